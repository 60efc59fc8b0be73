"""Every row of the rule table under every name, at both orders, in every engine.

The formulas are made from the rows, so a new row is tested as soon as it is added.
"""

import re
from pathlib import Path

import pytest
from support.engines import ENGINES, Formulas

from difplug.ir.rules import INTRINSICS, ROWS, TEXT_ROWS
from difplug.lower.names import intrinsic_names

POINT = (0.03125, -0.015625)
# Single precision has this much less of it than the oracle's tolerance is made for.
SINGLE = 1e6
SPELLINGS = {
    "convert": "DBLE({0})",
    "select": "MERGE({1},{2},{0})",
    # The oracle has more digits, so these are made independent of the kind.
    "SPACING": "SPACING({0})/EPSILON({0})",
    "RRSPACING": "RRSPACING({0})*EPSILON({0})",
}
# A formula has no character variables; the tests of applications cover these rows.
# FORTRAN cannot spell "revalued", which the tests of library rules cover.
UNSPELT = {*TEXT_ROWS, "revalued"}


def operand(letter, place, sample, kind):
    inner = f"{sample}D0+" + ("X(1)*(1+X(2))", "X(2)*(1-X(1))", "X(1)*X(2)")[place]
    if letter == "l":
        return f"(X(1).{'GT' if sample > 1 else 'LT'}.X(2))"
    if letter == "i" or kind == "integer":
        return f"NINT({inner})" if letter == "i" else f"NINT(4*({inner}))"
    return f"REAL({inner})" if kind == "single" else f"({inner})"


def formula(row, name, kind, samples):
    args = [operand(letter, k, samples[k % 2], kind) for k, letter in enumerate(row.operands)]
    if name in SPELLINGS:
        text = SPELLINGS[name].format(*args)
    elif row.symbol:
        text = row.symbol.join(args if len(args) > 1 else ["", *args])
    else:
        text = f"{name}({','.join(args)})"
    if row.result and row.result.base == "LOGICAL":
        text = f"MERGE(X(1),X(2)**2,{text})"
    # The factor gives a derivative to rows that have none, so that their values count.
    return f"({text})*(1+X(1)*X(2))"


def kind_of(specific):
    if specific.startswith("D") or specific == "IDNINT":
        return "double"
    return "integer" if re.fullmatch(r"I.*|M..0", specific) else "single"


def cases():
    for row in (row for row in ROWS.values() if row.op not in UNSPELT):
        samples = (*row.sample, *row.sample)[:2]
        letters = set(row.operands)
        kinds = ["double", *["single"] * bool(letters & set("rn")), *["integer"] * ("n" in letters)]
        for kind in kinds:
            yield f"{row.op}-{kind}", formula(row, row.op, kind, samples)
        for name in row.specifics.split():
            yield name, formula(row, name, kind_of(name), samples)
        if row.kink or row.chooses or letters <= set("al"):
            yield f"{row.op}-swapped", formula(row, row.op, "double", samples[::-1])
        if row.kink or row.op in ("GAMMA", "LOG_GAMMA", "TANH"):
            yield f"{row.op}-negative", formula(row, row.op, "double", (-samples[0], samples[1]))
    real, single, whole = (operand("n", 0, 1.7, kind) for kind in ("double", "single", "integer"))
    arguments = {"FLOAT": whole, "DFLOAT": whole, "IFIX": single}
    for name in intrinsic_names.CONVERSIONS:
        yield name, f"{name}({arguments.get(name, real)})*(1+X(1)*X(2))"
    for name in intrinsic_names.CONVERTING:
        args = f"{whole},3,5" if name.endswith("0") else f"{single},0.5,2.5"
        yield name, f"{name}({args})*(1+X(1)*X(2))"
    yield "DPROD", f"DPROD({single},REAL(X(2)))"
    yield "ATAN-of-two", f"ATAN({real},X(2))"
    yield "MAX-of-three", f"MAX(X(1),{real}**2,X(2))"
    yield "with-kinds", f"REAL({real},KIND(1D0))**2*INT({real},8)+NINT({real},8)*X(2)"
    yield "whole-power", f"(-{real})**(-3)+(-{real})**2D0+(-{real})**{whole}"
    yield "constant-base", f"2**{real}+1.5D0**X(2)"
    yield "order-zero", f"BESSEL_JN(INT(X(1)),{real})+BESSEL_YN(0,{real})"


CASES = dict(cases())


@pytest.fixture(scope="module")
def formulas(tmp_path_factory):
    return Formulas(tmp_path_factory.mktemp("rows"), CASES.values(), POINT)


@pytest.mark.parametrize("engine", ["optimized", "interpreted", "printed"])
@pytest.mark.parametrize("name", CASES)
def test_row(formulas, name, engine):
    is_single = re.search(r"REAL\(|SNGL|FLOAT|AM..0", CASES[name]) and name != "with-kinds"
    formulas.check(engine, list(CASES).index(name) + 1, SINGLE if is_single else 1)


# At X(1) = 0 and X(2) = 1: the gradient that the manual promises.
KINKS = {
    "ABS(X(1))": (1, 0),
    "SIGN(X(1),-X(2))": (-1, 0),
    "SIGN(X(2),X(1))": (0, 1),
    "MAX(X(1)+1,X(2))": (1, 0),
    "MAX(X(2),X(1)+1)": (0, 1),
    "MIN(X(1)+1,X(2))": (1, 0),
    "MIN(X(2),X(1)+1,2D0)": (0, 1),
    "DIM(X(1)+1,X(2))": (0, 0),
    "MOD(X(1)+2,X(2))": (1, -2),
    "MODULO(X(1)-2,X(2))": (1, 2),
    "AINT(X(2))+ANINT(X(1)+0.5D0)+FLOOR(X(2))+CEILING(X(1))+INT(X(2))": (0, 0),
    "FRACTION(X(2))": (0, 0.5),
    "MERGE(X(1),X(2),X(1).GT.0)": (0, 1),
    "MERGE(SQRT(X(1)-1),X(2),X(1).GT.1)": (0, 1),
    "X(1)**0+X(1)**1+X(1)**2.": (1, 0),
}
# Where code has a guard or a loop, and a printed formula has none.
GUARDED = {
    "MAX(X(1),0D0)*X(2)+MIN(X(1),0D0)*2": (1, 0),
    "MAX(0D0,X(1))*X(2)+MIN(0D0,X(1))*2": (2, 0),
    "HYPOT(X(1),X(2)-1)": (0, 0),
    "X(1)**(X(2)+1)": (0, 0),
    "X(1)**X(2)": (1, 0),
    "X(1)**INT(X(1))": (0, 0),
    "SQRT(X(1)**4)": (0, 0),
    "ATAN2(X(1)**2,X(1)**3)": (0, 0),
    "MAXVAL((/X(2),X(1)+1/))": (0, 1),
    "MINVAL((/X(1)+1,X(2)/))": (1, 0),
    "SQRT(X(1))": (float("inf"), 0),
}


@pytest.mark.parametrize("engine", ENGINES)
def test_choices_at_kinks(tmp_path, engine):
    expected = KINKS if engine == "printed" else KINKS | GUARDED
    entries = getattr(Formulas(tmp_path, expected, (0, 1)), engine)
    assert {f: (entries[i, 1], entries[i, 2]) for i, f in enumerate(expected, 1)} == expected


def test_the_manual_lists_the_table():
    manual = (Path(__file__).parents[2] / "docs/intrinsics.md").read_text()
    table = manual.partition("## Functions")[2].partition("\n## ")[0]
    listed = {
        name: (others.replace(",", "").strip(), kink.strip())
        for name, others, kink in re.findall(r"^\| ([A-Z]\w+) \|(.*)\|(.*)\|$", table, re.M)
    }
    assert listed == {row.op: (row.specifics, row.kink) for row in INTRINSICS.values()}
    singular = manual.partition("## Singular points")[2]
    assert all(row.op in singular for row in INTRINSICS.values() if row.singular)
    words = set(re.findall(r"\w+", manual))
    assert not intrinsic_names.NAMES - words
