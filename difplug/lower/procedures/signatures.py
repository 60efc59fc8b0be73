"""What a callee knows of its arguments. Calls with one signature share one procedure."""

from typing import NamedTuple

from difplug.frontend.derived import DerivedType
from difplug.frontend.symbols import Symbol
from difplug.frontend.syntax import Syntax
from difplug.ir import views
from difplug.ir.nodes import Node
from difplug.ir.types import STRUCTURE, Type
from difplug.ir.views import View
from difplug.lower.names.scope import Scope
from difplug.lower.objects import references
from difplug.lower.objects.references import Reference

# A view, or else a procedure's name, the star of an alternate return, or `missing`.
Actual = View | Syntax


class Formal(NamedTuple):
    """Its constants count only where they must. Each part of a structure is a parameter."""

    type: Type
    is_contiguous: bool = True
    fault: tuple[str, str] | None = None
    value: Node | None = None
    extents: tuple[int, ...] | None = None
    # The type of a structure, and whether it is exactly that.
    dynamic_type: tuple[DerivedType, bool] | None = None
    may_be_absent: bool = False


class Named(NamedTuple):
    """A procedure, by the scope that names it."""

    scope: Scope
    name: str


Signature = dict[str, Formal | Named]


def formal(scope: Scope, dummy: Symbol, actual: Actual) -> Formal | Named:
    if not isinstance(actual, View):
        return Named(*scope.procedure(actual.text))
    is_whole = bool(actual.start) or not actual.bounds or actual.type.base in ("TYPE", "COMPLEX")
    made = Formal(
        actual.type, is_whole or is_copied(scope, dummy, actual), _mismatch(scope, dummy, actual)
    )
    if not isinstance(actual, Reference):
        return made
    if "OPTIONAL" in dummy.attributes:
        made = made._replace(
            may_be_absent=references.presence(actual, dummy) is not scope.table.true
        )
    if actual.type == STRUCTURE and actual.derived and dummy.is_polymorphic:
        declared = scope.project.derived(dummy)
        is_wider = declared and declared not in actual.derived.ancestry
        known = (declared, False) if declared and is_wider else (actual.derived, actual.is_exact)
        made = made._replace(dynamic_type=None if dummy.is_deferred else known)
    return made


def is_copied(scope: Scope, dummy: Symbol, actual: View) -> bool:
    """Whether a section is passed as a contiguous copy, as gfortran passes it."""
    fits = dummy.is_assumed_shape or dummy.rank == 1 == len(actual.bounds)
    is_recursive = "RECURSIVE" in dummy.unit.prefixes
    return bool(actual.bounds) and (
        is_recursive or not fits or not views.can_be_section(scope.table, actual)
    )


def _mismatch(scope: Scope, dummy: Symbol, actual: View) -> tuple[str, str] | None:
    named = f"{dummy.name} of {dummy.unit.name}"
    is_element = actual.start and actual.start.args
    if dummy.dimensions and not actual.bounds and not is_element:
        if actual.start and actual.start.value in scope.lowering.cells:
            advice = "make an array equivalent to that storage, and pass it"
            return f"{named} is an array over a shared scalar", advice
        fits = len(dummy.dimensions) == 1 and not dummy.is_assumed_shape
    else:
        fits = not dummy.is_assumed_shape or len(dummy.dimensions) == len(actual.bounds)
    advice = "pass a whole array, or an element of one"
    return None if fits else (f"the argument passed for {named} has another shape", advice)


def with_constants(known: Formal | Named, actual: Actual) -> Formal | Named:
    if not (isinstance(known, Formal) and isinstance(actual, View)) or known.may_be_absent:
        return known
    if actual.bounds:
        return known._replace(extents=None if actual.shape is None else tuple(actual.shape))
    value = actual.at(()) if actual.type != STRUCTURE else None
    return known._replace(
        value=value if value and value.is_constant and not value.type.is_real else None
    )
