"""Runs the benchmarks: all parts, or those that are named."""

import argparse
import sys
import tempfile
from collections.abc import Callable, Iterable
from importlib import import_module
from pathlib import Path

from benchmarks import contenders, report, workloads

# The parts that set difplug against its peers, and that share the tables and the plot.
COMPARED: dict[str, Callable[[], Iterable[workloads.Workload]]] = {
    "polynomials": lambda: (workloads.polynomials(f"polynomials, seed {s}", s) for s in (1, 2, 3)),
    "zero": lambda: [workloads.at_a_zero()],
    "tenfold": lambda: [workloads.polynomials("polynomials, tenfold", 1, functions=500)],
    "surface": lambda: [workloads.surface()],
    "kinetics": lambda: [workloads.kinetics()],
    "exp-log": lambda: [workloads.transcendental()],
    "colville": workloads.colville,
}
# Each of these is a module whose main() prints its own figures.
SEPARATE = (
    "generation",
    "loops",
    "adjoints",
    "banded",
    "sumt",
    "null-build",
    "large-common",
    "linear-solve",
    "callables",
    "sparse",
)


def main() -> None:
    parts = [*COMPARED, *SEPARATE]
    parser = argparse.ArgumentParser(prog="./dev bench", description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(parts))
    parser.add_argument("--plot", type=Path, metavar="FILE", help="draw the comparison")
    parser.add_argument(
        "--keep",
        type=Path,
        metavar="DIR",
        help="keep the builds there; a later run makes only those of --optimize again",
    )
    options = parser.parse_args()
    if unknown := [part for part in options.parts if part not in parts]:
        parser.error(f"there is no part {unknown[0]}; choose from {', '.join(parts)}")
    chosen = [part for part in parts if part in (options.parts or parts)]
    if options.plot and not COMPARED.keys() & chosen:
        parser.error(f"--plot needs one of {', '.join(COMPARED)}")

    results: report.Results = {}
    with tempfile.TemporaryDirectory() as scratch:
        work = options.keep or Path(scratch)
        work.mkdir(parents=True, exist_ok=True)
        for workload in (each for part in chosen if part in COMPARED for each in COMPARED[part]()):
            print(f"measuring {workload.name}", file=sys.stderr)
            results[workload.name] = contenders.compare(workload, work, rounds=300)
    if results:
        report.print_tables(results)
    if options.plot:
        report.plot(results, options.plot)
    for part in chosen:
        if part in SEPARATE:
            print(f"\n## {part}\n", flush=True)
            import_module(f"benchmarks.{part.replace('-', '_')}").main()


if __name__ == "__main__":
    main()
