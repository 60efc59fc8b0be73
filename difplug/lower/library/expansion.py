"""Each call that has a rule and active arguments, replaced by the steps of that rule."""

import re
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace
from functools import cache

from difplug.analysis.activity import active_variables
from difplug.analysis.flow import Flow
from difplug.errors import DifplugError, Report, refusal
from difplug.frontend.given import source_of
from difplug.frontend.library.signatures import OWN_ARGUMENTS, rules_source, signatures
from difplug.frontend.project import Project
from difplug.frontend.syntax import parse
from difplug.frontend.units import Unit
from difplug.ir import views
from difplug.ir.builder import Builder
from difplug.ir.evaluation import replaced
from difplug.ir.nodes import Node, Variable, cone, passed_value
from difplug.ir.steps import (
    Allocate,
    Call,
    Halt,
    Label,
    Mark,
    Refusal,
    Step,
    called_from,
    expanded,
    mapped,
    operands,
    targets,
    variables_in,
    walk,
)
from difplug.ir.types import LOGICAL, Type
from difplug.ir.views import View
from difplug.lower.library.pairing import is_paired, matrix_of
from difplug.lower.library.user_rules import rule_source
from difplug.lower.lowering import Lowering
from difplug.lower.names.lessons import Lessons
from difplug.lower.names.scope import Context
from difplug.lower.names.writers import Writers
from difplug.lower.procedures.invocation import invoke
from difplug.lower.statements.library_calls import has_rule, with_known_calls
from difplug.options import Options
from difplug.passes.inlining.inliner import Inliner
from difplug.passes.linearization import change, frozen
from difplug.passes.propagate import propagated

_LIBRARY = "LIBRARY_"
_PARTS = {"FROZEN1": frozen, "CHANGE1": change}


def with_rules(
    steps: list[Step], lowering: Context, variables: Iterable[Variable], order: int
) -> list[Step]:
    """A rule may call a routine for its Jacobian, of which one order less is needed."""
    project, seeds = lowering.project, set(variables)
    for needed in range(order, 0, -1):
        if not any(has_rule(step, project) for step in walk(steps)):
            break
        steps = propagated(steps)
        active = seeds | active_variables(steps, lambda load: load.value in seeds)
        calls = [
            s for s in walk(steps) if has_rule(s, project) and variables_in(s.arguments) & active
        ]
        expansion = _Expansion(lowering, steps, calls, active, needed)
        steps = expanded(steps, expansion.steps_for)
    return steps


@cache
def _rules(lines: tuple[str, ...], kind: int) -> Writers:
    """Every routine gets the types of the elemental functions that it may call."""
    source: list[str] = []
    for line in lines:
        is_header = re.match(r"subroutine|[^!]* function ", line, re.I)
        source += [line, *([f"real({kind}) :: frozen, change"] if is_header else [])]
    for name in _PARTS:
        source += [f"elemental real({kind}) function {name[:-1]}(a)", f"real({kind}) :: a, {name}"]
        source += [f"{name[:-1]} = {name}(a)", "end"]
    report, options = Report(), Options(rules=tuple(f"{name}(A)=0" for name in _PARTS))
    return Writers(Project([source_of("<rules>", source, report)], options, report))


class _Expansion:
    def __init__(
        self,
        lowering: Context,
        steps: list[Step],
        calls: list[Call],
        active: set[Variable],
        order: int,
    ) -> None:
        self.project = lowering.project
        self.table = lowering.table
        self.calls = set(calls)
        self.active = active
        self.order = order
        self.flow = Flow(steps)
        self.factorizations = [
            c for c in calls if c.name.endswith("TRF") and c.name not in self.project.call_rules
        ]
        self._factors: dict[Hashable, dict[str, Variable]] = {}
        self._lowerings: dict[Writers, Lowering] = {}

    def steps_for(self, call: Step) -> list[Step]:
        if not isinstance(call, Call) or call not in self.calls:
            return [call]
        try:
            steps = (
                self._by_card(call)
                if call.name in self.project.call_rules
                else self._by_table(call)
            )
        except DifplugError as error:
            position = call.origin.position if call.origin else None
            placed = DifplugError(
                replace(d, position=position) if not d.position or d.position.file[0] == "<" else d
                for d in error.diagnostics
            )
            return [
                Refusal(
                    called_from(placed, call.within),
                    operands(call),
                    targets(call),
                    origin=call.origin,
                )
            ]
        return with_known_calls(
            expanded(steps, lambda step: self._finished(step, call)), self.project
        )

    def _by_card(self, call: Call) -> list[Step]:
        rule = self.project.call_rules[call.name]
        lines = rule_source(rule, call, self.order)
        kind = call.arguments[[*rule.dummies].index(rule.outputs[0])].type.kind
        writers = _rules(tuple(lines), kind)
        return self._invoked(
            writers, writers.project.units[0], call, [*map(_view, call.arguments)], []
        )

    def _by_table(self, call: Call) -> list[Step]:
        signature, table = signatures()[call.name], self.table
        writers, code = _rules(rules_source(signature.kind), signature.kind), Builder(table)
        if call.name not in writers.project.externals:
            raise refusal(None, f"{call.name} has no derivative", "call it with constants")
        given = dict(zip(signature.dummies, call.arguments, strict=True))
        pairs = call.name.endswith("TRS") and is_paired(call, self.factorizations, self.flow)
        unit = writers.project.externals[call.name + "_PAIRED" * pairs][0]
        own = {
            "ORDER": table.integer(self.order),
            "VARIES": table.constant(
                bool("BETA" in given and variables_in([given["BETA"]]) & self.active), LOGICAL
            ),
        }
        if "F" in unit.arguments:
            bounds = views.from_one([passed_value(given["LDA"]), passed_value(given["N"])])
            made = {name: Variable(name, Type("REAL", signature.kind), bounds) for name in "FE"}
            for name, array in self._factors.setdefault(matrix_of(call) or call, made).items():
                code.add(*([] if pairs else [Allocate(table.whole(array), array.bounds)]))
                own[name] = table.whole(array, [table.integer(1)] * 2)
        actuals = [
            _view(own[name] if name in OWN_ARGUMENTS else _as_letter(name, given[name]))
            for name in unit.arguments
        ]
        return self._invoked(writers, unit, call, actuals, code.steps)

    def _invoked(
        self, writers: Writers, unit: Unit, call: Call, actuals: Sequence[View], before: list[Step]
    ) -> list[Step]:
        if writers not in self._lowerings:
            self._lowerings[writers] = Lowering(
                writers, self.table, writers.project.units[0], Lessons()
            )
        scope = self._lowerings[writers].scope
        assert unit.header
        with scope.code.into(before) as steps:
            named = parse(unit.header.span.cut(0, 1))
            result = invoke(
                scope, scope, named, unit, dict(zip(unit.arguments, actuals, strict=True))
            )
            if call.result and (not result or result.type != call.result.type):
                wanted = f"a function of type {result.type}" if result else "a subroutine"
                raise refusal(None, f"{call.name} is {wanted}", "declare it so, or give its source")
            if result and call.result:
                scope.code.set(call.result, result.at(()))
        inliner = Inliner(self.table, False, lambda variable: False)
        steps = inliner.inlined(steps)
        steps = propagated([*inliner.allocations, *steps])
        if refused := next((step for step in walk(steps) if isinstance(step, Refusal)), None):
            raise refused.error
        return steps

    def _finished(self, step: Step, call: Call) -> list[Step]:
        """It belongs to the user's statement, and names the library's routines as that does."""
        if isinstance(step, Halt) and step.origin and step.origin.strings:
            step = replace(step, message=f"in {call.name}, {step.origin.strings[0]}")
        if isinstance(step, Call):
            name = step.name.removeprefix(_LIBRARY)
            hosts = (
                u.host
                for u in self.project.routines
                if u.name == name and u.host and u.host.kind == "MODULE"
            )
            module = next((host.name for host in hosts), "")
            step = replace(
                step,
                name=name,
                module=module,
                reaches=frozenset(),
                within=call.within,
                is_pure=True,
            )
        if isinstance(step, Label | Mark):
            return [step] if isinstance(step, Label) else []
        return [replace(mapped(step, _with_parts), origin=call.origin)]


def _with_parts(root: Node) -> Node:
    new: dict[Node, Node] = {}
    for node in cone([root]):
        if node.op == "call" and node.value.op in _PARTS:
            new[node] = _PARTS[node.value.op](replaced(node.args, new)[0])
    return replaced([root], new)[0]


def _view(argument: Node) -> View:
    if argument.op != "whole":
        return views.of_node(argument)
    return View(
        argument.type, (), lambda _: passed_value(argument), argument, argument.value.values is None
    )


def _as_letter(dummy: str, argument: Node) -> Node:
    """The dummy UPLO_U takes whether the argument starts with U."""
    letter = dummy.partition("_")[2]
    if not letter or argument.type.base != "CHARACTER":
        return argument
    table, one = argument.table, argument.table.integer(1)
    first = passed_value(argument).apply("substring", one, one)
    return first.apply("eq", table.string(letter)) | first.apply("eq", table.string(letter.lower()))
