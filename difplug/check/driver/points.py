"""The points at which the driver calls the routine."""

import math
import os
import random
from collections.abc import Sequence
from typing import cast

from difplug.check.driver.points_file import read_points
from difplug.check.settings import Driver, Path
from difplug.errors import Report, refusal
from difplug.ir.nodes import Node

_DEFAULT_COUNT = 100
# Optimizers write a missing bound as a number this large.
_NO_BOUND = 1e19


def given_points(driver: Driver, sizes: Sequence[int], report: Report) -> list[Sequence[float]]:
    """Those that are listed, and those in files. `sizes` are the likely numbers of variables."""
    is_file = isinstance(driver.points, str | os.PathLike)
    listed = cast(Sequence[Sequence[float] | Path], [driver.points] if is_file else driver.points)
    own = [each for each in listed if not isinstance(each, str | os.PathLike)]
    sizes = [*filter(None, [size_given(driver, own)]), *sizes]
    return [
        point
        for each in listed
        for point in (
            read_points(os.fspath(each), sizes, report)
            if isinstance(each, str | os.PathLike)
            else [each]
        )
    ]


def size_given(driver: Driver, points: Sequence[Sequence[float]]) -> int | None:
    """The number of variables, if the points, the start or the bounds tell it."""
    lists = [each for each in (_start(driver), driver.lower, driver.upper) if len(each) > 1]
    sizes = sorted({len(each) for each in (*points, *lists)})
    if len(sizes) > 1:
        raise refusal(
            None,
            f"the points, start and bounds differ in length: {' and '.join(map(str, sizes))}",
            "give one number for each variable",
        )
    return sizes[0] if sizes else None


def starts_on_its_own(driver: Driver) -> bool:
    if isinstance(driver.start, str) and driver.start != "own":
        raise refusal(None, f"the start is '{driver.start}'", "give numbers, or 'own'")
    return isinstance(driver.start, str)


def _start(driver: Driver) -> Sequence[float]:
    return () if isinstance(driver.start, str) else driver.start


def points_of(driver: Driver, given: list[Sequence[float]], size: int) -> list[Sequence[float]]:
    """Those that were given, the start, then seeded ones within the bounds or around the start."""
    named = _start(driver)
    is_region_given = any(map(len, (named, driver.lower, driver.upper)))
    count = driver.count
    if count is None:
        count = 0 if given and not is_region_given else _DEFAULT_COUNT
    start = _spread(named if len(named) else given[0] if given else [1.0], size)
    intervals = [*map(_interval, start, *bounds_of(driver, size))]
    generator = random.Random(driver.seed)
    seeded = [[generator.uniform(*ends) for ends in intervals] for _ in range(count)]
    return [*given, *([start] if len(named) else []), *seeded]


def shares_of(driver: Driver, size: int) -> list[list[float]]:
    """For a start that is not known yet: where in its interval each seeded variable lies."""
    generator = random.Random(driver.seed)
    count = _DEFAULT_COUNT if driver.count is None else driver.count
    return [[generator.random() for _ in range(size)] for _ in range(count)]


def bounds_of(driver: Driver, size: int) -> tuple[list[float], list[float]]:
    lower = _spread(driver.lower if len(driver.lower) else [-math.inf], size)
    upper = _spread(driver.upper if len(driver.upper) else [math.inf], size)
    for low, high in zip(lower, upper, strict=True):
        if not low <= high:
            message = f"the lower bound {low:g} is above the upper bound {high:g}"
            raise refusal(None, message, "correct them")
    return lower, upper


def placed(share: Node, start: Node, lower: Node, upper: Node) -> Node:
    """What `_interval` does, at run time."""
    start = start.apply("MAX", lower).apply("MIN", upper)
    reach = start.apply("eq", 0).choose(start.like(0.5), start.apply("ABS") / 2)
    is_bounded = lower.apply("gt", -_NO_BOUND) & upper.apply("lt", _NO_BOUND)
    low = is_bounded.choose(lower, lower.apply("MAX", start - reach))
    high = is_bounded.choose(upper, upper.apply("MIN", start + reach))
    return low + share * (high - low)


def _spread(values: Sequence[float], size: int) -> list[float]:
    return [values[0]] * size if len(values) == 1 else list(values)


def _interval(start: float, lower: float, upper: float) -> tuple[float, float]:
    if lower > -_NO_BOUND and upper < _NO_BOUND:
        return lower, upper
    start = min(max(start, lower), upper)
    reach = abs(start) / 2 or 0.5
    return max(lower, start - reach), min(upper, start + reach)
