"""One random computation, written in many ways that all mean the same."""

import cmath
import random
from dataclasses import dataclass

# Each is FORTRAN, and Python too. A and B are earlier values, and I is the index of a loop.
FORMULAS = ("A*B", "sin(A) + B", "A/(2 + B*B)", "exp(A/4) - B*A", "cos(A*B)", "A*A - 0.5*B")
POINT = (0.5, -0.75, 1.25)
DOUBLE = "implicit real(8) (a-h,o-z)"
PLACES = ("here", "callee", "function", "common", "module", "pointer", "entry")


@dataclass(frozen=True)
class Link:
    """`target = formula(first, second)`, made so many times."""

    target: str
    formula: str
    first: str
    second: str
    trips: int


def chain(seed: int) -> list[Link]:
    """Names are reused, so the order counts. The last link assigns F."""
    rng, known, links = random.Random(seed), ["x(1)", "x(2)", "x(3)"], []
    for number in range(7):
        target = "f" if number == 6 else rng.choice("uvw")
        first = links[-1].target if links else rng.choice(known)
        links.append(
            Link(target, rng.choice(FORMULAS), first, rng.choice(known), rng.choice((1, 1, 3)))
        )
        known.append(target)
    return links


def gradient(links: list[Link]) -> list[float]:
    """By the complex step."""

    def value(j: int) -> complex:
        names = {f"x({k + 1})": x + 1e-30j * (k == j) for k, x in enumerate(POINT)}
        for link in links:
            for _ in range(link.trips):
                operands = {"A": names[link.first], "B": names[link.second]}
                names[link.target] = eval(link.formula, dict(vars(cmath)), operands)
        return names["f"]

    return [value(j).imag / 1e-30 for j in range(3)]


class Rewriting:
    """`statements` has a list for each link. They need `head`, `module` and `others`."""

    def __init__(self, links: list[Link], name: str, rng: random.Random) -> None:
        self.name, self.rng = name, rng
        self.module = f"module {name}_state\nreal(8) :: {name}_a, {name}_b, {name}_r\nend module"
        self.head = [
            f"use {name}_state",
            DOUBLE,
            "dimension x(3)",
            "pointer p",
            "target u, v, w, t",
        ]
        self.head.append(f"common /{name}_c/ ca, cb, cr")
        self.others: list[str] = []
        self.statements = [self._repeated(link, 10 * k + 10) for k, link in enumerate(links)]

    def _repeated(self, link: Link, label: int) -> list[str]:
        once = self._placed(link, f"{self.name}_{label}")
        if link.trips == 1:
            return once
        if self.rng.random() < 0.5:
            return [f"do i = 1, {link.trips}", *once, "end do"]
        test = self.rng.choice(
            [f"if (i <= 3) goto {label}", f"if (i - 3) {label}, {label}, {label + 1}"]
        )
        return ["i = 1", f"{label} continue", *once, "i = i + 1", test, f"{label + 1} continue"]

    def _placed(self, link: Link, callee: str) -> list[str]:
        place, target = self.rng.choice(PLACES), link.target
        # The dummies take the names of the caller's other variables.
        a, b, r = self.rng.sample(["u", "v", "w", "f", "x", "p"], 3)
        given = f"({link.first}), ({link.second})"

        def formula(first: str, second: str) -> str:
            return link.formula.replace("A", first).replace("B", second)

        def routine(header: str, *body: str) -> None:
            self.others += [header, f"use {self.name}_state", DOUBLE, *body, "end"]

        if place == "callee":
            routine(f"subroutine {callee}({r}, {a}, {b})", f"{r} = {formula(a, b)}")
            return [f"call {callee}({target}, {given})"]
        if place == "function":
            routine(f"function {callee}({b}, {a})", f"{callee} = {formula(a, b)}")
            return [f"{target} = {callee}({link.second}, {link.first})"]
        if place == "entry":
            other = [f"{r} = -{a}", "return", f"entry {callee}({b}, {r}, {a})"]
            routine(f"subroutine {callee}_0({a}, {r})", *other, f"{r} = {formula(a, b)}")
            return [f"call {callee}(({link.second}), {target}, ({link.first}))"]
        if place == "common":
            shared = f"common /{self.name}_c/ {a}(2), {r}"
            routine(f"subroutine {callee}", shared, f"{r} = {formula(f'{a}(1)', f'{a}(2)')}")
            return [f"ca = {link.first}", f"cb = {link.second}", f"call {callee}", f"{target} = cr"]
        if place == "module":
            a, b, r = (f"{self.name}_{each}" for each in "abr")
            routine(f"subroutine {callee}", f"{r} = {formula(a, b)}")
            return [
                f"{a} = {link.first}",
                f"{b} = {link.second}",
                f"call {callee}",
                f"{target} = {r}",
            ]
        if place == "pointer":
            return [
                "p => t",
                f"t = {link.first}",
                f"p = {formula('p', link.second)}",
                f"{target} = t",
            ]
        return [f"{target} = {formula(link.first, link.second)}"]
