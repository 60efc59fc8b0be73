"""`difplug diff`, and the postfix engine behind it."""

import re
import shlex
from pathlib import Path
from random import Random

import pytest
from support.command import call
from support.engines import Formulas, diff
from support.models import seeds
from support.random_formulas import ARITHMETIC, expression

from difplug.errors import Report
from difplug.rpn.postfix import left_bound, operand_heads, postfix_of
from difplug.rpn.reading import read_formula


def by(variables):
    return [f"--wrt={name}" for name in variables.split()]


def random_formula(seed):
    rng = Random(f"formula {seed}")
    leaves = ["X(1)", "X(2)", "X(3)"]
    forms = ARITHMETIC if seed % 3 == 0 else None
    text = expression(rng, lambda: rng.choice(leaves), rng.randint(2, 4), forms)
    # The oracle widens single precision, so constants are written as double.
    return re.sub(r"(\d\.\d+)(?![\dD])", r"\1D0", text)


SEEDS = seeds(40)


@pytest.fixture(scope="module")
def formulas(tmp_path_factory):
    folder = tmp_path_factory.mktemp("random")
    return Formulas(folder, map(random_formula, SEEDS), (0.8317, -1.2743, 0.3571))


@pytest.mark.parametrize("engine", ["printed", "interpreted", "optimized"])
@pytest.mark.parametrize("seed", SEEDS)
def test_random_formula(formulas, seed, engine):
    formulas.check(engine, SEEDS.index(seed) + 1)


@pytest.mark.parametrize(
    ("formula", "variables", "expected"),
    [
        ("X1**2", "X1", "2*X1"),
        ("-x1 ** 3", "x1 X1", "-6*X1"),
        ("X1*X2+SIN(X1)", "X1", "X2+COS(X1)"),
        ("X1*X1*X1", "X1", "3*X1**2"),
        ("X1+X2", "X1 X1", "0"),
        ("1/X1", "X1 X1 X1", "-6/X1**4"),
        ("EXP(-X1**2/2)", "X1 X1 X1", "3*X1*EXP(-X1**2/2)-X1**3*EXP(-X1**2/2)"),
        ("(X1+X2)**X5", "X1 X2", "X5*(X5-1)*(X1+X2)**(X5-2)"),
        ("(X1+X2)**X5", "X5", "(X1+X2)**X5*LOG(X1+X2)"),
        ("X(1)/X(2)", "X2", "-X(1)/X(2)**2"),
        ("X1/X2", "X(1)", "1/X2"),
        ("A(0,3)*A(3,-2)", "A(3,-2)", "A(0,3)"),
        ("X(I)*X(I+1)+X(J)", "X(I)", "X(I+1)+MERGE(1.D0,0.D0,J.EQ.I)"),
        ("K*M**2", "M", "2.D0*K*M"),
        ("OWN(A)*X1", "X1", "OWN(A)"),
        # Parentheses that are needed stay, and no others.
        ("X1*((A)-(B-C))", "X1", "A-(B-C)"),
        ("X1*SIN(((A*B)*C)+(D/(E*F)))", "X1", "SIN(A*B*C+D/(E*F))"),
        ("X1*SIN(A**(B**C)+(A**B)**C+(-A)**(-2))", "X1", "SIN(A**B**C+(A**B)**C+(-A)**(-2))"),
        ("X1+X1*(A-B)", "X1", "1+(A-B)"),
        # FORTRAN's arithmetic holds.
        ("1/2*X1", "X1", "0"),
        ("X1/3", "X1", "1.D0/3"),
        ("X1/N", "X1", "1.D0/N"),
        ("N/2*X1+X1*N/2", "X1", "N/2+0.5D0*N"),
        ("0.1*X1**3", "X1", "3.D0*0.1*X1**2"),
        ("X1**1.1", "X1", "1.1*X1**0.10000002384185791D0"),
    ],
)
def test_printed_form(formula, variables, expected):
    assert diff(formula, *by(variables)) == expected


def test_the_manual_shows_what_is_printed():
    manual = (Path(__file__).parents[2] / "docs/diff.md").read_text()
    shown = re.findall(r"^\$ difplug diff (.*)\n(.*)", manual, re.M)
    assert len(shown) >= 4
    assert [diff(*shlex.split(command)) for command, _ in shown] == [text for _, text in shown]


def test_grasps_and_left_bounds():
    formula = postfix_of(read_formula("(A+B)*SIN(C)-D", [], [], Report())[0])
    assert [token.grasp for token in formula] == [0, 0, 2, 0, 1, 5, 0, 7]
    assert [left_bound(formula, head) for head in range(8)] == [0, 1, 0, 3, 3, 0, 6, 0]
    assert operand_heads(formula, 5) == [2, 4]


def test_a_variable_that_is_absent_gives_a_warning(capsys):
    status, messages = call("diff", "X1", "--wrt", "Y")
    assert (status, capsys.readouterr().out) == (0, "0\n")
    assert "warning: the formula has no Y" in messages


def test_long_and_deep_formulas():
    terms = range(2, 10_002)
    long = diff("+".join(f"A{k}*X1**{k}" for k in terms), "--wrt", "X1")
    assert long == "+".join(f"{k}*A{k}*X1**{k - 1}" for k in terms).replace("**1+", "+", 1)
    assert diff("(" * 200 + "X1" + "+1)*A" * 200, "--wrt", "X1") == "A**200"
    assert diff("SIN(" * 200 + "X1" + ")" * 200, "--wrt", "X1").count("COS") == 200


@pytest.mark.parametrize(
    ("formula", "variables", "message"),
    [
        ("SIN(" * 100 + "X1" + ")" * 100, "X1 X1 X1", "too large to print(.|\n)*difplug generate"),
        ("(" * 600 + "X1" + ")" * 600, "X1", "nest more than"),
        ("A" + "*1D9" * 40 + "*X1**2", "X1", "constant .* too large"),
        ("X1+*X2", "X1", "<formula>:1:4: error"),
        (" ", "X1", "empty"),
        ("X1!+X2", "X1", "cannot stand"),
        ("OWN(X1)", "X1", "neither source nor rule(.|\n)*--rule"),
        ("MYF(X1)", "X1", "neither source nor rule"),
        ("SQRT(M)*X1", "X1", "I to N are integers"),
        ("X1.GT.2", "X1", "real or integer"),
        ("SUM(X(1:3))", "X1", "loop"),
        ("X(1)", "X", "subscript"),
        ("X1*X(1)", "X1", "both X1 and X"),
        ("X1", "2*X1", "<wrt>:1:1: error: this is not a variable"),
        ("X1", "", "--wrt"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_refusal(capsys, formula, variables, message):
    status, messages = call("diff", formula, *by(variables))
    assert (status, capsys.readouterr().out) == (2, "")
    assert re.search(message, messages), messages
