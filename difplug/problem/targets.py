"""The left side of a card: where its results are stored."""

from difplug.errors import refusal
from difplug.frontend.syntax import Syntax
from difplug.frontend.text import Span
from difplug.ir.locations import Named
from difplug.ir.nodes import Node
from difplug.lower.objects.variables import designated
from difplug.problem.request import Request
from difplug.problem.skeleton import Skeleton
from difplug.problem.sparse_forms import GivenPattern, IndexArray, Starts

_TWO_RANGES = "as in G(I),I=1,M,J=1,N"


def add_targets(skeleton: Skeleton, request: Request) -> None:
    card = request.card
    for place, written in enumerate(card.targets):
        syntax = skeleton.scope.parse(written)
        is_starts = request.is_pattern and _is_starts(skeleton, syntax)
        if is_starts and (place, len(card.targets)) != (1, 3):
            raise written.error(
                "STARTS goes between the count and one array of indices",
                "write the card as in CPAT  NNZ,STARTS(IA),JA=G(I),I=1,M,J=1,N",
            )
        syntax = syntax.parts[0] if is_starts else syntax
        is_list = [part.kind for part in syntax.parts] == ["star"] or bool(
            request.is_pattern and place and not syntax.parts
        )
        element, size = _storage(skeleton, written, syntax, is_list, request.is_pattern)
        symbol = skeleton.symbol(syntax.text)
        if symbol and symbol.attributes & {"INTENT(IN)", "PARAMETER"} and card.keyword != "CHK":
            raise written.error(f"{syntax.text} cannot be assigned", "use another target")
        if is_list and any(element.value is other.value for other in request.targets):
            raise written.error(f"{syntax.text} is a target twice", "use an array for each index")
        request.targets.append(element)
        request.capacities.append(size)
        request.sparse |= is_list or request.is_pattern
        if is_starts:
            request.form = Starts(IndexArray(element, size))
    if card.pattern:
        if request.is_pattern or not request.sparse:
            raise card.pattern[0].error(
                "PATTERN= goes with a list of values",
                "write the card as in CDIF  A(*)=G(I),I=1,M,J=1,N,PATTERN=(IA,JA)",
            )
        starts, indices = (_given(skeleton, written) for written in card.pattern)
        request.form = GivenPattern(starts, indices)


def check_form(request: Request) -> None:
    """For a request whose summed indices have been set apart."""
    if isinstance(request.form, GivenPattern) and len(request.ranges) != 2:
        raise refusal(
            request.card.position,
            f"a compressed pattern has two indices, and this card has {len(request.ranges)}",
            f"give it a range for the rows and one for the entries in a row, {_TWO_RANGES}",
        )


def _is_starts(skeleton: Skeleton, syntax: Syntax) -> bool:
    if (syntax.kind, syntax.text, len(syntax.parts)) != ("apply", "STARTS", 1):
        return False
    own = skeleton.symbol("STARTS")
    return not (own and own.dimensions)


def _given(skeleton: Skeleton, written: Span) -> IndexArray:
    syntax = skeleton.scope.parse(written)
    # The array itself is read, even if it is a constant.
    if (symbol := skeleton.symbol(syntax.text)) and "PARAMETER" in symbol.attributes:
        variable = skeleton.variable(symbol)
        if len(variable.bounds) == 1 and variable.type.is_integer:
            ((low, high),) = variable.bounds
            return IndexArray(skeleton.table.load(variable, [low]), high and high - low + 1)
    first, size = _storage(skeleton, written, syntax, is_list=True, is_integer=True)
    return IndexArray(skeleton.given(first, written), size)


def _storage(
    skeleton: Skeleton, written: Span, syntax: Syntax, is_list: bool, is_integer: bool
) -> tuple[Node, Node | None]:
    """The first element, and for a list its size where that is known."""
    scope = skeleton.scope
    is_named = syntax.kind in ("name", "apply", "component")
    view = (scope.view(syntax) if is_list else designated(scope, syntax)) if is_named else None
    if (
        not view
        or not view.start
        or not isinstance(view.start.value.location, Named)
        or len(view.bounds) != is_list
    ):
        shape = (
            "an array of one dimension"
            if is_list
            else "a scalar variable or an element of a declared array"
        )
        raise written.error(f"{written.text} is not {shape}", "declare it, or correct the target")
    if not (view.type.is_integer if is_integer else view.type.is_real):
        wanted = "an integer" if is_integer else "real"
        raise written.error(f"the target {syntax.text} is not {wanted}", "declare it so")
    element = view.at([low for low, _ in view.bounds])
    for subscript in element.args:
        skeleton.given(subscript, written)
    return element, view.extents[0] if is_list else None
