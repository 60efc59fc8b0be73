"""Large input works, output grows no faster than it must, and absurd input is refused."""

import re

from support.command import PREVIOUS, generate
from support.layout import fixed
from support.programs import (
    DOUBLE,
    GRADIENT,
    both_modes,
    close_to,
    main_program,
    printed,
    routine,
    table,
)


def with_body(body):
    return {"model.f": routine(f"CFN,F; {body}; CFNEND"), "skeleton.f": GRADIENT}


def gradient(folder, files, *flags):
    outcome = generate(folder, files, *flags)
    assert outcome.status == 0, outcome.messages
    return printed(folder, ["out.f"], "-fcheck=no-bounds")


@both_modes
def test_ten_thousand_terms(flags, tmp_path):
    terms = [(k, k % 3, 1 + k % 4) for k in range(1, 10_001)]
    formula = "+".join(f"{k}.D0*X({j + 1})**{power}" for k, j, power in terms)
    files = {"model.f": routine(f"CFN,F; F={formula}; C"), "skeleton.f": GRADIENT}
    expected = [
        sum(k * power * x ** (power - 1) for k, j, power in terms if j == variable)
        for variable, x in enumerate([2, 3, 5])
    ]
    assert gradient(tmp_path, files, *flags) == close_to(expected)


def test_two_hundred_nested_parentheses(tmp_path):
    formula, value, slope = "X(2)", 3.0, 0.0
    for _ in range(200):
        formula, value, slope = f"(1+X(1)*{formula}/2)", 1 + value, value / 2 + slope
    assert gradient(tmp_path, with_body(f"F={formula}")) == close_to([slope, 1, 0])


def chain(length):
    """Each link uses the one before twice, so that the formula written out would double."""
    links = (f"T{k}=T{k - 1}*X(1)/4+ABS(T{k - 1})/2+X(2)" for k in range(1, length + 1))
    return with_body("; ".join(["T0=X(3)", *links, f"F=T{length}"]))


def test_a_chain_of_two_thousand_intermediates(tmp_path):
    half = len(generate(tmp_path, chain(1000)).text)
    slope = sum(5 + 3 * k for k in range(2000)) / 4
    assert gradient(tmp_path, chain(2000)) == close_to([slope, 2000, 1])
    assert (tmp_path / "out.f").stat().st_size < 2.3 * half


LOOPS = {
    "sum": ("F=0; DO I=1,N; F=F+X(I)**2; END DO", [2, 2]),
    "product": ("F=1; DO I=1,N; F=F*X(I); END DO", [1, 1]),
    "recurrence": ("F=1; DO I=1,N; F=(F*F+X(I))/2; END DO", [0.5, 0.5]),
}


def loop_files(body, length, bound):
    model = fixed("SUBROUTINE M(N,X,F)", DOUBLE, "DIMENSION X(N); CFN,F", body, "CFNEND; END")
    skeleton = fixed(
        f"{DOUBLE}; DIMENSION X({length}),D({length}); N={length}; X=1",
        f"CDIF  D(J)=F,J=1,{bound}; PRINT *,D(1),D(N); END",
    )
    return {"model.f": model, "skeleton.f": skeleton}


@table(LOOPS)
def test_two_million_variables_do_not_overflow_the_stack(case, tmp_path):
    body, ends = case
    assert gradient(tmp_path, loop_files(body, 2_000_000, "N")) == ends


@table(LOOPS)
def test_the_code_for_a_loop_does_not_grow_with_its_length(case, tmp_path):
    body, ends = case
    small = len(generate(tmp_path, loop_files(body, 1000, 1000)).text)
    assert gradient(tmp_path, loop_files(body, 100_000, 100_000)) == ends
    assert (tmp_path / "out.f").stat().st_size < 1.2 * small


def test_one_routine_among_three_hundred(tmp_path):
    filler = "; ".join(f"G(1)=G(1)+{k}*X(2)" for k in range(40))
    routines = (
        routine(f"{filler}; CFN,F; F={k}*X(1)*X(3); C", f"SUBROUTINE P{k}(X,F,G)")
        for k in range(300)
    )
    skeleton = main_program("CDIF  D(J)=F,J=1,3,IN=P217; PRINT *,D")
    files = {"model.f": "".join(routines), "skeleton.f": skeleton}
    assert gradient(tmp_path, files) == [1085, 0, 434]


def test_absurd_nesting_is_refused(tmp_path):
    outcome = generate(tmp_path, with_body(f"F={'(' * 100_000}X(1){')' * 100_000}"))
    assert (outcome.status, outcome.output) == (2, PREVIOUS)
    assert re.search(r"model\.f:\d+:\d+: error", outcome.messages)
