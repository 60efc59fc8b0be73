"""FINAL procedures. They are not run for the generated code's copies, so none may matter."""

from collections.abc import Iterator

from difplug.analysis.graphs import reachable
from difplug.frontend.derived import DerivedType
from difplug.frontend.units import Unit
from difplug.ir.nodes import Variable
from difplug.ir.steps import Step, read
from difplug.passes.dead_code import pruned
from difplug.problem.inputs.sources import Sources
from difplug.problem.skeleton import Model


def check_finalizers(sources: Sources, steps: list[Step], results: set[Variable]) -> None:
    """Refuse one that assigns what the steps use, and may run for a structure of the definition."""
    model, graph = sources.model, sources.graph
    if not any(each.finals for each in model.project.all_types):
        return
    used = read(pruned(steps, results)) | results
    symbols = [each for variable, each in model.symbols.items() if variable in used]
    for final, derived in _finalizers(model):
        units = model.writers.below(final)
        own = {s for unit in units for s in unit.statements if s.span.guarded().assignment()}
        for symbol in symbols:
            if stores := own & graph.stores_to(graph.region(symbol)):
                raise min(stores, key=lambda each: each.position.line).span.error(
                    f"the definition uses {symbol.title}, which is assigned here when a "
                    f"{derived.name} is finalized, and difplug does not run FINAL procedures",
                    f"take {final.name} out of the FINAL statement, and call it",
                )


def _finalizers(model: Model) -> Iterator[tuple[Unit, DerivedType]]:
    project = model.project

    def within(derived: DerivedType) -> list[DerivedType]:
        held = (project.derived(each) for each in derived.components.values())
        return [*derived.ancestry, *project.family(derived), *filter(None, held)]

    units = (model.unit, *model.callers)
    declared = (each for unit in units for each in project.declarations(unit).symbols.values())
    symbols = [*declared, *(each.root for each in model.symbols.values())]
    # An argument outlives the call, unless its value is thrown away.
    ending = (
        s for s in symbols if not s.is_dummy or s.is_deferred or "INTENT(OUT)" in s.attributes
    )
    types = reachable(filter(None, map(project.derived, ending)), within)
    for derived in (each for each in project.all_types if each in types):
        found = (project.lookup(derived.unit, name) for name in derived.finals)
        yield from ((each, derived) for each in found if isinstance(each, Unit))
