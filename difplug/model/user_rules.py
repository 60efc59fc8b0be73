"""The user's own functions as rows of the rule table."""

from collections.abc import Sequence
from functools import partial

from difplug.calculus.nodes import Node
from difplug.calculus.rules import Row
from difplug.calculus.types import Type
from difplug.model import views
from difplug.model.scope import Scope
from difplug.model.views import Value
from difplug.program.steps import variables_in
from difplug.source.syntax import Syntax
from difplug.source.units import Unit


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
    rows = scope.lowering.lessons.rows
    if (call.text, type) not in rows:
        rows[call.text, type] = Row(
            call.text,
            "a" * len(call.parts),
            None,
            partial(_partials, scope.lowering.scope_of(scope.unit), call),
            result=type,
            traps=True,
            module=module.name if module else "",
        )
    return scope.table.call(rows[call.text, type], [scope.scalar(part) for part in call.parts])


def _partials(scope: Scope, call: Syntax, result: Node, *arguments: Node) -> Sequence[Node]:
    rule = scope.project.rules.get(call.text)
    if not rule:
        raise call.error(
            f"the derivative of {call.text} is needed, and it has neither source nor rule",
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
