"""The shape of the output: the memo's DIFACT form, the limits of a line, and the same bytes."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from support.command import generate
from support.compiler import run
from support.layout import fixed
from support.programs import GRADIENT, both_modes, close_to, main_program, printed, routine
from support.random_routines import routine as random_routine
from support.skeletons import DENSE, requests

import difplug

POLYNOMIAL = routine("CFN,F; F=3.D0*X(1)**2*X(2)-X(2)**4+8; C")
FILES = {"model.f": POLYNOMIAL, "skeleton.f": GRADIENT}


def statements(source):
    """Each statement as the list of its lines, without blanks."""
    result = []
    for line in source.upper().splitlines():
        if line.startswith(" ") and line.strip():
            if line[5] == " ":
                result.append([])
            result[-1].append(line[6:].replace(" ", ""))
    return result


def after_the_card(source):
    return statements(source[source.index("CDIF  D(J)") : source.index("      PRINT")])


def test_a_polynomial_is_accumulated_term_by_term(tmp_path):
    first_lines = [lines[0] for lines in after_the_card(generate(tmp_path, FILES).text)]
    assert first_lines == [
        *("D(1)=0", "DIFACT=1", "D(1)=D(1)+DIFACT"),
        *("D(2)=0", "DIFACT=1", "D(2)=D(2)+DIFACT", "DIFACT=1", "D(2)=D(2)+DIFACT"),
        "D(3)=0",
    ]
    assert printed(tmp_path, ["out.f"]) == [36, -96, 0]


def test_each_factor_has_a_continuation_line(tmp_path):
    _, *factors = after_the_card(generate(tmp_path, FILES).text)[1]
    assert all(factor.startswith("*") for factor in factors)
    assert [re.findall(r"X\(\d\)", factor) for factor in factors] == [[], ["X(1)"], ["X(2)"]]


def test_a_fixed_function_index_need_not_be_in_the_target(tmp_path):
    model = routine("CFN,G(1); G(1)=X(3); CFN,G(2); G(2)=X(1)*X(2); C")
    skeleton = main_program("CDIF  D(J)=G(I),I=2,J=1,3; PRINT *,D")
    assert "DIFACT=1" in generate(tmp_path, {"model.f": model, "skeleton.f": skeleton}).text
    assert printed(tmp_path, ["out.f"]) == [3, 2, 0]


def test_optimized_code_has_no_difact_terms(tmp_path):
    assert "DIFACT=1" not in generate(tmp_path, FILES, "--optimize").text.replace(" ", "")
    assert printed(tmp_path, ["out.f"]) == [36, -96, 0]


def test_other_formulas_have_no_difact_terms(tmp_path):
    files = {**FILES, "model.f": routine("CFN,F; F=SIN(X(1)*X(2)); C")}
    assert "DIFACT=1" not in generate(tmp_path, files).text.replace(" ", "")


@both_modes
@pytest.mark.parametrize(("kind", "error"), [(4, 1e-6), (8, 1e-15), (16, 1e-32)])
def test_the_work_has_the_precision_of_the_model(kind, error, flags, tmp_path):
    files = {
        "model.f": fixed(f"SUBROUTINE M(X,F); REAL*{kind} X(2),F; CFN,F; F=X(1)**2/X(2); C; END"),
        "skeleton.f": fixed(
            f"REAL*{kind} X(2),D(2); DATA X/2,3/; CDIF  D(J)=F,J=1,2",
            "PRINT *,3*D(1)/4-1,9*D(2)/4+1; END",
        ),
    }
    outcome = generate(tmp_path, files, *flags)
    assert outcome.status == 0, outcome.messages
    assert printed(tmp_path, ["out.f"]) == pytest.approx([0, 0], abs=error)


@both_modes
def test_a_term_of_many_factors_keeps_to_the_continuation_limit(flags, tmp_path):
    n = 300
    product = "*".join(f"X({j})" for j in range(1, n + 1))
    head = f"DOUBLE PRECISION X({n}),"
    files = {
        "model.f": fixed("SUBROUTINE M(X,F)", head + "F", f"CFN,F; F={product}; C; END"),
        "skeleton.f": fixed(head + "D(2); X=1; X(1)=2; X(9)=3; CDIF  D(J)=F,J=1,2; PRINT *,D; END"),
    }
    assert max(map(len, statements(generate(tmp_path, files, *flags).text))) <= 256
    assert printed(tmp_path, ["out.f"]) == close_to([3, 6])


def test_a_polynomial_in_standard_fortran_stays_standard(tmp_path):
    files = {**FILES, "skeleton.f": main_program("CDIF  A(J,K)=F,J=1,3,K=1,J")}
    assert "DIFACT" in generate(tmp_path, files).text
    assert run(["gfortran", "-std=f2008", "-fsyntax-only", "out.f"], tmp_path) == ""


def routine_asked_in_every_way(seed):
    model = random_routine(seed)
    asked = requests(model, DENSE, every_sizing=False)
    skeleton = "".join(request.routines(f"ASK{k}") for k, request in enumerate(asked))
    return {"model.f": model.source(0), "skeleton.f": skeleton}


def test_code_lines_end_by_column_72(tmp_path):
    lines = generate(tmp_path, routine_asked_in_every_way(14)).text.splitlines()
    assert [line for line in lines if line[:1] not in "Cc*!" and len(line) > 72] == []


def test_another_process_writes_the_same_bytes(tmp_path):
    here = generate(tmp_path, routine_asked_in_every_way(14)).text
    script = "import sys; from difplug.cli import main; sys.exit(main(sys.argv[1:]))"
    arguments = [tmp_path / "model.f", tmp_path / "skeleton.f", "-o", tmp_path / "out.f"]
    root = str(Path(difplug.__file__).parents[1])
    (tmp_path / "out.f").unlink()
    subprocess.run(
        [sys.executable, "-c", script, "generate", *arguments],
        env={**os.environ, "PYTHONHASHSEED": "12345", "PYTHONPATH": root},
        check=True,
    )
    assert (tmp_path / "out.f").read_bytes().decode("latin-1") == here
