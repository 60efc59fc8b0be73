"""The likely cause of a disagreement, as far as the numbers show it."""

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import cached_property

from difplug.check.harness.hand import LACKING
from difplug.check.harness.probe import Probe
from difplug.check.log import Key, Sample, Verdict
from difplug.ir.types import FORMATS

_SINGLE = float(FORMATS[4].epsilon)


def entry_name(probe: Probe, key: Key) -> str:
    if key[:1] == (LACKING,):
        return f"{probe.target}(*)"
    return probe.target + (f"({','.join(map(str, key[: probe.rank]))})" if probe.rank else "")


class Symptoms:
    """`samples` are passes at which the entry disagrees."""

    def __init__(self, probe: Probe, key: Key, samples: Sequence[Sample]) -> None:
        self.probe = probe
        self.key = key
        self.samples = samples
        self.seen = [sample.entries[key] for sample in samples]
        self.varies = len({each.exact for each in self.seen}) > 1

    def cause(self, is_card_transposed: bool) -> str | None:
        seen = self.seen
        if any(each.verdict is Verdict.UNSET for each in seen):
            return "it is never assigned, or computed from an entry that is not"
        if odd := next((each.hand for each in seen if not math.isfinite(each.hand)), None):
            return f"it is {'NaN' if math.isnan(odd) else 'infinite'} where the derivative exists"
        is_zero = not any(each.hand for each in seen)
        if self.transposed and (is_card_transposed or not is_zero):
            return f"transposed indices: it holds the value of {self._name(self.transposed)}"
        if is_zero:
            return "a missing entry: it is zero"
        if self._is(lambda exact: -exact):
            return "wrong sign"
        return self._misplaced() or self._miscomputed()

    def _name(self, key: Key) -> str:
        return entry_name(self.probe, key)

    def _is(self, guess: Callable[[float], float], gain: float = 1) -> bool:
        return all(self._close(e.hand, guess(e.exact), gain * e.scale) for e in self.seen)

    def _close(self, hand: float, value: float, scale: float) -> bool:
        # An inflated scale must not make every guess fit.
        scale = min(scale, 1e3 * abs(value))
        return abs(hand - value) <= 4 * max(self.probe.tolerance, 2**-48) * max(scale, abs(value))

    def _holds(self, other: Key) -> bool:
        found = [
            (own, s.entries.get(other)) for own, s in zip(self.seen, self.samples, strict=True)
        ]
        pairs = [(own, theirs) for own, theirs in found if theirs]
        return bool(pairs) and all(
            self._close(a.hand, b.exact, b.scale) and a.exact != b.exact for a, b in pairs
        )

    @cached_property
    def transposed(self) -> Key | None:
        """The entry with two indices exchanged, if this one holds its value."""
        rank, key = self.probe.rank, self.key
        if rank != 2 or len(key) != 4:
            return None
        other = (key[1], key[0], key[3], key[2])
        return other if self._holds(other) else None

    def _misplaced(self) -> str | None:
        def distance(other: Key) -> int:
            return sum(abs(a - b) for a, b in zip(other, self.key[: self.probe.rank], strict=False))

        # Equal constants prove little, unless they are neighbours.
        is_telling = len({each.hand for each in self.seen}) > 1
        first, hand = self.samples[0], self.seen[0].hand
        alike = (k for k, e in first.entries.items() if self._close(hand, e.exact, e.scale))
        for other in sorted(alike, key=distance)[:8]:
            is_moved = first.entries[other].verdict is not Verdict.AGREES
            if (is_telling or (distance(other) == 1 and is_moved)) and self._holds(other):
                kind = "a shifted" if distance(other) == 1 else "a wrong"
                return f"{kind} index: it holds the value of {self._name(other)}"
        return None

    def _miscomputed(self) -> str | None:
        seen = self.seen
        if not any(each.exact for each in seen):
            return "it should be zero"
        slight = all(
            abs(e.hand - e.exact) <= 2 * _SINGLE * min(e.scale, 1e3 * abs(e.exact)) for e in seen
        )
        if slight and self.probe.epsilon < _SINGLE:
            if self.probe.iterates:
                return None  # An iteration shrinks any slip in its first guess.
            if all(abs(e.hand - e.exact) < 1e-4 * _SINGLE * abs(e.exact) for e in seen):
                return None  # Rounding in double explains that as well.
            return "a constant in single precision (as 0.1 for 0.1D0), or with too few digits"
        surest = max(seen, key=lambda each: abs(each.exact) / (each.scale or 1))
        ratio, offset = surest.hand / surest.exact, surest.hand - surest.exact
        if self._is(lambda exact: ratio * exact, abs(ratio)) and (self.varies or _is_simple(ratio)):
            return f"a constant factor: it is {_shown(ratio)} times the exact value"
        if not self.varies:
            return None
        if len({each.hand for each in seen}) == 1:
            return "it stays the same from point to point, but should not"
        if self._is(lambda exact: exact + offset):
            return f"a constant term: it is the exact value {'-+'[offset > 0]} {abs(offset):.9g}"
        return self._wrong_power()

    def _wrong_power(self) -> str | None:
        for place in self.samples[0].point:
            values = [sample.point.get(place, 0.0) for sample in self.samples]
            for word, power in (("times", 1), ("divided by", -1)) if all(values) else ():
                if all(
                    self._close(
                        each.hand, each.exact * x if power > 0 else each.exact / x, math.inf
                    )
                    for each, x in zip(self.seen, values, strict=True)
                ):
                    name = self.probe.unknowns[place[0]].name(place[1])
                    return f"a wrong exponent or factor: it is the exact value {word} {name}"
        return None


def _is_simple(ratio: float) -> bool:
    """Whether a single point is enough to believe in this factor."""
    if not 1e-30 < abs(ratio) < 1e30:
        return False
    tens = 10.0 ** round(math.log10(abs(ratio)))
    near = (float(Fraction(ratio).limit_denominator(12)) if abs(ratio) < 100 else 0, tens, -tens)
    return any(value != 1 and math.isclose(ratio, value, rel_tol=1e-6) for value in near)


def _shown(ratio: float) -> str:
    return f"{ratio:.6g}" if _is_simple(ratio) else f"{ratio:.10g}"
