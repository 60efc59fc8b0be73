"""The intrinsic functions of whole arrays, also of structures and with a DIM that varies."""

from collections.abc import Callable, Sequence
from functools import partial, reduce

from difplug.frontend.syntax import Syntax
from difplug.ir import views
from difplug.ir.nodes import Node
from difplug.ir.types import INTEGER, STRUCTURE
from difplug.ir.views import Value, View
from difplug.lower.intrinsics import rearranging, reductions
from difplug.lower.names.intrinsic_names import KEYWORDS
from difplug.lower.names.scope import Scope
from difplug.lower.objects import allocation, copying, references
from difplug.lower.objects.references import Reference

Operands = Sequence[Value | None]


def value(scope: Scope, call: Syntax, operands: Operands) -> Value:
    if any(each and each.type == STRUCTURE for each in operands):
        return of_structures(scope, operands, partial(value, scope, call))
    keywords = KEYWORDS[call.text].split()
    place = keywords.index("DIM") if "DIM" in keywords else len(operands)
    dimension = operands[place] if place < len(operands) else None
    if isinstance(dimension, Node) and dimension.type.is_integer and not dimension.is_constant:
        return _along_any(scope, call, operands, place, dimension)
    result: Value | None = None
    if call.text in rearranging.FUNCTIONS:
        function, letters = rearranging.FUNCTIONS[call.text]
        pairs = zip(letters, [*operands, *[None] * len(letters)], strict=False)
        fits = all(
            letter.isupper() if each is None else letter in "vV" or isinstance(each, View)
            for letter, each in pairs
        )
        result = function(scope.code, *operands) if fits and len(operands) <= len(letters) else None
    elif operands:
        result = reductions.value(scope.code, call.text, operands)
    if result is None:
        raise call.error(f"difplug cannot follow this use of {call.text}", "write it as a DO loop")
    return result


def _along_any(
    scope: Scope, call: Syntax, operands: Operands, place: int, dimension: Node
) -> Value:
    """The function along each dimension, under a test."""
    code, first = scope.code, operands[0]
    rank = (len(first.bounds) if isinstance(first, View) else 0) + (call.text == "SPREAD")
    options = []
    for k in range(1, max(rank, 1) + 1):
        with code.into([]) as steps:
            result = value(
                scope, call, [*operands[:place], dimension.like(k), *operands[place + 1 :]]
            )
        if not isinstance(result, View):
            code.steps += steps
            return result
        options.append((dimension.apply("eq", k), result, steps))
    bounds = tuple(
        references.chosen_ends([(when, each.bounds[d]) for when, each, _ in options])
        for d in range(len(options[0][1].bounds))
    )
    joined = views.allocated(code, "W", options[0][1].type, bounds)
    for when, each, steps in options:
        with code.when(when):
            code.steps += steps
            with views.each_place(code, each.extents) as places:
                code.set(joined.nth(places), each.nth(places))
    return joined


def of_structures(
    scope: Scope, operands: Operands, function: Callable[[Operands], Value]
) -> Reference:
    """The function is applied to the numbers of the structures, which are then copied."""
    table, code = scope.table, scope.code
    sources: list[tuple[Node, Reference]] = []
    numbered, count = list(operands), table.integer(0)
    for place, each in enumerate(operands):
        if isinstance(each, Reference) and each.type == STRUCTURE:
            sources.append((count, each))
            numbered[place] = _numbers(count, each)
            sizes = (extent.apply("MAX", 0) for extent in each.extents if extent)
            count += reduce(partial(table.apply, "mul"), sizes, count.like(1))
    numbers, first = function(numbered), sources[0][1]
    chosen = numbers if isinstance(numbers, View) else views.of_node(numbers)
    result = references.temporary(scope, first.symbol, len(chosen.bounds), first.derived)
    result = allocation.allocate(result, [(low, high) for low, high in chosen.bounds if high])
    with views.each_place(code, chosen.extents) as places:
        number = code.scalar("I", chosen.nth(places))
        for (start, source), stop in zip(
            sources, [*(s for s, _ in sources[1:]), count], strict=True
        ):
            with code.when(number.apply("ge", start) & number.apply("lt", stop)):
                subscripts = views.subscripts_at(references.from_one(source).bounds, number - start)
                copying.assign(
                    scope,
                    references.element(result, places),
                    references.element(source, subscripts),
                )
    return result


def _numbers(start: Node, array: View) -> Value:
    view = View(
        INTEGER, array.bounds, lambda s: views.offset_of(start.table, array.bounds, s) + start
    )
    return view if array.bounds else start
