"""The change to one term of one statement that makes a hand-coded entry agree.

A change is tried on the recorded values of every sampled point. It counts only if the entry then
agrees at all of them, and no entry that agreed stops doing so.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import islice

from difplug.check.findings.atoms import Atom, Product, Products
from difplug.check.findings.expressions import (
    Formula,
    Site,
    compiled,
    factors_of,
    is_number,
    is_power,
    parts_in,
    sites_in,
    value_of,
)
from difplug.check.findings.history import Execution
from difplug.check.findings.numbers import as_fraction, digits_of, is_believable, slip_in
from difplug.check.findings.replay import Constant, Parameter, Replay
from difplug.check.harness.functions import FUNCTIONS, PARTNERS
from difplug.check.harness.tracing import Traced, text_of

_MOST_TRIED = 8
_MOST_UNTESTED_DIGITS = 4
# With a history this short, every variable can be tried.
_SHORT = 40
_LONGEST_SHOWN = 60
# Each has the parameter of a change, its cost and its text.
_Guesses = Iterator[tuple[Parameter, int, str]]


@dataclass(frozen=True)
class Repair:
    """The higher its `cost`, the less likely it is that somebody made this slip."""

    traced: Traced
    formula: Formula
    parameter: Parameter
    cost: int
    text: str

    def mends(self, replays: Sequence[Replay]) -> bool:
        return all(each.agrees_with(self.traced, self.formula, self.parameter) for each in replays)


def _shown(site: Site) -> str:
    text = "-" * site.is_negative + text_of(site.term)
    return text if len(text) <= _LONGEST_SHOWN else f"{text[:_LONGEST_SHOWN]}..."


def _placed(site: Site) -> str:
    """A short term may occur twice in its statement."""
    around = text_of(site.around) if site.around and site.term.kind != "chain" else ""
    return _shown(site) + f" in {around}" * (0 < len(around) <= _LONGEST_SHOWN)


class Search:
    """For one statement and one entry. A number is fitted only where other points can test it."""

    def __init__(
        self, traced: Traced, replays: list[Replay], atoms: Callable[[], list[Atom]]
    ) -> None:
        self.traced, self.replays, self._make_atoms = traced, replays, atoms
        self._found: dict[Formula, list[float]] = {}

    @cached_property
    def _atoms(self) -> list[Atom]:
        return self._make_atoms()

    def _value(self, atom: Atom, replay: Replay) -> float:
        return atom(replay, replay.executions[self.traced][0])

    @cached_property
    def _first_values(self) -> list[float]:
        return [self._value(atom, self.replays[0]) for atom in self._atoms]

    @cached_property
    def _varying(self) -> set[Atom]:
        """The atoms that change between the executions that the entry depends on."""
        replay = self.replays[0]
        earliest = replay.executions[self.traced][-1]
        values = zip(self._atoms, self._first_values, strict=True)
        is_repeated = len(replay.executions[self.traced]) > 1
        return {a for a, v in values if is_repeated and abs(a(replay, earliest) - v) > 0}

    @cached_property
    def _products(self) -> Products:
        second = (self._value(atom, self.replays[1]) for atom in self._atoms)
        return Products(self._atoms, [*map(list, zip(self._first_values, second, strict=True))])

    def repairs(self, adds: bool) -> Iterator[Repair]:
        """Those that change what is written, or with `adds` those that add a factor or a term."""
        traced = self.traced
        changes = (
            {"times": self._factor, "plus": self._plus}
            if adds
            else {
                "times": self._times,
                "becomes": self._becomes,
                "exponent": self._exponent,
                "partner": self._partner,
                "quotient": self._quotient,
            }
        )
        assert traced.value
        reals = {text for text, (_, is_real) in traced.operands.items() if is_real}
        for site in (site for site in sites_in(traced.value, reals) if site.change in changes):
            formula = compiled(traced.value, traced.slots, site)
            for parameter, cost, text in changes[site.change](site, formula):
                repair = Repair(traced, formula, parameter, cost, text)
                if repair.mends(self.replays):
                    yield repair

    def _partner(self, site: Site, formula: Formula) -> _Guesses:
        name = site.part.text
        yield (
            Constant(1),
            1,
            f"a wrong function: {name} should be {PARTNERS[name]} in {_shown(site)}",
        )

    def _quotient(self, site: Site, formula: Formula) -> _Guesses:
        yield Constant(1), 0, f"an integer division in {_shown(site)}"

    def _exponent(self, site: Site, formula: Formula) -> _Guesses:
        base, *written = site.part.parts if is_power(site.part) else [site.part]
        for step in (-1, 1, -2, 2) if written else (1,):
            if written and written[0].kind != "integer":
                new = f"{text_of(base)}**({text_of(written[0])}{step:+})"
            else:
                power = (int(value_of(written[0])) if written else 1) + step
                new = {0: "1", 1: text_of(base)}.get(power, f"{text_of(base)}**{power}")
            text = f"a wrong exponent: {text_of(site.part)} should be {new}{self._within(site)}"
            yield Constant(step), abs(step), text

    @staticmethod
    def _within(site: Site) -> str:
        return f" in {_shown(site)}" * (site.part is not site.term)

    def _becomes(self, site: Site, formula: Formula) -> _Guesses:
        first, written = self.replays[0], text_of(site.part)
        start = first.executions[self.traced][0].operands[self.traced.slots[written]]
        needed = first.needed(self.traced, formula, start)
        for atom, value in zip(self._atoms, self._first_values, strict=True):
            # An even function has a second solution, and the secant finds only one.
            is_near = math.isclose(abs(value), abs(needed), rel_tol=1e-2, abs_tol=1e-9 * abs(start))
            is_alike = atom.syntax.text == site.part.text
            # Any name would do that holds zero.
            is_near |= first.length <= _SHORT or atom in self._scalars_varying
            is_likely = is_alike or (value and is_near)
            if atom.is_variable and atom.text != written and is_likely and math.isfinite(value):
                kind = "subscript" if is_alike else "variable"
                text = f"a wrong {kind}: {written} should be {atom.text}{self._within(site)}"
                yield atom, 1 if is_alike else 2, text

    @cached_property
    def _scalars_varying(self) -> set[Atom]:
        return {atom for atom in self._varying if not atom.syntax.parts}

    def _times(self, site: Site, formula: Formula) -> _Guesses:
        term = _placed(site)
        yield Constant(-1), 1, f"a wrong sign: {term} should have the other sign"
        if site.part is not self.traced.value:
            yield Constant(0), 2, f"a term too many: {term}"
        needed = self._needed(formula, 1)
        if needed and needed[0] and math.isclose(needed[0], needed[1], rel_tol=self._margin):
            yield from self._coefficient(site, formula, needed[0])

    def _factor(self, site: Site, formula: Formula) -> _Guesses:
        term = _placed(site)
        is_composite = any(
            part.text in FUNCTIONS or (is_power(part) and part.parts[0].kind == "paren")
            for part in parts_in(site.term)
        )
        for number, product in self._multiples(formula, self._needed(formula, 1)):
            factor, cost = _spelt(number, product), 1 + _length(product) + (number != 1)
            if product and all(power > 0 for _, power in product):
                kind = "chain-rule factor" if is_composite else "factor"
                yield _multiple(product, number), cost, f"a missing {kind}: {term} lacks {factor}"
            elif len(product) == 1:
                text = f"a wrong factor: {term} should be multiplied by {factor}"
                yield _multiple(product, number), cost + 1, text

    def _plus(self, site: Site, formula: Formula) -> _Guesses:
        place = "" if site.part is self.traced.value else f" in {_shown(site)}"
        for number, product in self._multiples(formula, self._needed(formula, 0)):
            cost = 2 + (_length(product) + (abs(number) != 1)) // (2 if product else 1)
            text = f"a missing term: {'+' * (number > 0)}{_spelt(number, product)}{place}"
            yield _multiple(product, number), cost, text

    @cached_property
    def _is_steady(self) -> bool:
        """If the entry is off by a constant, other points do not test a fitted number."""
        first = self.replays[0]
        return all(abs(each.error - first.error) <= 8 * first.allowed for each in self.replays)

    @cached_property
    def _margin(self) -> float:
        """How far off a fitted parameter may be, as a share of it."""
        return max(1e-9, *(8 * each.allowed / abs(each.error) for each in self.replays[:2]))

    def _needed(self, formula: Formula, start: float) -> list[float]:
        """At the first two points, or nothing."""
        if formula not in self._found:
            found = self._found[formula] = []
            for replay in self.replays[:2] if len(self.replays) > 1 else ():
                found.append(replay.needed(self.traced, formula, start))
                if math.isnan(found[-1]):
                    found.clear()
                    break
        return self._found[formula]

    def _rounded(self, value: float, formula: Formula, make: Callable[[float], Parameter]) -> float:
        """To the fewest digits that serve, or NaN."""
        if not Repair(self.traced, formula, make(value), 0, "").mends(self.replays):
            return math.nan
        shorter = (float(f"{value:.{digits}g}") for digits in range(1, 17))
        return next(
            (
                v
                for v in shorter
                if Repair(self.traced, formula, make(v), 0, "").mends(self.replays)
            ),
            value,
        )

    def _coefficient(self, site: Site, formula: Formula, ratio: float) -> _Guesses:
        term, simple = _shown(site), as_fraction(ratio)
        numbers = [(f, power) for f, power in factors_of(site.term) if is_number(f) and value_of(f)]
        for number, power in numbers:
            old = value_of(number)

            def scaling(new: float, old: float = old, power: int = power) -> Parameter:
                return Constant((new / old) ** power if new else math.nan)

            new = self._rounded(old * ratio**power, formula, scaling)
            if math.isnan(new):
                return
            kind, cost = slip_in(value_of(number, is_as_written=True), new, bool(simple))
            is_likely = len(numbers) == 1 or cost < 2 or not simple
            if is_likely and is_believable(new, old) and not (self._is_steady and cost > 2):
                spelt = f"{new:.15g}".upper()
                spelt = (
                    spelt.replace("E", "D")
                    if "E" in spelt
                    else spelt + "D0" * (number.kind == "real")
                )
                within = f" in {term}" * (number is not site.term)
                yield (
                    scaling(new),
                    cost + (len(spelt) > 12),
                    f"{kind}: {number.text} should be {spelt}{within}",
                )
        if not numbers or simple:
            fitted = float(simple or self._rounded(ratio, formula, Constant))
            is_inner = any(part.text in FUNCTIONS for part in parts_in(site.term))
            kind = "a missing chain-rule factor" if is_inner and not numbers else "a wrong factor"
            text = f"{kind}: {term} should be multiplied by {simple or f'{fitted:.15g}'}"
            if simple or (is_believable(fitted) and not self._is_steady):
                yield Constant(fitted), 2 if simple else 4, text

    def _multiples(self, formula: Formula, needed: list[float]) -> Iterator[tuple[float, Product]]:
        """The parameter as a short number times a product of atoms."""
        if len(self.replays) < 3:
            return
        varying = (atom for atom in self._atoms if atom in self._varying and atom.is_variable)
        yield from ((sign, ((a, 1),)) for a in islice(varying, _MOST_TRIED) for sign in (1.0, -1.0))
        products: list[Product] = []
        if needed and all(needed):
            is_steady = math.isclose(needed[0], needed[1], rel_tol=self._margin)
            alike = [()] if is_steady else self._products.like(needed[0], needed[1], self._margin)
            products[:0] = islice(alike, _MOST_TRIED)
        for product in products:
            # A ratio of two computed elements can stand for almost anything.
            divisors = (atom for atom, power in product if power < 0 and atom.syntax.parts)
            if len(product) > 1 and any(a.text not in self.replays[0].point for a in divisors):
                continue
            make = partial(_multiple, product)
            number = self.replays[0].fitted(self.traced, formula, make)
            if not (math.isfinite(number) and (number := self._rounded(number, formula, make))):
                continue
            is_long = len(digits_of(number)) > _MOST_UNTESTED_DIGITS
            if is_believable(number) and not (is_long and not product):
                yield from [(number, product)] * math.isfinite(number)
            # A named constant is likelier than its digits.
            for atom, value in zip(self._atoms, self._first_values, strict=True):
                if abs(value) != 1 and math.isclose(abs(value), abs(number), rel_tol=self._margin):
                    yield math.copysign(1, value * number), ((atom, 1), *product)


def _length(product: Product) -> int:
    return sum(1 + (atom.syntax.kind == "paren") for atom, _ in product)


def _multiple(product: Product, number: float) -> Parameter:
    def value(replay: Replay, execution: Execution) -> float:
        factors = [(atom(replay, execution), power) for atom, power in product]
        return number * math.prod(v**power if v or power > 0 else math.nan for v, power in factors)

    return value


def _spelt(number: float, product: Product) -> str:
    text = f"{abs(number):.15g}"
    for (name, power), count in sorted(
        Counter((a.text, p) for a, p in product).items(), key=lambda each: -each[0][1]
    ):
        text += f"{'*' if power > 0 else '/'}{name}" + f"**{count}" * (count > 1)
    return "-" * (number < 0) + text.removeprefix("1*")
