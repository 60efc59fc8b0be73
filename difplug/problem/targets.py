"""The left side of a card: where its results are stored."""

from difplug.ir.homes import Named
from difplug.lower.expressions import calls
from difplug.problem.request import Request
from difplug.problem.skeleton import Skeleton


def add_targets(skeleton: Skeleton, request: Request) -> None:
    scope, card = skeleton.scope, request.card
    for place, written in enumerate(card.targets):
        syntax = scope.parse(written)
        is_list = [part.kind for part in syntax.parts] == ["star"] or (
            request.is_pattern and place and not syntax.parts
        )
        target = scope.view(syntax) if is_list else calls.designated(scope, syntax)
        if (
            not target
            or not target.start
            or not isinstance(target.start.value.home, Named)
            or len(target.bounds) != bool(is_list)
        ):
            shape = (
                "an array of one dimension"
                if is_list
                else "a scalar variable or an element of a declared array"
            )
            raise written.error(
                f"{written.text} is not {shape}", "declare it, or correct the target"
            )
        symbol = skeleton.symbol(syntax.text)
        if symbol and symbol.attributes & {"INTENT(IN)", "PARAMETER"} and card.keyword != "CHK":
            raise written.error(f"{syntax.text} cannot be assigned", "use another target")
        if not (target.type.is_integer if request.is_pattern else target.type.is_real):
            wanted = "an integer" if request.is_pattern else "real"
            raise written.error(f"the target {syntax.text} is not {wanted}", "declare it so")
        element = target.at([low for low, _ in target.bounds])
        for subscript in element.args:
            skeleton.given(subscript, written)
        request.targets.append(element)
        request.capacities.append(target.extents[0] if is_list else None)
        request.sparse |= bool(is_list) or request.is_pattern
