"""Users give the partials of their own functions, on a card or from Python."""

import math

import pytest
from support.command import assert_refused, generate, write
from support.engines import ENGINES, Formulas
from support.layout import fixed
from support.programs import DOUBLE, GRADIENT, close_to, main_program, printed, routine

import difplug

LIBRARY = f"""
FUNCTION SAT(A); {DOUBLE}; SAT=TANH(A); END
FUNCTION BLEND(A,B); {DOUBLE}; BLEND=A*A*SIN(B); END
FUNCTION RAISED(A,N); {DOUBLE}; RAISED=1; DO I=1,N; RAISED=RAISED*A; END DO; END
FUNCTION WAVE(A); {DOUBLE}; WAVE=SIN(A); END
FUNCTION DWAVE(A); {DOUBLE}; DWAVE=COS(A); END
"""
RULES = (
    "SAT(A)=1-SAT(A)**2",
    "BLEND(X,B)=2*X*SIN(B),X*X*COS(B)",
    "RAISED(A,N)=N*RAISED(A,N-1),0",
    "WAVE(A)=DWAVE(A)",
    "DWAVE(A)=-WAVE(A)",
)
FORMULAS = (
    "SAT(X(1)*X(2))",
    "BLEND(X(2),X(1)**2)*X(1)",
    "BLEND(X(1),X(1))+BLEND(2D0,X(2))",
    "RAISED(X(1)-X(2),4)",
    "WAVE(SAT(X(1))*X(2))/SAT(0.5D0)",
)


@pytest.fixture(scope="module")
def formulas(tmp_path_factory):
    return Formulas(tmp_path_factory.mktemp("rules"), FORMULAS, (0.7, -0.4), LIBRARY, RULES)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("number", range(1, len(FORMULAS) + 1))
def test_rule_at_both_orders(formulas, number, engine):
    formulas.check(engine, number)


LOOP = routine("CFN,F; F=0; DO I=1,INT(X(2)); F=F+CUBE(X(I))*X(1); END DO; CFNEND")
CUBE = fixed(f"FUNCTION CUBE(A); {DOUBLE}; CUBE=A**3; END")
BOTH = main_program("CDIF  D(J)=F,J=1,3; CDIF  A(J,K)=F,J=1,3,K=1,3; PRINT *,D,A")
EXPECTED = [184, 54, 150, 48, 27, 75, 27, 36, 0, 75, 0, 60]


def test_a_card_serves_a_function_with_no_source_in_a_loop(tmp_path):
    assert generate(tmp_path, {"model.f": "CRULE,CUBE(A)=3*A**2\n" + LOOP, "main.f": BOTH}).text
    write(tmp_path, {"cube.f": CUBE})
    assert printed(tmp_path, ["out.f", "cube.f"]) == close_to(EXPECTED)


def test_a_rule_from_python_serves_generated_code_and_the_interpreter(tmp_path):
    write(tmp_path, {"model.f": LOOP, "main.f": BOTH, "cube.f": CUBE})
    model, rule = tmp_path / "model.f", "cube(a) = 3*a**2"
    options = difplug.Options(rules=(rule,))
    difplug.generate([model, tmp_path / "main.f"], tmp_path / "out.f", options)
    assert printed(tmp_path, ["out.f", "cube.f"]) == close_to(EXPECTED)
    f = difplug.from_file(model, rules=rule, functions={"cube": lambda a: a**3})
    assert [h for row in (f.gradient([2, 3, 5]), *f.hessian([2, 3, 5])) for h in row] == EXPECTED


def test_a_rule_overrides_the_source_of_a_module_function(tmp_path):
    model = fixed(
        "MODULE TOOLS; CONTAINS; REAL*8 FUNCTION STEP(A); REAL*8 A; STEP=AINT(A); END FUNCTION",
        "END MODULE; |CRULE,STEP(A)=1",
        "SUBROUTINE S(X,F); USE TOOLS; REAL*8 X(3),F; CFN,F; F=STEP(X(1)*1.25D0)*X(2); END",
    )
    assert generate(tmp_path, {"model.f": model, "main.f": GRADIENT}).text
    assert printed(tmp_path, ["model.f", "out.f"]) == [3.75, 2, 0]
    assert difplug.from_file(tmp_path / "model.f").gradient([2, 3, 5]) == [3.75, 2, 0]


def test_a_function_of_constants_needs_no_rule():
    f = difplug.from_formula("OWN(A,2)*X1", values={"A": 3}, functions={"OWN": math.pow})
    assert f.gradient([1]) == [9]


USE = "CFN,F; F=OWN(X(1)) !HERE"
OWN = f"FUNCTION OWN(A); {DOUBLE}"
REFUSED = {
    "no rule": routine(USE),
    "too few arguments": routine(f"|CRULE,OWN(A,B)=1,1; {USE}"),
    "too few partials": routine("|CRULE,OWN(A,B)=1 !HERE; CFN,F; F=X(1)"),
    "two rules": routine("|CRULE,OWN(A)=1 !HERE; |CRULE,OWN(A)=2 !HERE; CFN,F; F=OWN(X(1))"),
    "a variable in the rule": routine("|CRULE,OWN(A)=A*Q !HERE; CFN,F; F=OWN(X(1))**2"),
    "no rule for the slope": routine("|CRULE,OWN(A)=DOWN(A) !HERE; CFN,F; F=OWN(X(1))"),
    "an array argument": routine(f"|CRULE,OWN(A)=1; {USE}")
    + fixed(OWN, "DIMENSION A(2); OWN=A(1)+A(2); END"),
    "an assigned argument": routine(f"|CRULE,OWN(A)=1; {USE}") + fixed(OWN, "A=A+1; OWN=A; END"),
    "active COMMON": routine(
        "COMMON /C/ Q; |CRULE,OWN(A)=1; CFN,F; Q=X(2); F=OWN(X(1)) !HERE; CFNEND"
    )
    + fixed(OWN, "COMMON /C/ R; OWN=A+R; END"),
}


@pytest.mark.parametrize("model", REFUSED.values(), ids=REFUSED)
def test_refusal(tmp_path, model):
    files = {"model.f": model, "main.f": BOTH}
    assert_refused(generate(tmp_path, files), files)


def test_a_faulty_rule_from_python_is_refused():
    with pytest.raises(difplug.DifplugError, match="<rules>:2:"):
        difplug.from_formula("OWN(X1)", rules=["OWN(A)=1", "OTHER(A)"])
