"""Which solves are sure to use the factors that a call before them has left."""

from collections.abc import Hashable

from difplug.analysis.flow import Flow
from difplug.frontend.library.signatures import signatures
from difplug.ir.nodes import Node
from difplug.ir.steps import Allocate, Call, targets, variables_in

_OF_THE_FACTORS = ("A", "LDA", "N", "KL", "KU", "UPLO_U")


def matrix_of(call: Call) -> tuple[Hashable, ...] | None:
    """What a factorization and its solves have in common."""
    given = dict(zip(signatures()[call.name].dummies, call.arguments, strict=True))
    if (
        not call.name.endswith(("TRF", "TRS"))
        or "A" not in given
        or given.get("M", given["N"]) is not given["N"]
    ):
        return None
    return call.name[:3], *(given[name] for name in _OF_THE_FACTORS if name in given)


def is_paired(solve: Call, factorizations: list[Call], flow: Flow) -> bool:
    """Whether every path to it passes one of them, and then leaves the factors alone."""
    matrix = matrix_of(solve)
    own = {each for each in factorizations if matrix_of(each) == matrix}
    between = flow.before(set(flow.predecessors.get(solve, ())) - own, stops=own)
    if not matrix or not own or flow.start in between or flow.start is solve:
        return False
    fixed = variables_in([each for each in matrix if isinstance(each, Node)])
    return not any(
        (isinstance(step, Allocate) and step.array.value in fixed)
        or any(t.value in fixed for t in targets(step))
        for step in between
    )
