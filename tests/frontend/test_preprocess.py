"""Macros and compiler flags: the derivative is that of the code that gfortran compiles."""

import pytest
from support.builds import MAIN, constant, model, skeleton
from support.command import assert_refused, generate, write
from support.compiler import build, run

# The model is a polynomial of degree 4 at most, so the five-point formula is exact.
BOTH = """\
      DOUBLE PRECISION X(1),D(1),F(-2:2)
      DO K=-2,2
        X(1)=2+K
        CALL MODF(X,F(K))
      END DO
      X(1)=2
      CALL GRAD(X,D)
      PRINT *,D(1),(8*(F(1)-F(-1))-F(2)+F(-2))/12
      END
"""


def derivative(folder, files, flags=(), output="out.f", headers=()):
    """What the generated code gives, which must be the slope of the compiled model."""
    write(folder, {"main.f": BOTH, **dict(headers)})
    files = files if len(files) > 1 else {**files, "skeleton.f": skeleton()}
    assert generate(folder, files, f"--fflags={' '.join(flags)}", output=output).text
    program = build(folder, ["main.f", next(iter(files)), output], flags)
    generated, measured = map(float, run([program], folder).split())
    assert generated == pytest.approx(measured, rel=1e-13)
    return generated


BRANCHES = model("X(1)**2\n#if LEVEL > 1\n     & +X(1)**3\n#endif")


@pytest.mark.parametrize(
    ("name", "source", "flags", "expected"),
    [
        ("m.F", BRANCHES, [], 4),
        ("m.F", BRANCHES, ["-DLEVEL=2"], 16),
        ("m.F", BRANCHES, ["-D", "LEVEL=2", "-ULEVEL"], 4),
        ("m.f", BRANCHES, ["-cpp", "-Wp,-DLEVEL=2"], 16),
        ("m.F", model("N*X(1)", constant(2, "n")).replace("=N", "=n*N"), ["-DN=3"], 6),
        ("m.F", model("N*X(1)", constant(2, "N")), ["-DN=3", "-nocpp"], 2),
        ("m.F", model("CUBE(X(1))", "#define CUBE(A) (A)*(A)*(A)"), [], 12),
        ("m.F", model("X(1) /* +X(1)**2 */"), [], 1),
        ("m.F", model("X(1)\nC     joins the next line \\\n     & +X(1)**2"), [], 1),
        ("m.F", model("X(1)\n#ifdef __OPTIMIZE__\n     & *5\n#endif"), ["-O1"], 5),
        ("m.F", model("__GFORTRAN__*X(1)"), [], 1),
        ("m.f", model("X(1)".ljust(64) + "*5"), ["-ffixed-line-length-none"], 5),
        ("m.f", model("X(1)\nD    & *5"), ["-fd-lines-as-code"], 5),
        ("m.f", model("X(1)\nD    & *5"), ["-fd-lines-as-comments"], 1),
        ("m.f", model("X(1)\nC$   & *5"), ["-fopenmp"], 5),
        ("m.f", model("X(1)\nC$   & *5"), [], 1),
        ("m.f", model("X(1)", '# 7 "old.F"'), [], 1),
    ],
)
def test_the_model_is_read_as_it_is_compiled(tmp_path, name, source, flags, expected):
    assert derivative(tmp_path, {name: source}, flags) == expected


@pytest.mark.parametrize(
    "flags",
    [
        "-fdefault-real-8",
        "-fdefault-real-8 -fdefault-double-8",
        "-fdefault-real-10",
        "-freal-4-real-8",
        "-freal-8-real-16",
    ],
)
def test_real_kinds(tmp_path, flags):
    formula = """0.1*3*X(1)**2+(A+B)*X(1)**3+0.7_4*X(1)+REAL(1.3D0)*X(1)
     & +(KIND(1.)+KIND(1D0)*10+KIND(B)*100+KIND(DBLE(1))*1000)*X(1)"""
    head = "      REAL*4 B\n      PARAMETER (A=1./3,B=0.3)"
    source = model(formula, head)
    promoted = derivative(tmp_path, {"m.f": source}, flags.split())
    assert abs(promoted - derivative(tmp_path, {"m.f": source})) > 1


@pytest.mark.parametrize("output", ["out.F", "out.f"])
def test_a_skeleton_keeps_its_directives_if_the_output_is_preprocessed(tmp_path, output):
    asking = """\
#define LAST 1
      SUBROUTINE GRAD(
#include "arguments.h"
     & )
#include "types.h"
#ifdef VALUE
CDIF  D(1)=F
#else
CDIF  D(J)=F,J=1,LAST
#endif
      END
"""
    headers = {"arguments.h": "     & X,D\n", "types.h": "\n\n\n\n\n\n      REAL*8 X(1),D(1)\n"}
    files = {"m.f": model(), "skeleton.F": asking}
    assert derivative(tmp_path, files, output=output, headers=headers) == 12
    written = (tmp_path / output).read_text().splitlines()
    lines = iter(written)
    kept = all(line in lines for line in asking.splitlines())
    assert kept if output == "out.F" else not any(line.startswith("#") for line in written)


def test_a_macro_does_not_touch_the_generated_code(tmp_path):
    asking = skeleton("      w=5\nCDIF  D(J)=F,J=1,1", "#define W 0\n#define DIFACT 0")
    files = {"m.f": "CFN,F\n      F=W*X(1)**2\n", "skeleton.F": asking}
    assert generate(tmp_path, files, output="out.F").text
    write(tmp_path, {"main.f": MAIN})
    assert float(run([build(tmp_path, ["main.f", "out.F"])], tmp_path)) == 20


def test_no_compiler_is_needed_until_there_is_work_for_it(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", "")
    files = {"D.F": model("X(1)\n     /*X(1)"), "C.F": skeleton()}
    assert "DIFACT" in generate(tmp_path, files, "-DUNUSED", output="OUT.F").text
    outcome = generate(tmp_path, files, "-DGRAD=SLOPE")
    assert outcome.status == 2 and "C.F:1:1: error: this file needs the prep" in outcome.messages


@pytest.mark.parametrize(
    "files",
    [
        {"m.f": model(head="#ifdef A !HERE\n#endif")},
        {"m.F": model(head="#error stop !HERE")},
        {"m.F": model(head='#include "none.h" !HERE')},
        {"m.F": model(head="#line 50 !HERE")},
        {"m.F": model("X(1)\n     /*X(1) !HERE\n     */3")},
        {"m.F": model("X(1)*(\n#if 0\n" + "\n" * 20 + "#endif\n     & 1+UNSET) !HERE")},
    ],
)
def test_refusals_name_the_line_as_written(tmp_path, files):
    assert_refused(generate(tmp_path, {**files, "skeleton.f": skeleton()}), files)


def test_an_error_in_a_header_names_the_header(tmp_path):
    header = {"inc/card.h": "C\nCFN,F( !HERE\n"}
    write(tmp_path, header)
    files = {"m.F": model(head="#include <card.h>"), "skeleton.f": skeleton()}
    assert_refused(generate(tmp_path, files, "-I", str(tmp_path / "inc")), header)


@pytest.mark.parametrize(
    "flags",
    [
        "-finteger-4-integer-8",
        "-fno-align-commons",
        "-ffixed-line-length-60",
        "-freal-4-real-8 -freal-8-real-16",
        "-r8",
        "@flags.txt",
    ],
)
def test_flags_that_cannot_be_followed_are_refused(tmp_path, flags):
    outcome = generate(tmp_path, {"m.f": model(), "s.f": skeleton()}, f"--fflags=-O2 {flags}")
    assert outcome.status == 2 and f"the flag {flags.split()[0]} " in outcome.messages


def test_an_output_that_would_mean_something_else_is_refused(tmp_path):
    files = {"m.f": model(), "s.f": skeleton(head="      INCLUDE 'c.inc'")}
    write(tmp_path, {"c.inc": constant(1), "out/c.inc": constant(2)})
    assert "the output would include" in generate(tmp_path, files, output="out/g.f").messages
    assert "would change the output" in generate(tmp_path, files, "-DD=E", output="g.F").messages


def test_a_local_that_keeps_its_value_is_refused(tmp_path):
    source = model("T*X(1) !HERE\nCFNEND").replace("CFN,F", "CFN,F\n      IF (X(1).GT.0) T=X(1)")
    files = {"m.f": source, "s.f": skeleton()}
    assert generate(tmp_path, files).status == 0
    assert_refused(generate(tmp_path, files, "--fflags=-fno-automatic"), files)
