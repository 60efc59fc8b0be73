"""The comparison with the oracle notices each kind of mistake that it is there to catch."""

import pytest
from support.cards import Card
from support.models import Model
from support.oracle import Oracle, Truth
from support.probe import compare
from support.programs import table
from support.skeletons import Request

TRUTH = Truth({(0,): 6.0, (0, 1): 3.0, (0, 2): 0.0, (0, 3): 2.0})
MODEL = Model("product", "CFN,F; F=X(1)*ABS(X(3)); C", [[2, 1, 3]])


def dense(*values):
    return "D(J)=F,J=1,3", {("D", at): value for at, value in enumerate(values, 1)}


def sparse(*pairs):
    stored = {("NNZ", 1): len(pairs)}
    for at, (index, value) in enumerate(pairs, 1):
        stored |= {("INDEX1", at): index, ("VAL", at): value}
    return "VAL(*)=F,J=1,3", stored


MISTAKES = {
    "single-precision": (dense(3 + 1e-8, 0, 2), "want 3"),
    "not-a-number": (dense(3, float("nan"), 2), "want 0"),
    "unassigned": (dense(3, 0), "not assigned"),
    "stray-store": (dense(3, 0, 2, 0), "outside the request"),
    "missing-nonzero": (sparse((1, 3)), "want 2"),
    "duplicate": (sparse((1, 3), (1, 3), (3, 2)), "duplicates"),
    "disorder": (sparse((3, 2), (1, 3)), "out of order"),
    "index-out-of-range": (sparse((1, 3), (3, 2), (4, 0)), "leaves the request"),
}


@table(MISTAKES)
def test_mistake(case):
    (card, stored), complaint = case
    request = Request(MODEL, [Card.parse(card)], "run-time")
    with pytest.raises(AssertionError, match=complaint):
        compare(request, stored, TRUTH, {"N": 3, "M": 1})


def test_the_oracle_is_right_where_smooth_and_refuses_a_kink(tmp_path):
    oracle = Oracle(tmp_path, [MODEL])
    truth = oracle.truth(0, [2, 1, 3])
    assert {key: truth[key] for key in TRUTH.entries} == pytest.approx(TRUTH.entries)
    assert truth[0, 1, 3] == pytest.approx(1)
    with pytest.raises(AssertionError, match="not smooth"):
        oracle.truth(0, [2, 1, 0])
