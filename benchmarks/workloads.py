"""The straight-line models that are timed: seeded ones, and the Colville examples."""

import random
import re
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import product
from pathlib import Path

EXAMPLES = Path(__file__).parent.parent / "fortran_examples"
_EXPONENTS = (1, 1, 2, 2, 3, 4, -1, -2)
# Variables, constraints, and whether the model is straight-line, as the peers need.
_COLVILLE = {
    "colville1": (5, 10, True),
    "colville2": (15, 5, True),
    "colville3": (5, 6, True),
    "colville4": (4, 0, True),
    "colville6": (6, 4, False),
    "colville7": (16, 8, True),
    "colville8": (3, 14, False),
}


@dataclass(frozen=True)
class Workload:
    """`model` holds `function`(X,F,G). What is timed is a routine DERIVE(X,A,B).

    At order 1, A is the gradient of F, if there is an F, and B the Jacobian of G.
    At order 2, A is the Hessian of F.
    """

    name: str
    model: str
    n: int
    m: int
    has_f: bool
    order: int = 1
    function: str = "MODEL"
    is_straight: bool = True
    example: Path | None = None
    # Whether X(1) is zero at every point.
    has_zero: bool = field(default=False, repr=False)
    # A hand-coded DERIVE, for a workload that is no example.
    hand: str = field(default="", repr=False)

    @property
    def sizes(self) -> tuple[int, int]:
        """Of A and B."""
        return (self.n**2, 0) if self.order == 2 else (self.n * self.has_f, self.m * self.n)

    @property
    def skeleton(self) -> str:
        n, m = self.n, self.m
        cards = [f"A(J)=F,J=1,{n}"] * self.has_f + [f"B(I,J)=G(I),I=1,{m},J=1,{n}"] * (m > 0)
        if self.order == 2:
            cards = [f"A(J,K)=F,J=1,{n},K=1,{n}"]
        shape = ",".join([str(n)] * self.order)
        return (
            "      SUBROUTINE DERIVE(X,A,B)\n"
            f"      DOUBLE PRECISION X({n}),A({shape}),B({m or 1},{n})\n"
            + "".join(f"CDIF  {card}\n" for card in cards)
            + "      END\n"
        )


def statement(text: str) -> str:
    rows = textwrap.wrap(text, 66, break_on_hyphens=False)
    return "      " + "\n     &".join(rows) + "\n"


def statements(*texts: str) -> str:
    return "".join(map(statement, texts))


def _model(n: int, m: int, body: Iterable[str]) -> str:
    return (
        "      SUBROUTINE MODEL(X,F,G)\n      IMPLICIT DOUBLE PRECISION (A-H,O-Z)\n"
        f"      DIMENSION X({n}),G({m or 1})\n{''.join(body)}C\n      END\n"
    )


def _defined(name: str, terms: Iterable[str]) -> str:
    return f"CFN,{name}\n" + statement(f"{name} = {' '.join(terms).removeprefix('+')}")


def _term(rng: random.Random, powers: Iterable[tuple[int, int]]) -> str:
    factors = (
        f"*X({j})" + ("" if e == 1 else f"**{e}" if e > 0 else f"**({e})") for j, e in powers if e
    )
    return f"{rng.uniform(-9, 9):+.5f}D0" + "".join(factors)


def _random_terms(rng: random.Random, count: int) -> Iterator[str]:
    for _ in range(count):
        variables = sorted(rng.sample(range(1, 16), rng.randint(2, 5)))
        yield _term(rng, [(j, rng.choice(_EXPONENTS)) for j in variables])


def polynomials(name: str, seed: int, functions: int = 50, terms: int = 20) -> Workload:
    """The scale of the 1978 memo, in 15 variables."""
    rng = random.Random(seed)
    body = (_defined(f"G({i})", _random_terms(rng, terms)) for i in range(1, functions + 1))
    return Workload(name, _model(15, functions, body), 15, functions, False)


def at_a_zero() -> Workload:
    """With no negative exponents, and at points with a zero."""
    usual = polynomials("polynomials, a zero in X", 1)
    return replace(usual, model=usual.model.replace("**(-", "**( "), has_zero=True)


def kinetics(species: int = 75, reactions: int = 200) -> Workload:
    """The hand-coded Jacobian goes reaction by reaction, as a chemist writes one."""
    rng = random.Random(1)
    body, hand = ["CFN,G\n"], ["B = 0"]
    changes: dict[int, list[str]] = {i: [] for i in range(1, species + 1)}
    for r in range(1, reactions + 1):
        taken = rng.choices(list(changes), k=rng.choice((1, 2, 2, 2, 2, 3)))
        made = rng.choices(list(changes), k=rng.choice((1, 2, 2, 3)))
        rate = f"{rng.uniform(1, 9):.4f}D{rng.randint(-3, 3)}"
        body.append(statement(f"R{r} = {rate}" + "".join(f"*X({i})" for i in taken)))
        nets = {i: made.count(i) - taken.count(i) for i in sorted({*taken, *made})}
        signs = {i: "+-"[n < 0] + f"{abs(n)}*" * (abs(n) > 1) for i, n in nets.items() if n}
        for i, sign in signs.items():
            changes[i].append(f"{sign}R{r}")
        for j in sorted(set(taken)):
            others = [f"*X({i})" for i in taken if i != j] + [f"*X({j})"] * (taken.count(j) - 1)
            hand.append(f"D = {taken.count(j)}*{rate}{''.join(others)}")
            hand += (f"B({i},{j}) = B({i},{j}) {sign}D" for i, sign in signs.items())
    body += (statement(f"G({i}) = {' '.join(terms) or 0}") for i, terms in changes.items())
    head = ["SUBROUTINE DERIVE(X,A,B)", f"DOUBLE PRECISION X(*),A(*),B({species},{species}),D"]
    model, routine = _model(species, species, [*body, "CFNEND\n"]), [*head, *hand, "END"]
    return Workload(
        "kinetics", model, species, species, False, hand="".join(map(statement, routine))
    )


def surface(n: int = 6, degree: int = 8) -> Workload:
    """Every monomial up to the degree: 3,003 terms, as in a fitted potential energy surface."""
    rng = random.Random(1)
    powers = (each for each in product(range(degree + 1), repeat=n) if sum(each) <= degree)
    terms = (_term(rng, enumerate(each, 1)) for each in powers)
    return Workload("surface", _model(n, 0, [_defined("F", terms)]), n, 0, True)


def transcendental(n: int = 10, functions: int = 10) -> Workload:
    """Arrhenius factors, entropies of mixing and power laws."""
    rng = random.Random(1)
    shapes: Sequence[str] = (
        "{c}*X({i})**{p} *EXP(-{q}/X({j}))",
        "{c}*X({i}) *LOG(X({i})/(X({j})+X({k})))",
        "{c}*(X({i})+{q}*X({j}))**{p} /(1+X({k})**2)",
        "{c}*X({i})**{p} *X({j})**{q} *X({k})",
        "{c}*LOG(1+EXP({q}*X({i}) -X({j})*X({k})))",
        "{c}*X({i})**X({j}) *SQRT(X({k}))",
    )

    def term(shape: str) -> str:
        i, j, k = rng.sample(range(1, n + 1), 3)
        p, q = (f"{rng.uniform(0.2, 2.8):.3f}D0" for _ in range(2))
        return shape.format(c=f"{rng.uniform(-9, 9):+.4f}D0", i=i, j=j, k=k, p=p, q=q)

    body = (_defined(f"G({i})", map(term, shapes)) for i in range(1, functions + 1))
    return Workload("exp-log", _model(n, functions, body), n, functions, False)


def colville() -> Iterator[Workload]:
    for name, (n, m, is_straight) in _COLVILLE.items():
        folder = EXAMPLES / name
        model = (folder / "model.f").read_text()
        for order, kind in ((1, "gradients"), (2, "Hessian")):
            title = re.sub(r"(\d)", rf" \1 {kind}", name)
            yield Workload(title, model, n, m, True, order, f"{name}_FUN", is_straight, folder)
