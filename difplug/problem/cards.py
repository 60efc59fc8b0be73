"""A request card with its expressions lowered in the skeleton's terms."""

from collections.abc import Container, Iterator, Sequence
from itertools import product

from difplug.errors import refusal
from difplug.frontend.cards import RequestCard
from difplug.frontend.syntax import Syntax
from difplug.frontend.text import Span
from difplug.ir import views
from difplug.ir.nodes import Node, Variable
from difplug.ir.steps import accesses, variables_in
from difplug.ir.types import DOUBLE, INTEGER
from difplug.problem.request import Indices, Part, Range, Request
from difplug.problem.skeleton import Skeleton
from difplug.problem.targets import add_targets, check_form


def read_request(skeleton: Skeleton, card: RequestCard, functions: Container[str]) -> Request:
    scope = skeleton.scope
    indices = {each.name: skeleton.code.scalar(each.name) for each in card.ranges}
    ranges: list[Range] = []
    with skeleton.code.into([]) as steps:
        for each in card.ranges:
            with scope.overriding(
                {name: views.of_node(indices[name]) for name in list(indices)[: len(ranges)]}
            ):
                ranges.append(
                    Range(
                        indices[each.name],
                        _bound(skeleton, each.first),
                        _bound(skeleton, each.last),
                    )
                )
        with scope.overriding({name: views.of_node(index) for name, index in indices.items()}):
            parts = [
                _part(skeleton, card, *term, functions)
                for term in _terms(scope.parse(card.functions))
            ]
            request = Request(card, skeleton.table, [], parts, ranges, [], [])
            add_targets(skeleton, request)
    if steps:
        raise refusal(
            card.position,
            "a card cannot call a routine or reduce an array",
            "assign the value to a variable above the card",
        )
    _sort_indices(request)
    check_form(request)
    if not request.sparse:
        check_within(request, request.targets[0].args, request.targets[0].value, card.targets[0])
    return request


def _bound(skeleton: Skeleton, written: Span) -> Node:
    bound = skeleton.scope.scalar(skeleton.scope.parse(written), "INTEGER")
    return skeleton.given(bound, written).to(INTEGER)


def _terms(syntax: Syntax, negative: bool = False) -> Iterator[tuple[Syntax, bool]]:
    if syntax.kind == "unary" and syntax.text in ("+", "-"):
        yield from _terms(syntax.parts[0], negative != (syntax.text == "-"))
    elif syntax.kind == "paren":
        yield from _terms(syntax.parts[0], negative)
    elif syntax.kind == "chain" and syntax.operators[0] in ("+", "-"):
        for sign, part in zip(("+", *syntax.operators), syntax.parts, strict=True):
            yield from _terms(part, negative != (sign == "-"))
    else:
        yield syntax, negative


def _factors(syntax: Syntax) -> list[tuple[str, Syntax]]:
    if syntax.kind != "chain" or syntax.operators[0] not in ("*", "/"):
        return [("*", syntax)]
    return [*_factors(syntax.parts[0]), *zip(syntax.operators, syntax.parts[1:], strict=True)]


def _part(
    skeleton: Skeleton, card: RequestCard, term: Syntax, negative: bool, functions: Container[str]
) -> Part:
    scope, factors = skeleton.scope, _factors(term)
    named = [f for operator, f in factors if operator == "*" and f.kind in ("name", "apply")]
    defined = [factor for factor in named if factor.text in functions] or named[-1:]
    if len(defined) != 1:
        cause = "each term must be one function, perhaps times a weight"
        advice = "define the product or formula with a CFN card of its own"
        if len(names := dict.fromkeys(factor.text for factor in defined)) > 1:
            cause += f", but the model assigns {' and '.join(names)}"
            advice = f"give the weight another name, or {advice}"
        raise term.error(cause, advice)
    place = next(i for i, (_, factor) in enumerate(factors) if factor is defined[0])
    weight = None
    for at, (operator, factor) in enumerate(factors):
        if at != place:
            # A pattern is the same whatever the weights are, and its routine need not have them.
            value = (
                scope.table.integer(1)
                if card.keyword == "PAT"
                else skeleton.given(scope.scalar(factor, "REAL", "INTEGER"), factor)
            )
            # Once the function has come in, a quotient is real.
            value = value.to(DOUBLE) if at > place and value.type.is_integer else value
            weight = (weight or value.like(1)).apply("mul" if operator == "*" else "div", value)
    if negative:
        weight = -(weight or scope.table.integer(1))
    subscripts = tuple(
        skeleton.given(scope.scalar(s, "INTEGER"), s).to(INTEGER) for s in defined[0].parts
    )
    return Part(defined[0].text, subscripts, weight)


def _sort_indices(request: Request) -> None:
    """An index picks a function, counts vectors or is an order of derivative. It may be summed."""
    card, parts = request.card, request.parts
    weights = [part.weight for part in parts if part.weight]
    picking = variables_in([subscript for part in parts for subscript in part.subscripts])
    weighing, on_left = variables_in(weights), variables_in(request.targets[0].args)
    is_weighted = len(parts) > 1 or bool(weights)
    off_left = {each.index.value for each in request.ranges} - on_left
    beside_sums = variables_in([n for n in accesses(weights) if variables_in(n.args) & off_left])
    for each, written in zip(list(request.ranges), card.ranges, strict=True):
        index: Variable = each.index.value
        is_single = each.first is each.last
        if index in picking:
            is_kept = not is_weighted and (is_single or request.sparse)
            if not is_kept and (request.sparse or index not in on_left):
                request.ranges.remove(each)
                request.summed.append(each)
        elif index not in weighing and (request.sparse or index in on_left or is_single):
            request.variables.append(each.index)
        elif request.sparse or index not in weighing or (index in on_left - beside_sums):
            raise written.first.error(
                f"{index.name} numbers the variables: it goes in the target or else in a weight",
                "a sparse card has no products"
                if request.sparse
                else f"write D({index.name})=F for partials, or S=F*V({index.name}) for a product",
            )
        elif index in on_left:
            request.vectors.append(each)
        elif all(part.weight and index in variables_in([part.weight]) for part in parts):
            request.ranges.remove(each)
            request.directions.append(each)
        else:
            raise card.functions.error(
                f"the sum over the variables {index.name} is missing from a term",
                f"give each term a weight with {index.name} in it",
            )
    summed = {each.index.value for each in request.summed}
    directions = {each.index.value for each in request.directions}
    for each in (*request.ranges, *request.summed, *request.directions):
        forbidden = summed if each in request.directions else summed | directions
        if each in request.summed:
            forbidden = directions.union(index.value for index in request.variables)
        if variables_in([each.first, each.last]) & forbidden:
            raise refusal(
                card.position,
                "a summed index and an index of derivative cannot bound each other",
                "use separate bounds",
            )
    if request.order > (2 if request.sparse else 3):
        raise card.ranges[-1].first.error(
            f"this asks for a derivative of order {request.order}",
            "difplug gives them up to the third, and sparse ones up to the second",
        )
    if request.sparse and not request.order:
        raise refusal(
            card.position, "a sparse request needs an index of derivative", "add one, as in J=1,N"
        )
    if request.is_pattern and len(request.targets) not in (1, 1 + len(request.ranges)):
        raise refusal(
            card.position,
            f"this pattern has {len(request.ranges)} index array(s), or none",
            "name the count, then one array for each index that is not summed",
        )


def corners(request: Request) -> Iterator[Indices]:
    """The indices at the ends of their ranges, unless a range is known to be empty."""
    ranges = sorted(
        [*request.ranges, *request.summed, *request.directions], key=lambda each: each.index.index
    )
    for ends in product((0, 1), repeat=len(ranges)):
        indices: Indices = {}
        for each, end in zip(ranges, ends, strict=True):
            first, last = request.at(each.first, indices), request.at(each.last, indices)
            if first.apply("gt", last) is request.table.true:
                break
            indices[each.index.value] = last if end else first
        else:
            yield indices


def check_within(request: Request, subscripts: Sequence[Node], array: Variable, at: Span) -> None:
    """Refuse subscripts that are known to leave the bounds of the array."""
    for indices in corners(request):
        for subscript, (low, high) in zip(subscripts, array.bounds, strict=True):
            value = request.at(subscript, indices)
            if request.table.true in (value.apply("lt", low), high and value.apply("gt", high)):
                shown = f"the subscript {value.value}" if value.is_constant else "a subscript"
                raise at.error(
                    f"{shown} lies outside the declared bounds of {array.name}",
                    "correct the range on the card, or the declaration",
                )
