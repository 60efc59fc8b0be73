"""A model's COMMON and module variables, as the skeleton can reach them."""

from contextlib import suppress

from difplug.errors import DifplugError, refusal
from difplug.frontend.symbols import Symbol
from difplug.ir.locations import InCommon, InModule
from difplug.ir.nodes import Variable
from difplug.lower.names.lessons import Place
from difplug.lower.names.storage import place_of
from difplug.problem.skeleton import Model


def storage_of(model: Model, variable: Variable, symbol: Symbol, own: Symbol | None) -> Variable:
    """`own` is the skeleton's symbol of the same name, if it has one."""
    cell = model.cells.get(variable)
    if cell and isinstance(cell.area, str):
        return _in_common(model, variable, symbol, own, cell, cell.area)
    module = symbol.unit
    hosts = [scope.unit for scope in model.project.scopes(model.skeleton.unit)]
    is_public = model.project.is_public(module, symbol.name.partition("%")[0])
    if module in hosts or not is_public or (cell and cell != place_of(model.scope, symbol)):
        raise refusal(
            None,
            f"the skeleton cannot reach {symbol.title} of module {module.name}",
            "make it public, or put the skeleton in that module with no other name like it",
        )
    source = Variable(symbol.name, variable.type, location=InModule(module.name, symbol.name))
    source.bounds = model.scope_of(module).bounds_of(symbol, source)
    return source


def _in_common(
    model: Model, variable: Variable, symbol: Symbol, own: Symbol | None, cell: Place, block: str
) -> Variable:
    if own and own.common == block:
        source, place = model.skeleton.variable(own), place_of(model.skeleton.scope, own)
        lows = [[low for low, _ in each.bounds] for each in (source, variable)]
        is_alike = lows[0] == lows[1] and source.bounds[:-1] == variable.bounds[:-1]
        if (
            is_alike
            and source.type == variable.type
            and place.start == cell.start
            and place.covers(cell)
        ):
            return source
    size = cell.end
    with suppress(DifplugError):
        size = place_of(model.scope, model.project.declarations(symbol.unit).commons[block][-1]).end
    return Variable(symbol.name, variable.type, variable.bounds, InCommon(block, cell.start, size))
