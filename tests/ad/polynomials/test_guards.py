"""Large polynomials under --optimize: right on both sides of the guard, and raising no trap."""

import random
import re
from dataclasses import dataclass
from functools import cache
from itertools import product
from math import inf, nextafter

import pytest
from mpmath import mp, mpf
from support.command import generate
from support.compiler import STRICT, build, run
from support.layout import fixed
from support.programs import DOUBLE, table

from difplug.ad.polynomials import tuned

TRAPS = (*STRICT, "-ffpe-trap=invalid,zero,overflow")
N, UNTOUCHED = 7, -777
# The values of RATE in COMMON, and of the weights.
RATES, WEIGHTS = (1.75, 0.0, -0.375), (0.5, 0.0, -1.25)


@cache
def power(base, exponent):
    return mpf(base) ** exponent


@dataclass(frozen=True)
class Term:
    coefficient: float
    exponents: dict[int, float]
    rates: tuple[int, ...] = ()

    def __str__(self):
        powers = [f"X({j})**({e}{'D0' * isinstance(e, float)})" for j, e in self.exponents.items()]
        factors = [f"RATE({k})" for k in self.rates[:1]] + powers
        factors += [f"RATE({k})" for k in self.rates[1:]]
        return "*".join([f"{self.coefficient:+}D0", *factors])

    def partial(self, x, variables):
        value, exponents = mpf(self.coefficient), dict(self.exponents)
        for j in variables:
            value *= exponents.get(j, 0)
            exponents[j] = exponents.get(j, 0) - 1
        for k in self.rates:
            value *= RATES[k - 1]
        return value and value * mp.fprod(power(x[j - 1], e) for j, e in exponents.items())


def scattered(functions, terms, exponents, rates=0, among=range(1, N + 1)):
    rng = random.Random(functions)

    def term():
        powers = {j: rng.choice(exponents) for j in rng.sample(among, rng.randint(2, 5))}
        picked = tuple(rng.choices((1, 2, 3), k=rng.randint(0, rates)))
        return Term(round(rng.uniform(-9, 9), 3), powers, picked)

    return [[term() for _ in range(terms)] for _ in range(functions)]


def complete(functions, degree):
    rng = random.Random(1)
    every = [each for each in product(range(degree + 1), repeat=N) if 0 < sum(each) <= degree]
    powers = [{j: e for j, e in enumerate(each, 1) if e} for each in every]
    return [[Term(round(rng.uniform(-9, 9), 3), p) for p in powers] for _ in range(functions)]


@dataclass(frozen=True)
class Card:
    """`entries(m)` gives each offset in R, its (weight, function) pairs and its variables."""

    shape: str
    text: str
    entries: object


ALL = range(1, N + 1)
JACOBIAN = Card(
    "M,N",
    "R(I,J)=G(I),I=1,M,J=1,N",
    lambda m: [((j - 1) * m + i, [(1, i + 1)], [j]) for i in range(m) for j in ALL],
)
PART_TRANSPOSED = Card(
    "N,M",
    "R(J,I)=G(I),I=2,LAST,J=FIRST,N",
    lambda m: [(i * N + j - 1, [(1, i + 1)], [j]) for i in range(1, m - 1) for j in ALL[2:]],
)
HESSIANS = Card(
    "M,N,N",
    "R(I,J,K)=G(I),I=1,M,J=1,N,K=1,N",
    lambda m: [
        (((k - 1) * N + j - 1) * m + i, [(1, i + 1)], [j, k])
        for i, j, k in product(range(m), ALL, ALL)
    ],
)
PACKED_LAGRANGIAN = Card(
    "N*N",
    "R(J*(J-1)/2+K)=W(I)*G(I),I=1,3,J=1,N,K=1,J",
    lambda m: [
        (j * (j - 1) // 2 + k - 1, [*zip(WEIGHTS, (1, 2, 3), strict=True)], [j, k])
        for j in ALL
        for k in ALL[:j]
    ],
)

MIXED, WHOLE, REAL = (1, 1, 2, 3, -1, -2), (1, 1, 2, 3, 4), (1, 2, 2.5, 3.3, 2.0)
CASES = {
    "memo-scale": (scattered(20, 20, MIXED), JACOBIAN),
    "zeros-allowed": (scattered(20, 20, WHOLE), JACOBIAN),
    "run-time-bounds": (scattered(12, 20, MIXED), PART_TRANSPOSED),
    "unused-variables": (scattered(12, 20, WHOLE, among=(2, 3, 5, 6, 7)), JACOBIAN),
    "long-sums": (scattered(1, 300, MIXED), JACOBIAN),
    "real-exponents": (scattered(4, 30, REAL), HESSIANS),
    "second-order": (scattered(6, 20, MIXED), HESSIANS),
    "run-time-coefficients": (scattered(12, 20, WHOLE, rates=2), JACOBIAN),
    "weights": (scattered(3, 50, WHOLE), PACKED_LAGRANGIAN),
    "shared-monomials": (complete(4, 3), JACOBIAN),
    "shared-monomials-second-order": (complete(1, 4), HESSIANS),
}


@pytest.fixture(autouse=True)
def tables_for_smaller_models(monkeypatch):
    """The oracle is slow."""
    monkeypatch.setattr(tuned, "_LEAST_TABLED", 400)
    monkeypatch.setattr(tuned, "_MOST_NESTED", 400)


def sources(functions, card, prefix=""):
    head = (DOUBLE, f"PARAMETER (N={N},M={len(functions)})")
    definitions = [
        f"CFN,G({i}); G({i})={''.join(map(str, terms))}" for i, terms in enumerate(functions, 1)
    ]
    model = fixed(
        "SUBROUTINE MODEL(X,G)", *head, "DIMENSION X(N),G(M); COMMON /C/ RATE(3)", *definitions, "C"
    )
    skeleton = fixed(
        f"{prefix}SUBROUTINE DERIVE(X,W,FIRST,LAST,R)",
        *head,
        f"DIMENSION X(N),W(3),R({card.shape}); INTEGER FIRST; INTENT(IN) X,W,FIRST,LAST",
        "INTENT(INOUT) R",
        f"CDIF  {card.text}; END",
    )
    main = fixed(
        *head,
        f"DIMENSION X(N),G(M),W(3),R({card.shape}); COMMON /C/ RATE(3)",
        f"RATE=(/{','.join(map(str, RATES))}/); W=(/{','.join(map(str, WEIGHTS))}/)",
        f"1 READ (*,*,END=2) X; CALL MODEL(X,G); R={UNTOUCHED}; CALL DERIVE(X,W,3,M-1,R)",
        "PRINT *,R; GO TO 1; 2 END",
    )
    return {"model.f": model + fixed("END"), "skeleton.f": skeleton}, main


def points(functions, bound):
    """Ordinary ones, then each side of the guard's two bounds, then far beyond them."""
    exponents = {e for terms in functions for term in terms for e in term.exponents.values()}
    sign = -1 if all(e == int(e) for e in exponents) else 1
    usual = [0.7, 1.3 * sign, 0.9, 2.1, 0.4 * sign, 1.1, 1.7]
    extremes = [bound, nextafter(bound, inf), 1 / bound, nextafter(1 / bound, 0), 1e60, 1e-60]
    extremes += [0.0, 1e-120, 1e-310] if min(exponents) > 0 else [1e-70]
    found = [usual, *([*usual[:2], value, *usual[3:]] for value in extremes)]
    found += [[bound] * N, [1 / bound] * N]
    return found + [[0.0] * N, [0.0, 0.0, *usual[2:]]] * (min(exponents) > 0)


def check(folder, functions, card, prefix=""):
    files, main = sources(functions, card, prefix)
    text = generate(folder, files, "--optimize").text
    guard = re.search(r"MOST\.LE\.([\d.]+)D(\d+)", re.sub(r"\n     &| ", "", text))
    assert guard, "the tables were not used"
    compare(folder, main, functions, card, float(f"{guard[1]}e{guard[2]}"))
    return text


def compare(folder, main, functions, card, bound):
    (folder / "main.f").write_text(main)
    program = build(folder, ["model.f", "out.f", "main.f"], TRAPS)
    tried = points(functions, bound)
    lines = run([program], folder, "".join(" ".join(map(repr, x)) + "\n" for x in tried))
    for x, line in zip(tried, lines.splitlines(), strict=True):
        stored = dict(enumerate(map(float, line.split())))
        for offset, weighted, variables in card.entries(len(functions)):
            parts = [
                weight * term.partial(x, variables)
                for weight, i in weighted
                for term in functions[i - 1]
                if all(j in term.exponents for j in variables)
            ]
            slack = 1e-13 * mp.fsum(parts, absolute=True) + 1e-300
            assert abs(stored.pop(offset) - mp.fsum(parts)) <= slack, f"{offset} at {x}"
        assert set(stored.values()) <= {UNTOUCHED}


@table(CASES)
def test_both_sides_of_the_guard(case, tmp_path):
    check(tmp_path, *case)


@table({"first": JACOBIAN, "second": HESSIANS, "weighted": PACKED_LAGRANGIAN})
def test_a_small_polynomial_is_nested_and_needs_no_guard(case, tmp_path):
    product_of_sums = [
        Term(c, {1: a, 2: b}) for c, a, b in ((1, 1, 1), (2, 2, 1), (3, 1, 2), (6, 2, 2))
    ]
    functions = [complete(1, 2)[0], product_of_sums, *scattered(1, 4, WHOLE, rates=2)]
    files, main = sources(functions, case)
    assert "DIFMOST" not in generate(tmp_path, files, "--optimize").text
    compare(tmp_path, main, functions, case, 1e10)


def test_tables_in_a_pure_routine_keep_to_the_continuation_limit(tmp_path):
    text = check(tmp_path, complete(2, 4), JACOBIAN, "PURE ")
    assert max(run.count("\n") for run in re.findall(r"(?:\n     &.*)+", text)) <= 60


def test_a_quotient_of_two_tiny_variables_stays_finite(tmp_path):
    functions = [*scattered(12, 20, (1,), among=range(3, N + 1)), [Term(1.0, {1: 1, 2: -1})]]
    functions += scattered(11, 20, WHOLE, among=range(3, N + 1))
    files, main = sources(functions, JACOBIAN)
    assert "DIFMOST" in generate(tmp_path, files, "--optimize").text
    (tmp_path / "main.f").write_text(main)
    program = build(tmp_path, ["model.f", "out.f", "main.f"], TRAPS)
    values = run([program], tmp_path, "1e-200 1e-200 1 1 1 1 1\n").split()
    found = [float(values[12]), float(values[12 + len(functions)])]
    assert found == pytest.approx([1e200, -1e200], rel=1e-14)
