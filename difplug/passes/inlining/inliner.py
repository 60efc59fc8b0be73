"""Calls written out in place: all of them, or those for which that pays or is needed."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import TypeGuard

from difplug import limits
from difplug.analysis.graphs import components
from difplug.errors import DifplugError, refusal
from difplug.ir import views
from difplug.ir.builder import Builder
from difplug.ir.nodes import Table, Variable, cone, ends_of
from difplug.ir.steps import (
    Allocate,
    Call,
    CallSite,
    Invoke,
    Mark,
    Procedure,
    Refusal,
    Step,
    expanded,
    operands,
    procedures_in,
    targets,
    variables_in,
    walk,
)
from difplug.passes.dead_code import drop_unused_parameters, pruned
from difplug.passes.inlining.instance import Instance
from difplug.passes.inlining.overlaps import Overlaps, with_values_apart
from difplug.passes.propagate import propagated

# In steps. A call of a procedure this small is always written out,
_SMALL = 16
# and so is every call in a program that stays within this, or within twice its source.
_MODEST = 300


class Inliner:
    """With `keeps_calls`, a large procedure that is called from several places stays one.

    Either way one stays that is recursive, or too large to write out. `is_watched` picks the
    variables that no such call may take. `copies` has the original of each variable that is made,
    and `allocations` the arrays of constant shape, which need to be made only once.
    """

    def __init__(
        self, table: Table, keeps_calls: bool, is_watched: Callable[[Variable], bool]
    ) -> None:
        self.table = table
        self.keeps_calls = keeps_calls
        self.is_watched = is_watched
        self.copies: dict[Variable, Variable] = {}
        self.allocations: list[Step] = []
        self._sites: Counter[Procedure] = Counter()
        self._sizes: dict[Procedure, int] = {}
        self._recursive: set[Procedure] = set()
        self._open: set[Procedure] = set()
        self._kept: dict[Procedure, tuple[Procedure, list[int]]] = {}
        self._refusals: dict[Procedure, Refusal] = {}
        self._overlaps = Overlaps(table, self.copies)
        self._takes_all = False
        self._budget = 0

    def inlined(self, steps: list[Step]) -> list[Step]:
        procedures = procedures_in(steps)
        if not procedures:
            return steps
        self._survey(procedures)
        lists = [steps, *(procedure.body for procedure in procedures)]
        self._sites = Counter(call.procedure for each in lists for call in _calls(each))
        source = sum(1 for each in lists for _ in walk(each))
        most = max(_MODEST, 2 * source) if self.keeps_calls else limits.INLINED_STEPS
        self._takes_all = self._size(steps) <= most
        self._budget = limits.INLINED_STEPS
        return self._expanded(steps, ())

    def _survey(self, procedures: list[Procedure]) -> None:
        callees = {each: [call.procedure for call in _calls(each.body)] for each in procedures}
        for part in reversed(components(procedures, callees.__getitem__)):
            if part[0] in self._sizes:
                continue
            if len(part) > 1 or part[0] in callees[part[0]]:
                self._recursive.update(part)
            called = {other for each in part for other in callees[each]}
            if not self._open.isdisjoint(called) or any(map(_needs_its_caller, part)):
                self._open.update(part)
            self._sizes |= {each: self._size(each.body) for each in part}

    def _size(self, steps: list[Step]) -> int:
        """With all calls written out."""
        inner = (self._sizes.get(call.procedure, 0) for call in _calls(steps))
        return sum(1 for _ in walk(steps)) + sum(inner)

    def _expanded(self, steps: list[Step], within: tuple[CallSite, ...]) -> list[Step]:
        def expand(step: Step) -> list[Step]:
            if isinstance(step, Invoke):
                return self._call(step, within)
            return [replace(step, within=within) if isinstance(step, Call | Refusal) else step]

        return expanded(steps, expand)

    def _call(self, call: Invoke, within: tuple[CallSite, ...]) -> list[Step]:
        procedure, size = call.procedure, self._sizes[call.procedure]
        assert procedure.unit
        inner = (*within, CallSite(procedure.unit, call.origin))
        pays = self._takes_all or size <= _SMALL or self._sites[procedure] == 1
        code = Builder(self.table)
        code.origin = call.origin
        if not (pays and procedure not in self._recursive):
            is_watched = any(map(self.is_watched, variables_in(call.arguments)))
            if not (procedure in self._open or is_watched):
                plain = call if procedure in self._recursive else self._overlaps.merged(call)
                with code.into([]) as before:
                    plain = with_values_apart(plain, code)
                if not _has_odd_arguments(plain):
                    return [*before, self._kept_call(plain, inner)]
            is_again = any(site.unit is procedure.unit for site in within)
            if is_again or self._budget < (size if procedure in self._open else 0):
                error = not_written_out(call, is_again)
                return [Refusal(error, operands(call), targets(call), inner, origin=call.origin)]
        self._budget -= sum(1 for _ in walk(procedure.body))
        arguments = dict(with_values_apart(call, code).pairs)
        body = Instance(self.table, self.copies, arguments).steps(procedure.body)
        once = [step for step in body if _is_fixed_array(step) and step.array.value in self.copies]
        self.allocations += once
        code.add(Mark(procedure))
        return [*code.steps, *self._expanded([step for step in body if step not in once], inner)]

    def _kept_call(self, call: Invoke, within: tuple[CallSite, ...]) -> Step:
        if call.procedure not in self._kept:
            self._keep(call.procedure)
        kept, places = self._kept[call.procedure]
        # Nothing looks for a refusal inside a procedure, so it takes the place of the call.
        if refused := self._refusals.get(call.procedure):
            return Refusal(refused.error, operands(call), targets(call), within, origin=call.origin)
        return Invoke(kept, [call.arguments[place] for place in places], origin=call.origin)

    def _keep(self, old: Procedure) -> None:
        """Make a simplified copy that shares no variable with its callers."""
        instance = Instance(self.table, self.copies, {})
        new = replace(old, parameters=[*map(instance.own, old.parameters)])
        new.assigned = {instance.own(parameter) for parameter in old.assigned}
        self._kept[old] = new, list(range(len(new.parameters)))
        outer, self.allocations = self.allocations, []
        body = self._expanded(instance.steps(old.body), ())
        new.body, self.allocations = [*self.allocations, *body], outer
        new.body = pruned(propagated(new.body), new.assigned)
        if refused := next((step for step in walk(new.body) if isinstance(step, Refusal)), None):
            self._refusals[old] = refused
        if old in self._recursive:
            return
        self._kept[old] = new, drop_unused_parameters(new)


def not_written_out(call: Invoke, is_recursive: bool) -> DifplugError:
    position = call.origin.position if call.origin else None
    if is_recursive:
        return refusal(
            position,
            f"{call.procedure.name} calls itself, so it cannot allocate for its caller, "
            "call what is not followed, or assign an argument that is passed twice",
            "give its result and arguments explicit shapes, or write the recursion as a loop",
        )
    return refusal(
        position,
        "the calls are too many or too deep to write out",
        "give this routine a CRULE card",
    )


def _calls(steps: list[Step]) -> Iterator[Invoke]:
    return (step for step in walk(steps) if isinstance(step, Invoke))


def _is_fixed_array(step: Step) -> TypeGuard[Allocate]:
    return isinstance(step, Allocate) and not step.fill and step.array.value.shape is not None


def _needs_its_caller(procedure: Procedure) -> bool:
    """Whether it has steps that can be judged, or run, only where its arguments are known."""
    inputs = set(procedure.parameters) - procedure.assigned
    ends = ends_of(*(each.bounds for each in procedure.parameters))
    if not variables_in(ends) <= inputs:
        return True
    steps = list(walk(procedure.body))
    if any(isinstance(step, Refusal) for step in steps):
        steps = list(walk(pruned(procedure.body, procedure.assigned)))
    nodes = cone(node for step in steps for node in operands(step))
    return any(node.op == "call" and node.value.reaches for node in nodes) or any(
        (isinstance(step, Call | Refusal) and not _is_inquiry(step))
        or (isinstance(step, Allocate) and step.array.value in procedure.parameters)
        for step in steps
    )


def _is_inquiry(step: Step) -> bool:
    """Whether it is the likes of D1MACH(4), which gives the same wherever it stands."""
    is_function = isinstance(step, Call) and step.is_pure and step.result and not step.changed
    return bool(is_function) and all(each.is_constant for each in operands(step))


def _has_odd_arguments(call: Invoke) -> bool:
    """Whether it passes a section, a scalar for an array, or one variable twice to be assigned."""
    uses = Counter(v for argument in call.arguments for v in variables_in([argument]))
    return any(
        (p.bounds and (not a.value.bounds or views.is_section(a) or _has_strides(call, p, a.value)))
        or (p in call.procedure.assigned and uses[a.value] > 1)
        for p, a in call.pairs
    )


def _has_strides(call: Invoke, parameter: Variable, array: Variable) -> bool:
    """A recursive routine is passed a copy of such an array, unless it names it itself."""
    is_copied = call.procedure.unit and "RECURSIVE" in call.procedure.unit.prefixes
    return array.is_scattered and (array is parameter or not is_copied)
