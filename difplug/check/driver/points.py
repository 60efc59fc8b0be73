"""The points at which the driver calls the routine."""

import math
import os
import random
from collections.abc import Sequence
from typing import cast

from difplug.check.driver.points_file import read_points
from difplug.check.settings import Driver, Path
from difplug.errors import Report, refusal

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
    lists = [each for each in (driver.start, driver.lower, driver.upper) if len(each) > 1]
    sizes = sorted({len(each) for each in (*points, *lists)})
    if len(sizes) > 1:
        raise refusal(
            None,
            f"the points, start and bounds differ in length: {' and '.join(map(str, sizes))}",
            "give one number for each variable",
        )
    return sizes[0] if sizes else None


def points_of(driver: Driver, given: list[Sequence[float]], size: int) -> list[Sequence[float]]:
    """Those that were given, the start, then seeded ones within the bounds or around the start."""
    is_region_given = any(map(len, (driver.start, driver.lower, driver.upper)))
    count = driver.count
    if count is None:
        count = 0 if given and not is_region_given else _DEFAULT_COUNT
    centre = given[0] if given else [1.0]
    start = _spread(driver.start if len(driver.start) else centre, size)
    lower = _spread(driver.lower if len(driver.lower) else [-math.inf], size)
    upper = _spread(driver.upper if len(driver.upper) else [math.inf], size)
    intervals = [*map(_interval, start, lower, upper)]
    generator = random.Random(driver.seed)
    seeded = [[generator.uniform(*ends) for ends in intervals] for _ in range(count)]
    return [*given, *([start] if len(driver.start) else []), *seeded]


def _spread(values: Sequence[float], size: int) -> list[float]:
    return [values[0]] * size if len(values) == 1 else list(values)


def _interval(start: float, lower: float, upper: float) -> tuple[float, float]:
    if not lower <= upper:
        raise refusal(
            None, f"the lower bound {lower:g} is above the upper bound {upper:g}", "correct them"
        )
    if lower > -_NO_BOUND and upper < _NO_BOUND:
        return lower, upper
    start = min(max(start, lower), upper)
    reach = abs(start) / 2 or 0.5
    return max(lower, start - reach), min(upper, start + reach)
