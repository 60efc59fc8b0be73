"""Long runs fit in little memory, and a routine that is not followed runs no more than it did."""

import subprocess
from math import prod

import pytest
from support.command import generate
from support.compiler import build
from support.layout import fixed
from support.models import unit
from support.programs import close_to, main_program, printed, routine, table

CELLS = """DIMENSION X(N),U(N); CFN,F; U=X; T=0
    DO WHILE (T.LT.{}); U=U-5D-6*U**2; T=T+1; END DO; F=SUM(U); CFNEND"""


def limited(folder, model, size, megabytes):
    skeleton = unit("SUBROUTINE GRAD(N,X,D)", "DIMENSION X(N),D(N); CDIF  D(J)=F,J=1,N") + unit(
        "PROGRAM MAIN", f"DIMENSION X({size}),D({size}); X=1; CALL GRAD({size},X,D); PRINT *,D(1)"
    )
    files = {
        "model.f": fixed(unit("SUBROUTINE MODEL(N,X,F)", model)),
        "skeleton.f": fixed(skeleton),
    }
    assert generate(folder, files).text
    command = f"ulimit -v {1000 * megabytes} && {build(folder, ['out.f'], ['-O1'])}"
    return subprocess.run(["sh", "-c", command], capture_output=True, text=True, timeout=60)


def test_a_loop_of_unknown_length_runs_in_a_fifth_of_the_memory_of_its_states(tmp_path):
    done = limited(tmp_path, CELLS.format(100_000), 1000, megabytes=160)
    assert float(done.stdout) == pytest.approx(1 / 1.5**2, rel=1e-5)


def test_running_out_of_memory_is_told(tmp_path):
    done = limited(tmp_path, CELLS.format(1000), 1_000_000, megabytes=160)
    assert done.returncode and "difplug: out of memory" in done.stderr


COUNTED = fixed(
    unit("SUBROUTINE FORCE(W)", "DIMENSION W(2); COMMON /C/ CALLS,T(3); CALLS=CALLS+1; W=CALLS/16"),
    unit("SUBROUTINE NEXT", "COMMON /C/ CALLS,T(3); CALLS=CALLS+1; T=CALLS/16"),
)
STEPS = "DO IT=1,4*N; {}; DO I=1,N; G(I)=G(I)*(1+{}*X(1)); END DO; END DO"


@pytest.mark.parametrize("flags", [(), ("--checkpoints", "2")], ids=["automatic", "two-states"])
@table(
    {
        "by-its-arguments": ("DIMENSION W(2)", STEPS.format("CALL FORCE(W)", "W(2)")),
        "a-shared-scalar": ("COMMON /C/ CALLS,T(3)", STEPS.format("CALL NEXT", "CALLS/16")),
        "a-shared-array": ("COMMON /C/ CALLS,T(3)", STEPS.format("CALL NEXT", "T(I)")),
        "a-shared-element": ("COMMON /C/ CALLS,T(3)", STEPS.format("CALL NEXT; C=T(2)", "C")),
    }
)
def test_a_call_that_is_kept_runs_once_for_all_sweeps(case, flags, tmp_path):
    declaration, steps = case
    files = {
        "model.f": routine(f"{declaration}; CFN,F; G=1; {steps}; F=G(2)*X(2); CFNEND"),
        "skeleton.f": main_program(
            "N=3; CALLS=0; CDIF  D(J)=F,J=1,N; CDIF  A(J,K)=F,J=1,N,K=1,N; PRINT *,CALLS,D,A(1,2)",
            "COMMON /C/ CALLS,T(3)",
        ),
    }
    assert generate(tmp_path, files, *flags).text
    (tmp_path / "counted.f").write_text(COUNTED)
    product = prod(1 + k / 8 for k in range(1, 13))
    slope = product * sum(k / 16 / (1 + k / 8) for k in range(1, 13))
    assert printed(tmp_path, ["counted.f", "out.f"]) == close_to([12, 3 * slope, product, 0, slope])


def test_adjacent_cards_share_one_forward_sweep(tmp_path):
    body = """|CRULE,SQUARE(A)=2*A; CFN,F,G; G=X; DO IT=1,N; DO I=1,M; G(I)=SQUARE(G(I))*G(1)
        END DO; END DO; F=G(2); CFNEND"""
    cards = "CDIF  P=F; CDIF  D(J)=F,J=1,M; CDIF  A(J,1)=G(1),J=1,M"
    skeleton = main_program(f"N=2; M=3; K=0; X=1; {cards}; PRINT *,K,P,D,A(:,1)", "COMMON /C/ K")
    assert generate(tmp_path, {"model.f": routine(body), "skeleton.f": skeleton}).text
    square = unit("FUNCTION SQUARE(A)", "COMMON /C/ K; K=K+1; SQUARE=A*A")
    (tmp_path / "square.f").write_text(fixed(square))
    assert printed(tmp_path, ["square.f", "out.f"]) == [6, 1, 15, 4, 0, 9, 0, 0]


def test_a_value_that_is_not_used_may_be_nan(tmp_path):
    """As a missing observation is."""
    body = """COMMON OBS(3); CFN,F; F=0; G=X; DO IT=1,N; DO I=1,3; G(I)=G(I)*X(1)
        R=(G(I)-OBS(I))**2; IF (I.NE.2) F=F+R; END DO; END DO; CFNEND"""
    skeleton = "N=1; Z=0; OBS=(/1D0,Z/Z,1D0/); CDIF  D(J)=F,J=1,3; PRINT *,D"
    files = {"model.f": routine(body), "skeleton.f": main_program(skeleton, "COMMON OBS(3)")}
    assert generate(tmp_path, files).text
    assert printed(tmp_path, ["out.f"]) == close_to([114, 0, 36])


@table(
    {
        "a-norm": ("S=0; DO I=1,N; S=S+X(I)**4; END DO; F=SQRT(S)+X(3)", [0, 0, 1]),
        "a-norm-alone": ("S=0; DO I=1,N; S=S+X(I)**4; END DO; F=SQRT(S)", [0, 0, 0]),
        "a-root-in-each-step": (
            "G=X**3; DO K=1,N; DO I=1,N; G(I)=G(I)*X(1)+G(1)**2; END DO; END DO; F=SQRT(G(2))+X(3)",
            [0, 0, 1],
        ),
        "a-root-times-zero": (
            "F=X(3); DO I=1,N; G(I)=SQRT(X(I)); END DO; F=F+G(N)*(N-2)",
            [0, 0, 1],
        ),
    }
)
def test_zero_wins_over_infinity_across_loops(case, tmp_path):
    skeleton = main_program("N=2; X(1:2)=0; CDIF  D(J)=F,J=1,3; PRINT *,D")
    files = {"model.f": routine(f"CFN,F; {case[0]}; CFNEND"), "skeleton.f": skeleton}
    assert generate(tmp_path, files).text
    assert printed(tmp_path, ["out.f"]) == case[1]
