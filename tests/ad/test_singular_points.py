"""Where a derivative exists it is finite and right, though the textbook formula breaks down."""

from math import log

from support.harness import Suite
from support.models import Model
from support.programs import Program, both_modes, main_program, routine, table
from support.skeletons import BASIC

ZEROS = [[0, 3, -2, 1.5, 0.5], [0, 0, -2, 1.5, 0.5], [2, 0, 0, 1.5, 0], [0] * 5, [1, 2, 3, -4, 0]]
BODIES = {
    "small-exponents": "F=X(1)**0*X(2)+X(2)**1*X(3)+X(3)**2+X(4)**3*X(5)",
    "whole-real-exponents": "F=X(1)**0.D0+X(2)**1.*X(1)+X(3)**2.+X(4)**3.D0*X(5)**2.D0",
    "run-time-integer-exponents": "F=0; DO I=1,N; F=F+X(I)**(I-1)+X(1)**(I-1); END DO",
    "run-time-real-exponents": "F=0; DO I=1,N; E=I-1; F=F+X(I)**E+X(1)**E; END DO",
    "long-product": "F=X(1)*X(2)*X(3)*X(4)*X(5)*X(2)**2",
    "product-of-sums": "F=(X(1)+X(2))*SIN(X(2))*(X(3)+2)*X(4)*(X(5)-X(1))*EXP(X(1))",
    "running-product": "F=1; DO I=1,N; F=F*X(I); END DO",
    "product-intrinsic": "F=PRODUCT(X)+PRODUCT(X(1:N:2)**2)",
    "overwritten-by-zero": "T=X(4); DO I=1,N; T=T*X(I)+X(4)*X(I); END DO; F=T*T",
    "if-not-taken": "F=X(1)*X(2); IF (X(1).GT.0.25D0) F=F+LOG(X(1))/SQRT(X(1))",
    "merge-not-taken": "F=MERGE(X(2)/X(1)+SQRT(X(1)),X(2)**2,X(1).GT.0.25D0)",
    "max-not-taken": "F=MAX(SQRT(X(1)**2+X(2)**2),0.5D0)*X(3)",
    "unused-singular-value": "T=SQRT(ABS(X(1))); F=X(2)*X(3); IF (X(1).GT.0.25D0) F=F*T",
    "root-of-a-passive-zero": "F=0; DO I=1,N; T=I-1; F=F+SQRT(T)*X(I)**2; END DO",
    "atan2-on-an-axis": "F=ATAN2(X(1)+4,X(2))+HYPOT(X(3),X(5)+1)",
}
MODELS = [Model(name, f"CFN,F; {body}; CFNEND", ZEROS) for name, body in BODIES.items()]
DEFAULT = Suite(MODELS)
OPTIMIZED = Suite(MODELS, BASIC, "--optimize")


@DEFAULT.each
def test_at_zeros(name):
    DEFAULT.check(name)


@OPTIMIZED.each
def test_at_zeros_optimized(name):
    OPTIMIZED.check(name)


def at(point, formula, gradient, hessian_row=()):
    """The gradient, and perhaps the first row of the Hessian, to full relative accuracy."""
    second = "; CDIF  A(J,K)=F,J=1,K=1,3; PRINT *,A(1,:)" if hessian_row else ""
    skeleton = main_program(
        f"X=(/DOUBLE PRECISION :: {point}/); CDIF  D(J)=F,J=1,3; PRINT *,D{second}"
    )
    return Program(routine(f"CFN,F; F={formula}; C"), skeleton, [*gradient, *hessian_row])


EDGES = {
    "fractional-power-at-zero": at("0,3,5", "X(1)**2.5D0*X(2)+X(1)", [1, 0, 0], [0, 0, 0]),
    "variable-power-at-zero": at("0,3,5", "X(1)**X(2)+X(3)", [0, 0, 1], [0, 0, 0]),
    "variable-square-at-zero": at("0,2,5", "X(1)**X(2)", [0, 0, 0], [2, 0, 0]),
    "variable-first-power-at-zero": at("0,1,5", "X(1)**X(2)", [1, 0, 0]),
    "zero-to-a-variable-power": at("2,3,5", "0.D0**X(1)+X(2)", [0, 1, 0]),
    "zero-exponent": at("2,0,5", "X(1)**X(2)", [0, log(2), 0], [0, 0.5, 0]),
    "product-underflows": at("1D-200,1D-200,3", "X(1)*X(2)*X(3)", [3e-200, 3e-200, 0]),
    "reciprocal-overflows": at("1D-310,2,3", "X(1)*X(2)*X(3)+X(2)+X(3)", [6, 1, 1]),
    "huge-and-tiny": at("1D170,1D-170,3", "X(1)*X(2)*X(3)", [3e-170, 3e170, 1], [0, 3, 1e-170]),
    "divisor-overflows": at("13,3,5", "X(2)/(EXP((X(1)-5)*100)+1)+X(3)", [0, 0, 1], [0, 0, 0]),
    "base-overflows": at("800,3,5", "COSH(X(1))**(-2)+X(3)", [0, 0, 1], [0, 0, 0]),
    "huge-divisor": at("400,400,5", "EXP(X(1))*(1/(EXP(X(2))+EXP(X(1))))", [0.25, -0.25, 0]),
    "squared-radius-at-the-origin": at(
        "0,0,5", "EXP(-SQRT(X(1)**2+X(2)**2)**2)+X(3)", [0, 0, 1], [-2, 0, 0]
    ),
    "root-of-a-fourth-power": at(
        "0,4,5", "SQRT(X(1)**4)*X(2)+SQRT(X(2)*X(1)**4)", [0] * 3, [12, 0, 0]
    ),
    "squared-modulus": at("0,0,5", "ABS(DCMPLX(X(1),X(2)))**2+X(3)", [0, 0, 1], [2, 0, 0]),
    "zero-less-zero-is-positive": at("2,0,5", "SIGN(X(1),0-X(2))", [1, 0, 0]),
    "tanh-saturates": at("800,3,5", "TANH(X(1))+X(2)", [0, 1, 0], [0, 0, 0]),
}


@both_modes
@table(EDGES)
def test_edge(case, flags, tmp_path):
    case.check(tmp_path, *flags)


def test_a_quotient_by_a_recurrence_that_has_grown_huge(tmp_path):
    """As in Miller's algorithm, which normalizes at its end. F is X(2)/(X(1)/2)**N."""
    body = (
        "U=1; V=1; DO I=1,N+INT(X(3)/9); U=U*X(1)*0.5D8; V=V*1.D8; END DO; "
        "C=0; IF (X(3).GT.0) C=X(2)/U; F=0; IF (X(3).GT.1) F=C*V"
    )
    cards = "N=24; CDIF  D(J)=F,J=1,3,IN=MODEL; PRINT *,D; CDIF  P=F*X(J),J=1,3,IN=MODEL; PRINT *,P"
    model = routine(body, "SUBROUTINE MODEL(N,X,F,G)")
    Program(model, main_program(cards), [-36, 1, 0, -69]).check(tmp_path)
