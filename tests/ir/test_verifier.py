"""The verifier rejects each kind of malformed program."""

import pytest
from support.programs import table

from difplug.ir.folding import FoldingTable
from difplug.ir.nodes import Variable
from difplug.ir.steps import Assign, Do, Exit, If, Label, Loop
from difplug.ir.types import DOUBLE
from difplug.ir.verifier import MalformedError, verify

TABLE, LABEL = FoldingTable(), Label()
REAL, ONE = TABLE.load(Variable("T", DOUBLE)), TABLE.integer(1)


def test_an_exit_may_leave_nested_loops():
    assert verify([Loop([Loop([If(REAL.apply("gt", 0), [Exit(LABEL)])])]), LABEL]) is None


@table({
    "a jump back": ([LABEL, Exit(LABEL)], "no label ahead"),
    "a jump into a loop": ([Exit(LABEL), Loop([LABEL])], "no label ahead"),
    "a label twice": ([LABEL, LABEL], "twice"),
    "a real condition": ([If(REAL, [])], "not logical"),
    "a real index": ([Do(REAL, ONE, ONE, ONE, [])], "no integer"),
    "a constant as a target": ([Assign(ONE, ONE)], "no variable"),
})  # fmt: skip
def test_a_broken_invariant_is_named(case):
    with pytest.raises(MalformedError, match=case[1]):
        verify(case[0])
