"""Where forward propagation would cost more than the result has entries, as a tape does not."""

from difplug.ad.sparse.slots.sparsity import Analysis, Assignment
from difplug.ad.sparse.staging.cycles import Cycles
from difplug.ir.nodes import Node
from difplug.ir.steps import Do, variables_in


def recurrence(analysis: Analysis) -> str | None:
    """Why a list that grows with the problem would be copied in every trip of a loop, if so."""
    cycles = analysis.cycles
    for stage, plan in analysis.plans.items():
        loops = cycles.loops[stage]
        for each in plan.assignments if loops else ():
            for load in (load for load, operand in each.operands.items() if operand.heads):
                if cycles.changed[loops[0]].isdisjoint(variables_in([load])):
                    return "one sum is used in every trip of a loop"
                if _is_copied(each, load) and any(_grows(cycles, n, each, load) for n in loops):
                    return "a recurrence gathers ever more partials"
    return None


def _is_copied(assignment: Assignment, load: Node) -> bool:
    orders = assignment.operands[load].heads
    return assignment.is_paired(load) or any(assignment.shared(n) is not load for n in orders)


def _grows(cycles: Cycles, loop: Do, assignment: Assignment, load: Node) -> bool:
    """To scale each element of an array in its turn is no recurrence."""
    cycle, target = cycles.carried[loop].get(load.value, set()), assignment.update.target
    moves_on = not cycles.changed[loop].isdisjoint(variables_in(load.args))
    return bool(cycle) and not (moves_on and (load is target or target.value not in cycle))
