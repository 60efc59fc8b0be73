"""The user's own functions as rows of the rule table."""

from collections.abc import Container, Sequence
from functools import partial

from difplug.errors import refusal
from difplug.frontend import effects
from difplug.frontend.syntax import Syntax
from difplug.frontend.units import Unit
from difplug.ir import views
from difplug.ir.nodes import Node, Variable, cone
from difplug.ir.rules import Row
from difplug.ir.steps import Step, operands, variables_in, walk
from difplug.ir.types import Type
from difplug.ir.views import Value
from difplug.lower.names.scope import Context, Scope


def value(scope: Scope, call: Syntax, type: Type, source: Unit | None) -> Value:
    """A call whose partials come from its rule. One with none is refused when they are needed."""
    rule = scope.project.rules.get(call.text)
    if rule and len(rule.arguments) != len(call.parts):
        raise call.error(
            f"the rule at {rule.position} gives {call.text} {len(rule.arguments)} argument(s)",
            "make the two agree",
        )
    module = source.host if source else None
    if module and not (module.kind == "MODULE" and scope.project.is_public(module, call.text)):
        raise call.error(
            f"the skeleton cannot call {call.text}", "make it public, or remove its rule"
        )
    symbols = scope.project.declarations(source).symbols if source else {}
    for dummy in source.arguments if source else ():
        if symbols[dummy].dimensions or scope.lowering.writers.of(symbols[dummy].unit, dummy):
            what = "is an array" if symbols[dummy].dimensions else "is assigned"
            raise call.error(
                f"the argument {dummy} of {call.text} {what}, which a rule cannot describe",
                "remove the rule, so that the source is followed",
            )
    rows = scope.lowering.lessons.rows
    if (call.text, type) not in rows:
        rows[call.text, type] = Row(
            call.text,
            "a" * len(call.parts),
            None,
            partial(_partials, scope.lowering.scope_of(scope.unit), call, source),
            result=type,
            traps=True,
            module=module.name if module else "",
            reaches=_reach(scope, source) if source else frozenset(),
        )
    return scope.table.call(rows[call.text, type], [scope.scalar(part) for part in call.parts])


def _reach(scope: Scope, source: Unit) -> frozenset[str]:
    """The COMMON blocks and modules that the function is known to use."""
    writers = scope.lowering.writers
    if any(writers.calls(source, statement) for statement in source.statements):
        return writers.reach(source) or frozenset()
    names = {name for s in source.statements for name in effects.mentioned(s.span)}
    symbols = [s for name in names if (s := writers.symbol(source, name))]
    blocks = {s.common for s in symbols if s.common is not None}
    return frozenset(blocks | {s.unit.name for s in symbols if s.unit.kind == "MODULE"})


def check_reach(lowering: Context, steps: list[Step], unseen: Container[Variable]) -> None:
    """A rule knows only the arguments. `unseen` has the variables, and all that is assigned."""
    for step in walk(steps) if any(row.reaches for row in lowering.lessons.rows.values()) else ():
        for row in (node.value for node in cone(operands(step)) if node.op == "call"):
            for variable in lowering.symbols:
                if variable in unseen and lowering.area_of(variable) in row.reaches:
                    raise refusal(
                        step.origin.position if step.origin else None,
                        f"{row.op} may use {variable.name}, which is shared, and its rule cannot",
                        "pass it as an argument, or remove the rule so that the source is followed",
                    )


def _partials(
    scope: Scope, call: Syntax, source: Unit | None, result: Node, *arguments: Node
) -> Sequence[Node]:
    rule = scope.project.rules.get(call.text)
    if not rule:
        lack = "a rule cannot follow its source" if source else "it has neither source nor rule"
        raise call.error(
            f"the derivative of {call.text} is needed, and {lack}",
            f"give it a card such as CRULE,{call.text}(A)=...",
        )
    lowering, partials = scope.lowering, []
    names = dict(zip(rule.arguments, map(views.of_node, arguments), strict=True))
    outer, lowering.in_rule = lowering.in_rule, result.type
    try:
        for written in rule.partials:
            with scope.code.into([]) as steps, scope.overriding(names, alone=True):
                slope = scope.scalar(scope.parse(written), "REAL", "INTEGER").to(result.type)
            others = variables_in([slope]) - variables_in(arguments)
            if steps or any(other.values is None for other in others):
                raise written.error(
                    "a rule may use only its arguments, constants and functions",
                    "pass what else it needs as an argument",
                )
            partials.append(slope)
    finally:
        lowering.in_rule = outer
    return partials
