"""Ways for a value to travel that the steps do not show: a pointer, a kept call, text or bits."""

from difplug.analysis.activity import depending
from difplug.errors import refusal
from difplug.frontend import parts
from difplug.frontend.symbols import Symbol
from difplug.ir.nodes import Variable
from difplug.ir.steps import Call, Step, read, targets, variables_in, walk
from difplug.lower.objects.association import may_be_alias
from difplug.problem.inputs.sources import Sources


def check_aliases(sources: Sources, steps: list[Step], changed: set[Variable]) -> None:
    """`steps` read their inputs where they live. `changed` has dead assignments too."""
    model, used = sources.model, read(steps)
    used |= {variable for variable, source in sources.stored.items() if source in used}
    data = {
        variable: symbol
        for variable, symbol in model.symbols.items()
        if variable in used or variable in changed
        if _may_be_target(symbol) and "?" not in symbol.name.replace(parts.REALS, "")
        if symbol.is_shared or (symbol.unit is model.unit and not model.scope.is_fresh(symbol))
    }
    for pointer, symbol in (pair for pair in data.items() if may_be_alias(model, pair[1])):
        for other, named in data.items():
            pairs = ((pointer, other), (other, pointer))
            is_alike = other is not pointer and other.type == pointer.type
            if is_alike and any(one in changed and two in used for one, two in pairs):
                raise refusal(
                    symbol.position,
                    f"{symbol.title} may point at {named.title}, and one of them is assigned",
                    "associate the pointer in the definition, or use the target by its own name",
                )
    _check_structures(sources, steps, {*changed, *sources.variables})
    _check_encoded(sources, steps)


def _may_be_target(symbol: Symbol | None) -> bool:
    return symbol is not None and (
        not symbol.attributes.isdisjoint(("TARGET", "POINTER")) or _may_be_target(symbol.parent)
    )


def _check_structures(sources: Sources, steps: list[Step], unseen: set[Variable]) -> None:
    """A kept call takes the user's own structure."""
    model = sources.model
    wholes = {
        source: model.symbols[variable]
        for variable, source in sources.stored.items()
        if source.name.endswith(parts.WHOLE)
    }
    for call in (step for step in walk(steps) if isinstance(step, Call) and wholes):
        for whole in filter(None, map(wholes.get, variables_in(call.arguments))):
            start = whole.name.removesuffix(parts.WHOLE)
            inside = (s for v, s in model.symbols.items() if v in unseen and s.root is whole.root)
            if part := next((each for each in inside if each.name.startswith(start)), None):
                causes = (e for unit, e in model.lessons.kept.items() if unit.name == call.name)
                raise next(causes, None) or refusal(
                    call.origin.position if call.origin else None,
                    f"{call.name} has no source, and may use {part.title}, which is not constant",
                    f"give difplug the source of {call.name}",
                )


def _check_encoded(sources: Sources, steps: list[Step]) -> None:
    """An active value may go into a string or into bits, but not come back as a real."""
    calls = [step for step in walk(steps) if isinstance(step, Call)]
    if not any(call.template for call in calls):
        return
    active = sources.active(steps)
    encoding = [c for c in calls if c.template and not active.isdisjoint(variables_in(c.arguments))]
    encoded = depending(steps, (each.value for call in encoding for each in targets(call)))
    for call in calls:
        carriers = {v for v in variables_in(call.arguments) if not v.type.is_real} & encoded
        if carriers and call.origin and any(each.type.is_real for each in targets(call)):
            raise call.origin.span.error(
                "this makes a real from text or bits that hold a value computed from the variables",
                "assign the value itself",
            )
