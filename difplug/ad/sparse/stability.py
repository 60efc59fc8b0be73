"""A solver asks for a pattern once, so it is told of one that a real input may change."""

from difplug.analysis.activity import depending
from difplug.errors import Position, Report
from difplug.ir.nodes import Node, cone
from difplug.ir.steps import Step, named_by, operands, variables_in, walk

_ORDERINGS = ("lt", "le", "gt", "ge")


def warn_of_real_tests(steps: list[Step], card: Position, report: Report) -> None:
    """`steps` compute a pattern."""
    tests = [(s, node) for s in walk(steps) for node in cone(operands(s)) if _is_real_test(node)]
    inputs = (each for each in named_by(steps) if each.location and each.type.is_real)
    for variable in inputs if tests else ():
        reached = {variable, *depending(steps, {variable})}
        if step := next((s for s, test in tests if variables_in([test]) & reached), None):
            report.warn(
                step.origin.position if step.origin else card,
                f"the pattern asked for at {card} follows the value of {variable.name} here",
                f"ask for it again whenever {variable.name} changes",
            )


def _is_real_test(node: Node) -> bool:
    """Any but one for zero, by which a matrix tells its own pattern."""
    if node.op not in (*_ORDERINGS, "eq", "ne") or not node.args[0].type.is_real:
        return False
    others = [each for each in node.args if not each.equals(0)]
    return len(others) == 2 or (node.op in _ORDERINGS and any(n.op != "ABS" for n in others))
