"""Statement functions, written out where they are used."""

from difplug import limits
from difplug.frontend.syntax import Syntax
from difplug.frontend.text import Span
from difplug.ir import views
from difplug.ir.nodes import Node
from difplug.lower.expressions.ties import with_ties_apart
from difplug.lower.names.scope import Scope


def value(scope: Scope, call: Syntax, owner: Scope, head: Syntax, body: Span) -> Node:
    lowering = scope.lowering
    if len(call.parts) != len(head.parts):
        raise call.error(f"{call.text} takes {len(head.parts)} argument(s)", "correct the call")
    if head in lowering.expanding:
        raise call.error(f"the statement function {call.text} uses itself", "correct it")
    lowering.expansions += 4 + len(head.parts)
    if lowering.expansions > limits.INLINED_STEPS:
        raise call.error("the calls are too many or too deep to write out", "make this a FUNCTION")
    _check_hidden(scope, head, body)
    types = [owner.view(name).type for name in (head.made("name", head.text), *head.parts)]
    values = (scope.scalar(part).to(type) for part, type in zip(call.parts, types[1:], strict=True))
    dummies = {
        dummy.text: views.of_node(given if lowering.in_rule else scope.code.held(given))
        for dummy, given in zip(head.parts, values, strict=True)
    }
    lowering.expanding.add(head)
    try:
        with owner.overriding(dummies, alone=True):
            return with_ties_apart([owner.scalar(owner.parse(body)).to(types[0])])[0]
    finally:
        lowering.expanding.remove(head)


def _check_hidden(scope: Scope, head: Syntax, body: Span) -> None:
    """gfortran lets the inner function see the outer one's dummy; the standard does not."""
    free = set(body.names()) - {dummy.text for dummy in head.parts}
    unit = scope.lowering.formulas(scope.unit)
    for outer in (each for _, each, _ in unit.values() if each in scope.lowering.expanding):
        for dummy in (dummy for dummy in outer.parts if dummy.text in free):
            raise dummy.error(
                f"the dummy {dummy.text} of {outer.text} hides the {dummy.text} that {head.text} "
                "uses, and compilers differ on which is meant",
                "rename this dummy",
            )
