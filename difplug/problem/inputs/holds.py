"""The inputs that a card holds at a value, as in CFN,F,MODE=2 or IN=TP83(MODE=2)."""

from difplug.errors import nearest
from difplug.frontend.effects import mentioned
from difplug.frontend.text import Span
from difplug.frontend.units import Unit
from difplug.ir.nodes import Node
from difplug.ir.steps import Assign, Step
from difplug.ir.views import View
from difplug.problem.definitions import Definition, only_routine
from difplug.problem.skeleton import Model

_CALLED = ("SUBROUTINE", "FUNCTION")


def bind_procedures(model: Model, definition: Definition) -> None:
    """A procedure argument is held at a routine, as in IN=SOLVE(FCN=RESIDUAL)."""
    bound = {}
    for name, written in definition.card.holds.items():
        if name in model.unit.dummies and model.writers.is_procedure(model.unit, name):
            routine = _routine(model, written)
            bound[name] = model.scope_of(routine.main or routine) if routine else model.scope
    model.scope.procedures = {n: (s, definition.card.holds[n].text) for n, s in bound.items()}


def _routine(model: Model, written: Span) -> Unit | None:
    """None for one that has only a rule."""
    project, name = model.project, written.text
    found = [each for each in project.routines if each.name == name and each.kind in _CALLED]
    seen = project.lookup(model.skeleton.unit, name)
    if isinstance(seen, Unit) and seen in found:
        return seen
    if not found and (name in project.rules or name in project.call_rules):
        return None
    return only_routine(name, found, written, (each.name for each in project.routines))


def held_steps(model: Model, definition: Definition) -> list[Step]:
    steps: list[Step] = []
    for name, written in definition.card.holds.items():
        if name in model.scope.procedures:
            continue
        if not _is_known(model, definition, name, written) or name in definition.constants:
            continue
        view = model.scope.view(model.scope.parse(written).made("name", name))
        value = _value(model, definition, written) if view.assignable and not view.bounds else None
        if not value or view.type.is_numeric != value.type.is_numeric:
            raise written.error(
                f"{name} cannot be held at this value",
                f"hold a scalar variable at a constant of its type, or write {name}={name}",
            )
        steps.append(Assign(view.at(()), value.to(view.type), origin=definition.card.statement))
    return steps


def _value(model: Model, definition: Definition, written: Span) -> Node | None:
    """A request may name its own routine's constants, as well as the model's."""
    symbols = (model.skeleton.symbol(name) for name in written.names())
    is_own = definition.entry and any(s and "PARAMETER" in s.attributes for s in symbols)
    scope = model.skeleton.scope if is_own else model.scope
    syntax = scope.parse(written)
    with scope.code.into([]):
        return None if isinstance(scope.value(syntax), View) else scope.constants(syntax)[0]


def _is_known(model: Model, definition: Definition, name: str, written: Span) -> bool:
    """A name that is held at its own value may also be one that only a callee has."""
    unit, project = model.unit, model.project
    names = {each for statement in unit.statements for each in mentioned(statement.span)}
    names |= {each for scope in project.scopes(unit) for each in scope.symbols}
    names |= {symbol.name for symbol in model.symbols.values() if name in definition.constants}
    if name in names or project.lookup(unit, name.partition("%")[0]):
        return True
    if name in definition.constants and any(
        name in project.declarations(u).symbols for u in project.units
    ):
        return True
    cause, advice = f"{unit.title} has no variable {name}", nearest(name, names, "check the name")
    if definition.entry:
        raise written.error(cause, advice)
    project.report.warn(written.position, f"{cause}, so this holds nothing", advice)
    return False
