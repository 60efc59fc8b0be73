"""Values, points and derivatives in the user's own terms."""

import math
import re

from difplug.backend.python.arithmetic import single
from difplug.check.harness.probe import Probe
from difplug.check.log import Key, Sample


def shortened(value: float, probe: Probe) -> float:
    """A single-precision number with no more digits than it has."""
    if probe.precision.kind == 4 and 1e-37 < abs(value) < 1e38:
        for digits in range(1, 10):
            short = float(f"{value:.{digits}g}")
            if single(short) == value:
                return short
    return value


def point_of(probe: Probe, sample: Sample) -> dict[str, float]:
    return {
        probe.unknowns[unknown].name(element): shortened(value, probe)
        for (unknown, element), value in sample.point.items()
    }


def meaning_of(probe: Probe, key: Key) -> str:
    """Such as dG(2)/dX(3)."""
    request = probe.request
    values = dict(zip((each.index for each in request.ranges), key[probe.rank :], strict=True))
    by_name = {index.value.name: str(value) for index, value in values.items()}
    function = re.sub(
        r"[A-Z][\w$]*", lambda name: by_name.get(name[0], name[0]), probe.card.functions.text
    )
    function = f"({function})" if request.is_sum else function
    variables = "".join(f"d{_variable(probe, values[index])}" for index in request.variables)
    name = probe.unknowns[0].slot.symbol.name if len(probe.unknowns) == 1 else "X"
    variables += "".join(f"d{name}({each.index.value.name})" for each in request.directions)
    return (
        f"d{request.order if request.order > 1 else ''}{function}/{variables}"
        if variables
        else function
    )


def _variable(probe: Probe, index: int) -> str:
    if len(listed := probe.card.wrt) > 1:
        for unknown in probe.unknowns:
            first, shape = unknown.slot.first, unknown.variable.shape
            size = 1 if unknown.slot.element else math.prod(shape or ())
            if first and first.is_constant and 0 <= index - first.value < size:
                return unknown.name(index - first.value + 1)
        return f"WRT({index})"
    if probe.unknowns and (probe.unknowns[0].variable.bounds or listed):
        return probe.unknowns[0].name(index)
    return f"X{index}" if probe.unknowns else f"{listed[0].text if listed else 'X'}({index})"
