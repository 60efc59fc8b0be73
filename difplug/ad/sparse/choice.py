"""The cards that the sparse methods take, and the choice among those methods."""

from collections.abc import Sequence

from difplug.ad.outputs import Outputs
from difplug.ad.sparse.by_tape import sparse_by_tape
from difplug.ir.builder import Builder
from difplug.ir.steps import Step, variables_in
from difplug.passes.blocks import in_blocks
from difplug.passes.dead_code import pruned
from difplug.problem.request import Program, Request


def takes(program: Program, requests: Sequence[Request]) -> bool:
    """Whether the cards are sparse, or dense ones that are best filled nonzero by nonzero."""
    return requests[0].sparse


def sparse_steps(program: Program, requests: Sequence[Request]) -> list[Step]:
    """For a program with every call inlined."""
    (request,) = requests
    code = Builder(request.table)
    code.steps += program.steps
    value = Outputs(program, code).of(request)
    steps = pruned(in_blocks(code.steps), variables_in([value.node, value.assigned]))
    return sparse_by_tape(program, steps, request, value)
