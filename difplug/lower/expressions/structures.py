"""Constructors of structures and of arrays of them. Each fills a temporary variable."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from difplug.frontend.derived import DerivedType
from difplug.frontend.symbols import Symbol
from difplug.frontend.syntax import Syntax
from difplug.ir import views
from difplug.ir.types import STRUCTURE, are_alike
from difplug.ir.views import Value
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
    values = [*_items(scope, syntax.parts)]
    structures = [v for v in values if isinstance(v, Reference) and v.type == STRUCTURE]
    if len(structures) < len(values) or any(len(each.bounds) > 1 for each in structures):
        raise syntax.error(
            "difplug cannot follow this constructor", "assign the elements one by one"
        )
    one, first = scope.table.integer(1), structures[0]
    sizes = [
        (each.extents[0] or one).apply("MAX", 0) if each.bounds else one for each in structures
    ]
    made = references.temporary(scope, first.symbol, 1, first.derived)
    made, before = allocation.allocate(made, [(one, sum(sizes[1:], sizes[0]))]), one.like(0)
    for structure, size in zip(structures, sizes, strict=True):
        with views.each_place(scope.code, structure.extents) as places:
            place = references.element(made, [before + (places[0] if places else 1)])
            copying.assign(scope, place, references.element(structure, places))
        before += size
    return replace(made, holders=())


def _items(scope: Scope, items: Sequence[Syntax]) -> Iterator[Value]:
    for item in items:
        if item.kind == "implied":
            for inner in arrays.implied_values(scope, item):
                yield from _items(scope, [inner])
        else:
            yield scope.value(item)
