"""The Python API as its users call it."""

import math
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import difplug
from difplug import DifplugError, from_file, from_formula

ROOT = Path(__file__).parents[2]
DOUBLE = "IMPLICIT DOUBLE PRECISION (A-H,O-Z)"


def test_neither_numpy_nor_a_compiler_is_needed():
    code = (
        "import sys; sys.modules['numpy'] = sys.modules['scipy'] = None; import difplug;"
        "print(difplug.from_formula('X1*X2**2').hessian((3, 2)))"
    )
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=ROOT, env={"PATH": ""}, capture_output=True, text=True
    )
    assert done.stdout == "[[0.0, 4.0], [4.0, 6.0]]\n", done.stderr


def test_colville_8_with_its_loops_has_the_published_value():
    f = from_file(ROOT / "fortran_examples/colville8/model.f", "F")
    assert f([1745, 12000, 110]) == pytest.approx(-868.645762087173, rel=1e-12)


@pytest.mark.parametrize(
    ("formula", "keywords", "x", "gradient"),
    [
        ("X1*X2**2", {}, [3, 2], [4, 12]),
        ("x(1) * x(2)**2", {}, [3, 2], [4, 12]),
        ("X3**2", {}, [1, 1, 4, 1], [0, 0, 8, 0]),
        ("X(2)**2", {}, [1, 4, 1], [0, 8, 0]),
        ("X**3", {}, [2], [12]),
        ("T**3*A", {"values": {"a": 2}}, [2], [24]),
        ("7", {}, [2, 3], [0, 0]),
        ("K*M**2", {"wrt": ["m", "k"]}, [3, 0.5], [3, 9]),
        ("N/2*X1+A/2*X2+K/2*X3", {"values": {"N": 3, "A": 3, "K": 3.0}}, [0, 0, 0], [1, 1.5, 1.5]),
        ("1/2*X1+0.1*X2+0.1D0*X3", {}, [1, 1, 1], [0, float(np.float32(0.1)), 0.1]),
        ("SUM(W*X(1:2)**2)", {"values": {"W": [2, 3]}}, [1, 2], [4, 12]),
        ("A(1,2)*X1+A(2,1)*X2", {"values": {"A": [[1, 2], [3, 4]]}}, [1, 1], [2, 3]),
        ("B(1)*B(2)**2", {"wrt": "B(2)", "values": {"B": [5, 0]}}, [3], [30]),
        ("B(1)*B(2)*C", {"wrt": ["C", "B"]}, [2, 3, 5], [15, 10, 6]),
        ("MERGE(X1,X2,UP)", {"values": {"UP": False}}, [1, 1], [0, 1]),
        ("SIN(2)*X1", {"values": {"SIN": [4, 5]}}, [1], [5]),
        ("X1**X2", {}, [0, 2], [0, 0]),
    ],
)
def test_formula(formula, keywords, x, gradient):
    assert from_formula(formula, **keywords).gradient(x) == gradient


def test_shapes_follow_the_argument():
    g = from_formula(["X1*X2", "X1**3", "5"])
    assert g([2, 3]) == [6, 8, 5]
    assert g.jacobian((2, 3)) == [[3, 2], [12, 0], [0, 0]]
    assert g.hessian([2, 3]) == [[[0, 1], [1, 0]], [[12, 0], [0, 0]], [[0, 0], [0, 0]]]
    assert g.hessian([2, 3], [10, 2, 1]) == [[24, 10], [10, 0]]
    assert g.hessian(np.array([2, 3])).shape == (3, 2, 2)
    f = from_formula("X1*X2")
    assert f.jacobian([2, 3]) == [[3, 2]]
    assert f.hessian([2, 3], [4]) == [[0, 4], [4, 0]]


@pytest.mark.parametrize(
    ("formula", "x", "expected"),
    [
        ("1/X1", 0.0, math.inf),
        ("1/X1", -0.0, -math.inf),
        ("X1/X1", 0, math.nan),
        ("LOG(X1)", 0, -math.inf),
        ("SQRT(X1)", -1, math.nan),
        ("EXP(X1)", 1000, math.inf),
        ("SINH(X1)", -1000, -math.inf),
        ("X1**3", -1e200, -math.inf),
        ("X1**0.5", -1, math.nan),
        ("X1**(-2)", 0, math.inf),
        ("SIN(X1)", math.inf, math.nan),
        ("REAL(X1)", 1e200, math.inf),
        ("REAL(X1)/3", 1, float(np.float32(1) / np.float32(3))),
        ("INT(X1)/2+MOD(INT(X1),2)*10", -7.9, -13),
        ("INT(X1)*INT(X1)", 65537, 131073),
    ],
)
def test_arithmetic_is_that_of_compiled_code(formula, x, expected):
    assert repr(from_formula(formula)([x])) == repr(float(expected))


def test_common_from_block_data_from_python_and_under_other_names(load):
    f = load(
        f"""SUBROUTINE S(X,F)
        {DOUBLE}
        DIMENSION X(2)
        COMMON /C/ A,B(2),K
        CFN,F
        F=A*X(1)+B(K)*TWICE(X(2))
        END
        FUNCTION TWICE(Y)
        {DOUBLE}
        COMMON /D/ FAC
        TWICE=FAC*Y
        END
        BLOCK DATA
        {DOUBLE}
        COMMON /C/ P(3),L
        DATA P/1D0,2D0,3D0/,L/2/
        END""",
        values={"FAC": 2},
    )
    assert f.gradient([0, 0]) == [1, 6]
    assert f.with_values({"A": 7, "K": 1}).gradient([0, 0]) == [7, 4]
    assert f.with_values({"P": [4, 5, 6]}).gradient([0, 0]) == [4, 12]
    assert f.gradient([0, 0]) == [1, 6]


MODULE = """module data
  real(8) :: gain = 2
  real(8), allocatable :: w(:)
contains
  subroutine s(y, f)
    real(8) :: y(0:), f
    !FN,f
    f = 0
    do i = 1, size(w)
      f = f + gain*w(i)*y(i-1)**2
    end do
    !FNEND
  end subroutine
end module
"""


def test_module_data_and_assumed_shape(load):
    f = load(MODULE, suffix=".f90", wrt="y", values={"w": np.array([1.0, 3.0])})
    assert f.gradient([1, 2]) == [4, 24]
    assert f.with_values({"gain": 1, "w": [1, 1, 1]}).gradient([1, 2, 3]) == [2, 4, 6]
    with pytest.raises(DifplugError, match=r"f90:3:.*W has no value"):
        load(MODULE, suffix=".f90", wrt="y")([1, 2])


def test_a_value_that_would_have_no_effect_is_refused(load):
    private = MODULE.replace("real(8) :: gain", "real(8), private :: gain")
    with pytest.raises(DifplugError, match="GAIN has its value here"):
        load(private, suffix=".f90", wrt="y", values={"gain": 3})


def test_an_exception_of_the_users_function_is_the_users():
    f = from_formula("OWN(A)*X1", values={"A": 0}, functions={"OWN": lambda a: 1 / a})
    with pytest.raises(ZeroDivisionError):
        f([1])


def test_bare_definitions_by_element(load):
    text = "CFN,G(1)\nG(1)=A*X(1)*X(2)\nC\nCFN,G(2)\nG(2)=X(2)**N"
    assert load(text, values={"A": 2, "N": 3}).jacobian([3, 2]) == [[4, 6], [0, 12]]
    assert load(text, "G(2)", values={"N": 3}).gradient([3, 2]) == [0, 12]


def test_single_precision_and_a_matrix_of_variables(load):
    f = load("SUBROUTINE S(X,F)\nDIMENSION X(2,2)\nCFN,F\nF=X(2,1)*X(1,2)\nEND")
    assert f.gradient([0, 0.1, 3, 0]) == [0, 3, float(np.float32(0.1)), 0]


def test_routine_picks_a_definition(load):
    text = "".join(
        f"SUBROUTINE S{k}(X,F)\nDIMENSION X(1)\nCFN,F\nF={k}*X(1)\nEND\n" for k in (1, 2)
    )
    assert load(text, routine="s2").gradient([1]) == [2]
    with pytest.raises(DifplugError, match="pick one with `routine`"):
        load(text).gradient([1])


def test_wide_reals_are_computed_with_a_warning(load):
    f = load("SUBROUTINE S(X,F)\nREAL*16 X(1),F\nCFN,F\nF=X(1)**2/4\nEND")
    with pytest.warns(UserWarning, match="double precision"):
        assert f.gradient([3]) == [1.5]


ROUTINE = f"""SUBROUTINE S(N,X,A,G)
{DOUBLE}
PARAMETER (P=2)
DIMENSION X(N),G(*)
COMMON /C/ Q
CFN,G
IF (X(1).LT.0) STOP
G(1)=A*P*Q*X(N)**2/2/(1/INT(X(1)))
IF (X(1).GT.1.5) G(2)=1
CFNEND
END"""


def test_an_element_that_is_not_assigned_is_nan(load):
    g = load(ROUTINE, values={"A": 1, "Q": 3}, size=2)
    assert repr(g.jacobian([1, 1])) == "[[0.0, 6.0], [nan, nan]]"


@pytest.mark.parametrize(
    ("keywords", "x", "message"),
    [
        ({"values": {"Q": 1}}, [1], r'f:8:.*A has no value(.|\n)*values=\{"A"'),
        ({"values": {"A": 1}}, [1], r"f:5:.*Q has no value"),
        ({"values": {"AA": 1}}, [1], "no input AA"),
        ({"values": {"P": 1}}, [1], "P has its value here"),
        ({"values": {"A": [1, 2]}}, [1], "A has 0 dimension"),
        ({"values": {"A": "one"}}, [1], "cannot hold 'one'"),
        ({"values": {"N": 1.5}}, [1], "cannot hold 1.5"),
        ({"values": {"A": 1, "Q": 1, "N": 1}}, [1, 2], r"has 1 variable\(s\), and x has 2"),
        ({"size": None}, [1], "size of G is not known"),
        ({"wrt": "N"}, [1], "N is not a real variable"),
        ({"wrt": "Z"}, [1], "no variable Z"),
        ({"wrt": "A,B"}, [1], "not a FORTRAN name"),
        ({"name": "H"}, [1], "no CFN card defines H"),
        ({}, [-1], "f:7:.*STOP|stop"),
        ({}, [0], "divides by zero"),
        ({}, [[1]], "not a vector"),
    ],
)
def test_refusal(load, keywords, x, message):
    with pytest.raises(DifplugError, match=message) as refusal:
        load(ROUTINE, **{"values": {"A": 1, "Q": 1}, "size": 2, **keywords}).jacobian(x)
    assert not re.search("<request>|DIFPLUG_", str(refusal.value))


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("X1+*X2", "<formula>:1:4: error"),
        (["X1", "X2+A"], "<formula>:2:.*A has no value"),
        ("", "empty"),
        ("X1;X2", "cannot stand"),
        ("A*B", "could be A, B"),
        ("X3", r"3 variable\(s\), and x has 2"),
        ("X(3)", r"X\(3\)"),
        ("OWN(X1)", "OWN"),
    ],
)
def test_refused_formula(formula, message):
    with pytest.raises(DifplugError, match=message) as refusal:
        from_formula(formula).jacobian([1, 2])
    assert not re.search("<request>|DIFPLUG_", str(refusal.value))


def test_a_missing_file_is_refused(tmp_path):
    with pytest.raises(DifplugError, match="cannot read"):
        difplug.from_file(tmp_path / "none.f")


def test_long_and_deep_formulas():
    long = from_formula("+".join(f"{k}*X{k % 3 + 1}**2" for k in range(3000)))
    assert long.gradient([1, 0, 0]) == [2 * sum(range(0, 3000, 3)), 0, 0]
    value, slope = 0.5, 1
    for _ in range(200):
        value, slope = math.sin(value), slope * math.cos(value)
    deep = from_formula("SIN(" * 200 + "X1" + ")" * 200)
    assert deep.gradient([0.5]) == pytest.approx([slope], rel=1e-13)
