"""The comparison of the contenders, as a table and as a plot."""

from collections.abc import Iterable
from pathlib import Path
from statistics import geometric_mean

from benchmarks.contenders import DEFAULT, DIFFERENCES, HAND, OPTIMIZED, PEERS, Result

Results = dict[str, dict[str, Result]]

_OTHERS = (DEFAULT, *PEERS, HAND, DIFFERENCES)
# For each figure: its title, its unit, and how many of those make one of Result's.
_FIGURES = {
    "call": ("Time of a call", "ns", 1e9),
    "generating": ("Time to generate", "s", 1),
    "compiling": ("Time to compile", "s", 1),
    "megabytes": ("Peak memory to generate", "MB", 1),
    "kilobytes": ("Size of the source", "kB", 1),
}
_STYLES = {
    DEFAULT: ("#0072b2", "o"),
    PEERS[0]: ("#d55e00", "s"),
    PEERS[1]: ("#009e73", "^"),
    HAND: ("#000000", "x"),
    DIFFERENCES: ("#999999", "+"),
}


def print_table(head: Iterable[str], rows: Iterable[Iterable[str]]) -> None:
    head = list(head)
    for cells in (head, ["---"] * len(head), *rows):
        print(f"| {' | '.join(cells)} |")
    print(flush=True)


def figure(value: float | None) -> str:
    return "" if value is None else f"{value:,.{0 if value >= 100 else 1 if value >= 10 else 2}f}"


def _ratio(results: dict[str, Result], name: str, field: str) -> float | None:
    value = getattr(results[name], field) if name in results else None
    return value and value / getattr(results[OPTIMIZED], field)


def print_tables(results: Results) -> None:
    for field, (title, unit, scale) in _FIGURES.items():
        names = [n for n in _OTHERS if any(_ratio(each, n, field) for each in results.values())]
        print(f"{title}; the others as multiples of {OPTIMIZED}\n")
        rows = (
            [
                workload,
                figure(getattr(each[OPTIMIZED], field) * scale),
                *(figure(_ratio(each, name, field)) for name in names),
            ]
            for workload, each in results.items()
        )
        print_table(["workload", f"{OPTIMIZED}, {unit}", *names], rows)
    colville = (each for name, each in results.items() if name.startswith("colville"))
    if ratios := [r for each in colville if (r := _ratio(each, HAND, "call"))]:
        print(
            f"Colville, hand-coded over {OPTIMIZED}, geometric mean: {geometric_mean(ratios):.2f}\n"
        )


def plot(results: Results, path: Path) -> None:
    from matplotlib.figure import Figure

    canvas = Figure(figsize=(10, 1.6 + 0.24 * len(results)), layout="constrained")
    panels = canvas.subplots(1, 3, sharey=True)
    for panel, field in zip(panels, ("call", "generating", "compiling"), strict=True):
        for name, (colour, marker) in _STYLES.items():
            ratios = [_ratio(each, name, field) or float("nan") for each in results.values()]
            panel.plot(ratios, list(results), marker, color=colour, label=name, fillstyle="none")
        panel.axvline(1, color="black", linewidth=0.8)
        panel.set(xscale="log", title=_FIGURES[field][0])
        panel.xaxis.set_major_formatter("{x:g}")
        panel.tick_params(axis="x", which="minor", labelbottom=False)
        panel.grid(alpha=0.25)
    panels[0].invert_yaxis()
    panels[1].set_xlabel(f"multiple of difplug {OPTIMIZED}; to the right of the line is slower")
    canvas.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=5)
    canvas.savefig(path, dpi=100)
