"""Constructors of structures and of arrays of them. Each fills a temporary variable."""

from difplug.frontend.derived import DerivedType
from difplug.frontend.symbols import Symbol
from difplug.frontend.syntax import Syntax
from difplug.ir import views
from difplug.ir.builder import trip_count
from difplug.ir.types import STRUCTURE, are_alike
from difplug.lower.names.scope import Scope
from difplug.lower.objects import allocation, arrays, copying, references
from difplug.lower.objects.initializers import by_component
from difplug.lower.objects.references import Reference


def constructed(scope: Scope, call: Syntax, derived: DerivedType) -> Reference:
    made = references.temporary(scope, Symbol(derived.name, derived.unit), derived=derived)
    for name, written in by_component(derived, call).items():
        if written.kind == "apply" and written.text == "NULL":
            continue
        target, value = references.component(made, name), scope.value(written)
        if not target or target.is_pointer or not are_alike(target.type, value.type):
            raise written.error(
                f"difplug cannot give this to the component {name}",
                "set it in a statement of its own",
            )
        copying.assign(scope, target, value)
    return made


def listed(scope: Scope, syntax: Syntax) -> Reference:
    """An array constructor, whose items may be arrays and implied DOs."""
    one = scope.table.integer(1)
    runs = [_run(scope, item) for item in syntax.parts]
    sizes = [(each.extents[0] or one).apply("MAX", 0) if each.bounds else one for each in runs]
    made = references.temporary(scope, runs[0].symbol, 1, runs[0].derived)
    made, before = allocation.allocate(made, [(one, sum(sizes[1:], sizes[0]))]), one.like(0)
    for run, size in zip(runs, sizes, strict=True):
        with views.each_place(scope.code, run.extents) as places:
            place = references.element(made, [before + (places[0] if places else 1)])
            copying.assign(scope, place, references.element(run, places))
        before += size
    return made


def _run(scope: Scope, item: Syntax) -> Reference:
    if item.kind != "implied":
        return _structure(scope, item, 1)
    code, (inner, name, (first, last, stride)) = scope.code, arrays.loop_of(scope, item)
    with code.into([]), scope.overriding({name: views.of_node(code.scalar("I"))}):
        like = _structure(scope, inner[0], 0)
    made = references.temporary(scope, like.symbol, 1, like.derived)
    made = allocation.allocate(
        made, [(first.like(1), trip_count(first, last, stride) * len(inner))]
    )
    with code.loop(first, last, stride) as index:
        before = (index - first) / stride * len(inner)
        with scope.overriding({name: views.of_node(scope.default_integer(index))}):
            for place, each in enumerate(inner, 1):
                copying.assign(
                    scope, references.element(made, [before + place]), _structure(scope, each, 0)
                )
    return made


def _structure(scope: Scope, item: Syntax, most_rank: int) -> Reference:
    value = scope.value(item) if item.kind != "implied" else None
    if not (
        isinstance(value, Reference) and value.type == STRUCTURE and len(value.bounds) <= most_rank
    ):
        raise item.error("difplug cannot follow this constructor", "assign the elements one by one")
    return value
