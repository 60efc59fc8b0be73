"""Routines with no cards, products and sparse results, interpreted and compiled."""

import warnings

import numpy as np
import pytest

from difplug import DifplugError, Options, from_formula

both = pytest.mark.parametrize("compiled", [False, True], ids=["interpreted", "compiled"])

LEGACY = """SUBROUTINE TP(MODE)
IMPLICIT DOUBLE PRECISION (A-H,O-Z)
COMMON /L2/ X(2) /L6/ FX /L4/ GF(2)
GOTO (10,20),MODE
10 FX=X(1)
RETURN
20 FX=X(1)*X(2)**2
END
FUNCTION COST(N,Y) RESULT(C)
DOUBLE PRECISION Y(N),C
C=SUM(Y**3)
END
SUBROUTINE STEP(N,U,H)
DOUBLE PRECISION U(N),H,A,B
DO 10 I=1,N
10 U(I)=U(I)+H*U(I)**2
RETURN
ENTRY BOTH(H,A,B)
A=H**2
B=H**3
END"""


def test_a_routine_needs_no_card_and_one_output_no_name(load):
    assert load(LEGACY, "FX", routine="tp(mode=2)").gradient([3, 2]) == [4, 12]
    assert load(LEGACY, routine="TP(MODE=1)").gradient([3, 2]) == [1, 0]
    assert load(LEGACY, routine="COST", wrt="Y").gradient([1, 2]) == [3, 12]
    step = load(LEGACY, routine="STEP", wrt="U", values={"H": 0.5})
    assert step.jacobian([1, 2]) == [[2, 0], [0, 3]]
    assert load(LEGACY, "B", routine="BOTH", wrt="H").gradient([2]) == [12]


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({}, 'routine="COST"'),
        ({"routine": "CAST"}, "did you mean COST"),
        ({"routine": "CAST", "name": "F"}, "did you mean COST"),
        ({"routine": "BOTH"}, "model.f:18:.*BOTH assigns A, B"),
        ({"routine": "TP(MOOD=2)"}, "TP has no variable MOOD"),
        ({"routine": "TP", "name": "GF"}, "TP never assigns GF"),
        ({"routine": "TP;STOP"}, "names no routine"),
        ({"routine": "TP", "libraries": "m"}, "compiled=True"),
    ],
)
def test_a_wrong_routine_is_refused(load, keywords, message):
    with pytest.raises(DifplugError, match=message) as refusal:
        load(LEGACY, **keywords).gradient([1, 2])
    assert "<request>" not in str(refusal.value)


def test_werror(load):
    text = "SUBROUTINE S(X,F)\nDIMENSION X(1)\nF=X(1)**-2*3\nEND"
    with pytest.warns(UserWarning):
        load(text, routine="S").gradient([1])
    with warnings.catch_warnings(action="error"), pytest.raises(DifplugError, match=r"f:3:.*error"):
        load(text, routine="S", options=Options(werror=True)).gradient([1])


CHAIN = """SUBROUTINE CHAIN(N,X,A,G)
DOUBLE PRECISION X(0:N),A,G(2:N+1)
DO 10 I=1,N
G(I+1)=A*X(I-1)*X(I)**2
IF (X(I).LT.0) G(I+1)=X(I)
10 CONTINUE
END"""


@both
def test_products_and_sparse_results_of_an_array(load, compiled):
    g = load(CHAIN, routine="CHAIN", values={"A": 2}, compiled=compiled)
    x, v, w = np.array([1.0, 2, 3, -1]), np.array([1.0, -2, 4, 8]), np.array([3.0, 5, 7])
    jacobian = np.array([[8, 8, 0, 0], [0, 18, 24, 0], [0, 0, 0, 1]])
    hessian = np.array([[0, 24, 0, 0], [24, 12, 60, 0], [0, 60, 40, 0], [0, 0, 0, 0]])
    assert g.jvp(x, v).tolist() == (jacobian @ v).tolist()
    assert g.vjp([*x], w) == (w @ jacobian).tolist()
    assert g.hvp(x, v, w).tolist() == (hessian @ v).tolist()
    assert g.hessian(x, w, sparse=True).toarray().tolist() == hessian.tolist()
    sparse = g.jacobian(x, sparse=True)
    assert type(sparse).__name__ == "csr_array" and sparse.nnz == 6
    assert sparse.toarray().tolist() == jacobian.tolist()
    sparse.eliminate_zeros()
    assert g.jacobian([1, 1, 1, 1], sparse=True).data.tolist() == [2, 4] * 3
    assert g.with_values({"A": 1}).jacobian(abs(x), sparse=True).data[-2:].tolist() == [1, 6]
    for call, message in (
        (lambda: g.jvp(x, w), r"v has 3 element\(s\), and x 4"),
        (lambda: g.vjp(x, v), r"needs 3 weight\(s\), and has 4"),
        (lambda: g.hessian(x, sparse=True), "give `weights`"),
    ):
        with pytest.raises(DifplugError, match=message):
            call()


def test_products_of_a_scalar_and_of_each_element():
    f = from_formula("X1*X2**2")
    assert f.jvp([3, 2], [1, 10]) == 124
    assert f.vjp([3, 2], 2) == [8, 24]
    assert f.hvp([3, 2], [1, 10]) == [40, 64]
    assert f.jacobian([3, 2, 1], sparse=True).toarray().tolist() == [[4, 12, 0]]
    assert from_formula(["X1*X2", "X1**3"]).hvp([2, 3], [1, 10]) == [[10, 1], [12, 0]]
    assert from_formula("X1**3").jvp([2], [2]) == 24
    assert from_formula(["2", "3"]).jacobian([1], sparse=True).nnz == 0


@both
def test_a_sparse_row_that_is_not_assigned_is_nan(load, compiled):
    text = "SUBROUTINE S(X,G)\nDIMENSION X(2),G(2)\nG(1)=X(1)\nIF (X(1).GT.1) G(2)=3*X(2)\nEND"
    g = load(text, routine="S", compiled=compiled)
    assert g.jacobian([2, 1], sparse=True).data.tolist() == [1, 3]
    np.testing.assert_equal(g.jacobian([1, 1], sparse=True).data, [1, np.nan])
