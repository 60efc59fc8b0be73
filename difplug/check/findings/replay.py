"""What an entry would have been, had one assignment been written otherwise."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

from difplug.check.findings.expressions import Formula, compiled
from difplug.check.findings.history import Execution, History, slice_of
from difplug.check.harness.tracing import Traced
from difplug.check.log import Key, Sample

# The parameter of a change, for each execution of the changed statement.
Parameter = Callable[["Replay", Execution], float]
_SECANT_STEPS = 8
_WIDEST = 5000


class Effort:
    """Counts the evaluations of a whole diagnosis, so that it ends soon and always alike."""

    def __init__(self) -> None:
        self.spent = self.limit = 0
        self._formulas: dict[Traced, Formula | None] = {}

    @property
    def is_exhausted(self) -> bool:
        return self.spent > self.limit

    def formula(self, traced: Traced) -> Formula | None:
        if traced not in self._formulas:
            self._formulas[traced] = compiled(traced.value, traced.slots) if traced.value else None
        return self._formulas[traced]


class Replay:
    """Of one entry at one point. The path through the program is taken to stay the same."""

    def __init__(
        self,
        history: History,
        last: Execution,
        sample: Sample,
        key: Key,
        point: dict[str, float],
        tolerance: float,
        effort: Effort,
    ) -> None:
        self.history, self.last, self.sample, self.point = history, last, sample, point
        entry = sample.entries[key]
        self._effort = effort
        self.error = entry.hand - entry.exact
        # An inflated scale must not make every guess fit.
        scale = min(entry.scale, 1e3 * max(abs(entry.exact), abs(entry.hand)))
        self.allowed = (
            4 * max(tolerance, 2**-48) * max(scale, abs(entry.exact), abs(self.error) / 16)
        )
        self._affected: dict[tuple[Traced, bool], list[tuple[Execution, Formula, float]]] = {}
        # While a change is tried, how much it has changed each stored value.
        self.changes: dict[Execution | None, float] = {}

    @cached_property
    def executions(self) -> dict[Traced, list[Execution]]:
        """Those that the entry depends on, by statement, the latest statement first."""
        found: dict[Traced, list[Execution]] = {}
        for each in reversed(self._slice):
            found.setdefault(each.traced, []).append(each)
        return found

    @property
    def length(self) -> int:
        return len(self._slice)

    @cached_property
    def _slice(self) -> list[Execution]:
        found = slice_of(self.last)
        self._effort.spent += len(found)
        return found

    def _following(self, traced: Traced, is_wide: bool) -> list[tuple[Execution, Formula, float]]:
        """Its executions and all that depend on them, each with its value as evaluated here.

        A new operand may come from outside the slice, and in a loop from the statement itself.
        """
        if (traced, is_wide) not in self._affected:
            found = self._affected[traced, is_wide] = []
            own = self.executions.get(traced, [])
            around = self.history.between(self._slice[0], self.last) if is_wide and own else []
            reached: set[Execution | None] = set()
            for each in around if 0 < len(around) <= _WIDEST else self._slice:
                formula = self._effort.formula(each.traced)
                if formula and (each.traced is traced or not reached.isdisjoint(each.sources)):
                    reached.add(each)
                    found.append((each, formula, formula(each.operands, 0)))
            self._effort.spent += len(self._slice) // 4
        return self._affected[traced, is_wide]

    def error_with(self, traced: Traced, changed: Formula, parameter: Parameter) -> float:
        """Only changes are passed on, so the program's own rounding stays in."""
        if self._effort.is_exhausted:
            return math.nan
        changes = self.changes
        is_wide = not isinstance(parameter, Constant) and len(self.executions.get(traced, ())) > 1
        for each, formula, before in (following := self._following(traced, is_wide)):
            operands = [
                value + changes[source] if source in changes else value
                for value, source in zip(each.operands, each.sources, strict=True)
            ]
            if each.traced is traced:
                changes[each] = changed(operands, parameter(self, each)) - before
            else:
                changes[each] = formula(operands, 0) - before
        self._effort.spent += len(following) + 1
        self.changes = {}
        return self.error + changes.get(self.last, 0.0)

    def agrees_with(self, traced: Traced, changed: Formula, parameter: Parameter) -> bool:
        return abs(self.error_with(traced, changed, parameter)) <= self.allowed

    def needed(self, traced: Traced, changed: Formula, start: float) -> float:
        """The one parameter for all executions that makes the entry agree, or NaN."""
        return self.fitted(traced, changed, Constant, start)

    def fitted(
        self, traced: Traced, changed: Formula, make: Callable[[float], Parameter], start: float = 0
    ) -> float:
        """The number from which `make` makes such a parameter."""
        old, new = start, start + (abs(start) or 1) / 1024
        old_error, new_error = (self.error_with(traced, changed, make(each)) for each in (old, new))
        for step in range(_SECANT_STEPS):
            if not abs(new_error - old_error) > 0 or abs(new_error) <= self.allowed / 1024:
                break
            if step > 2 and abs(new_error) > abs(old_error) / 2:
                break
            old, new = new, new - new_error * (new - old) / (new_error - old_error)
            old_error, new_error = new_error, self.error_with(traced, changed, make(new))
        return new if abs(new_error) <= self.allowed else math.nan


@dataclass
class Constant:
    value: float

    def __call__(self, replay: Replay, execution: Execution) -> float:
        return self.value
