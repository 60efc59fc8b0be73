"""A request card with its expressions lowered in the skeleton's terms."""

from collections.abc import Container, Iterator, Sequence
from itertools import product

from difplug.errors import refusal
from difplug.frontend.cards import RequestCard
from difplug.frontend.syntax import Syntax
from difplug.frontend.text import Span
from difplug.ir import views
from difplug.ir.nodes import Node, Variable
from difplug.ir.steps import variables_in
from difplug.ir.types import DOUBLE, INTEGER
from difplug.problem.request import Indices, Part, Range, Request
from difplug.problem.skeleton import Skeleton
from difplug.problem.targets import add_targets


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
        raise term.error(
            "each term must be one function, perhaps times a weight",
            "define the product or formula with a CFN card of its own",
        )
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
    """An index picks a function, is summed over, or is one order of derivative."""
    card, parts = request.card, request.parts
    picking = variables_in([subscript for part in parts for subscript in part.subscripts])
    weighing = variables_in([part.weight for part in parts if part.weight])
    on_left = variables_in(request.targets[0].args)
    is_weighted = len(parts) > 1 or any(part.weight for part in parts)
    for each, written in zip(list(request.ranges), card.ranges, strict=True):
        index: Variable = each.index.value
        is_single = each.first is each.last and not is_weighted
        is_kept = not is_weighted if request.sparse else is_single or index in on_left
        if index in picking and not is_kept:
            request.ranges.remove(each)
            request.summed.append(each)
        elif index not in picking:
            if index in weighing or not (request.sparse or is_kept or each.first is each.last):
                raise written.first.error(
                    f"{index.name} numbers the variables: it goes in the target, and in no weight",
                    f"write the target as in D({index.name})",
                )
            request.variables.append(each.index)
    summed = {each.index.value for each in request.summed}
    for each in (*request.ranges, *request.summed):
        forbidden = (
            {index.value for index in request.variables} if each in request.summed else summed
        )
        if variables_in([each.first, each.last]) & forbidden:
            raise refusal(
                card.position,
                "a summed index and an index of derivative cannot bound each other",
                "use separate bounds",
            )
    if request.order > 2:
        raise card.ranges[-1].first.error(
            "this asks for a third derivative", "difplug gives the first and the second"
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
    ranges = sorted([*request.ranges, *request.summed], key=lambda each: each.index.index)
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
