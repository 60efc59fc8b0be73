"""Timing commands and compiled routines, in CPU time."""

import ctypes
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

FLAGS = ("-O2", "-fPIC", "-w")
_BATCH_SECONDS = 0.001
# A process starts with its parent's peak memory, so a small one stands in between.
_WATCHER = """
import os, sys
_, status, used = os.wait4(os.posix_spawnp(sys.argv[1], sys.argv[1:], os.environ), 0)
print(used.ru_utime + used.ru_stime, used.ru_maxrss)
sys.exit(status != 0)
"""


class Cost(NamedTuple):
    seconds: float
    megabytes: float


def cost(command: Sequence[str | Path], repeats: int = 1) -> Cost:
    """The least CPU time and peak memory of the command, with its children."""
    runs = []
    for _ in range(repeats):
        watched = [sys.executable, "-S", "-c", _WATCHER, *map(str, command)]
        done = subprocess.run(watched, capture_output=True, text=True)
        if done.returncode:
            sys.exit(f"{' '.join(map(str, command))} failed:\n{done.stderr[-2000:]}")
        seconds, peak = done.stdout.split()[-2:]
        runs.append(Cost(float(seconds), int(peak) / 2 ** (20 if sys.platform == "darwin" else 10)))
    return min(runs)


def generate(folder: Path, model: str, skeleton: str, *flags: str, repeats: int = 1) -> Cost:
    """Runs difplug, which writes derive.f in the folder."""
    sources = [folder / "model.f", folder / "skeleton.f"]
    for path, text in zip(sources, (model, skeleton), strict=True):
        path.write_text(text)
    command = [sys.executable, "-m", "difplug", "generate", *sources, "-o", folder / "derive.f"]
    return cost([*command, *flags], repeats)


def compile_object(source: Path) -> Cost:
    compiler = ["gcc"] if source.suffix == ".c" else ["gfortran", "-ffree-line-length-none"]
    return cost([*compiler, *FLAGS, "-c", source, "-o", source.with_suffix(".o")])


def library(*inputs: Path) -> ctypes.CDLL:
    """Each input is compiled alone, so no call from one to another can be dropped or inlined."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "timed.so")
        cost(["gfortran", *FLAGS, "-shared", "-Wl,-Bsymbolic", *inputs, "-o", path])
        return ctypes.CDLL(str(path))


def best_times(
    runs: Sequence[Callable[[int], object]],
    rounds: int,
    clock: Callable[[], float] = time.thread_time,
) -> list[float]:
    """Seconds for one call of each. They take turns; `run(count)` makes that many calls."""

    def timed(run: Callable[[int], object], count: int) -> float:
        start = clock()
        run(count)
        return clock() - start

    counts = []
    for run in runs:
        count = 1
        while min(timed(run, count), timed(run, count)) < _BATCH_SECONDS:
            count *= 2
        counts.append(count)
    batches = list(zip(runs, counts, strict=True))
    times = [[timed(run, count) / count for run, count in batches] for _ in range(rounds)]
    return [min(column) for column in zip(*times, strict=True)]
