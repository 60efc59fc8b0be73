"""Work space that a routine allocates when it finds none, and keeps where no one else can reach it.

The generated code holds no state, so it allocates its own each time.
"""

from difplug.frontend import parts
from difplug.ir.nodes import Variable
from difplug.ir.steps import (
    Allocate,
    Assign,
    If,
    Label,
    Step,
    operands,
    variables_in,
    walk,
    written,
)
from difplug.lower.names.scope import Context


def with_new_work_space(lowering: Context, steps: list[Step]) -> list[Step]:
    """Such an array starts unallocated, if asking for that decides nothing but allocation."""
    changed, symbols = written(steps), lowering.symbols
    state = {
        variable: symbol
        for variable, symbol in symbols.items()
        if variable in changed and symbol.parent and symbol.parent.is_deferred and not symbol.rank
        if symbol.name.rpartition("%")[2].startswith(_STATE) and not lowering.can_reach(symbol)
    }
    if not state:
        return steps

    def only_allocates(step: Step) -> bool:
        if isinstance(step, Assign):
            return step.target.value in state or step.target.value not in symbols
        return isinstance(step, Allocate | If | Label)

    branches = [step for step in walk(steps) if isinstance(step, If)]
    first: list[Step] = []
    for flag, symbol in state.items():
        if flag.type.is_integer:
            continue
        tests = [step for step in branches if flag in variables_in([step.condition])]
        readers = [s for s in walk(steps) if flag in variables_in(operands(s))]
        if tests and len(tests) == len(readers) and all(map(only_allocates, walk(tests))):
            own = (v for v, other in state.items() if other.parent is symbol.parent)
            first += (_cleared(lowering, variable) for variable in own)
    return [*first, *steps]


_STATE = (parts.ALLOCATED, parts.ASSOCIATED, parts.LOWER, parts.UPPER)


def _cleared(lowering: Context, variable: Variable) -> Step:
    table = lowering.table
    return Assign(table.load(variable), table.constant(parts.LOWER in variable.name, variable.type))
