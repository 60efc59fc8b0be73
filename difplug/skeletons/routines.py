"""The routines of a skeleton: what each takes after the model's arguments, and its cards."""

import re
from dataclasses import dataclass
from itertools import count, islice

from difplug.errors import refusal
from difplug.frontend.effects import mentioned
from difplug.frontend.text import NAME
from difplug.skeletons.choice import Choice, Range
from difplug.skeletons.declarations import spelt


@dataclass(frozen=True)
class Derivative:
    """`product` is jvp, vjp or hvp, and `sparse` is triplets, rows or columns."""

    is_hessian: bool = False
    product: str | None = None
    sparse: str | None = None
    is_checked: bool = False


@dataclass(frozen=True)
class Card:
    keyword: str
    text: str


@dataclass(frozen=True)
class Routine:
    """`added` has the declaration of each argument after the model's, and `local` the others."""

    name: str
    added: dict[str, tuple[str, str]]
    body: list[Card | str]
    local: dict[str, tuple[str, str]]
    gives_value: bool = True


class Cards:
    """The parts of the cards that ask for one derivative."""

    def __init__(self, choice: Choice, derivative: Derivative) -> None:
        self.choice, self.derivative = choice, derivative
        interface = choice.interface
        self._taken = {n for each in interface.unit.statements for n in mentioned(each.span)}
        rows, column = choice.rows(), choice.columns()
        order = 2 if derivative.is_hessian or derivative.product == "hvp" else 1
        bounds = " ".join(each.bounds for each in (*rows, column))
        in_use = {*re.findall(NAME, bounds), choice.function, *choice.names}
        letters = (
            name for name in (*"IJKL", *(f"I{k}" for k in range(1, 99))) if name not in in_use
        )
        self.rows = {index: each for each, index in zip(rows, letters, strict=False)}
        # A scalar function has no index, and the variables' is still J.
        self.columns = dict.fromkeys([*islice(letters, order + (not rows))][-order:], column)
        self.is_weighted = derivative.product == "vjp" or (order == 2 and bool(rows))
        self.is_directed = derivative.product in ("jvp", "hvp")
        summed = [*self.rows] * self.is_weighted + [*self.columns][-1:] * self.is_directed
        self.kept = {i: each for i, each in (self.rows | self.columns).items() if i not in summed}
        self.function = _element(choice.function, self.rows)
        self.weights, self.direction = self.fresh("W"), self.fresh("V")

    def fresh(self, name: str) -> str:
        interface = self.choice.interface
        names = (f"{name}{k or ''}" for k in count())
        lookup = interface.project.lookup
        return next(n for n in names if n not in self._taken and lookup(interface.unit, n) is None)

    def right(self, term: str, ranges: dict[str, Range]) -> str:
        listed, variables = ",".join(self.choice.variables), self.choice.variables
        loops = "".join(f",{index}={each.first},{each.last}" for index, each in ranges.items())
        wrt = f"({listed})" if variables[1:] or "(" in listed else listed
        return f"={term}{loops},WRT={wrt},IN={self.choice.call}"

    def asking(self) -> str:
        """The right side of the derivative's card. Compressed columns vary their rows fastest."""
        term = f"{_element(self.weights, self.rows)}*" * self.is_weighted + self.function
        term += f"*{self.direction}({[*self.columns][-1]})" * self.is_directed
        ranges = self.rows | self.columns
        if self.derivative.sparse == "columns":
            ranges = {i: e for i, e in ranges.items() if i not in self.kept} | dict(
                reversed(self.kept.items())
            )
        return self.right(term, ranges)


def routines(choice: Choice, derivative: Derivative, is_in_place: bool) -> list[Routine]:
    """With `is_in_place`, the model reads what the function held on entry."""
    cards, real = Cards(choice, derivative), _type_of(choice)
    kind = derivative.product or ("HESSIAN" if derivative.is_hessian else None)
    kind = (kind or ("JACOBIAN" if cards.rows else "GRADIENT")).upper()
    name = f"{choice.interface.routine.name}_{kind}"
    result = cards.fresh(f"D{'2' * (len(cards.columns) - 1)}{choice.function}")
    added = {cards.weights: (real, _shape(cards.rows))} if cards.is_weighted else {}
    if cards.is_directed:
        added[cards.direction] = (real, _shape(dict([*cards.columns.items()][-1:])))
    added[result] = (real, "(*)" if derivative.sparse else _shape(cards.kept))
    target = f"{result}(*)" if derivative.sparse else _element(result, cards.kept)
    asked = [Card(each, target + cards.asking()) for each in ("DIF", "CHK")]

    stored = choice.symbol(choice.function).name if choice.is_result else choice.function
    value = cards.fresh(f"NEW_{choice.function}") if is_in_place else stored
    body: list[Card | str] = [
        Card("DIF", _element(value, cards.rows) + cards.right(cards.function, cards.rows)),
        *asked[: 1 + derivative.is_checked],
    ]
    local = {}
    if is_in_place:
        local[value] = (real, _shape(cards.rows))
        section = ",".join(f"{each.first}:{each.last}" for each in cards.rows.values())
        old = f"{stored}({section})" if section else stored
        # A card leaves alone what the model does not assign.
        body = [f"{value} = {old}", *body, f"{old} = {value}"]
    patterns = _patterns(name, cards) if derivative.sparse else []
    return [Routine(name, added, body, local), *patterns]


def _patterns(name: str, cards: Cards) -> list[Routine]:
    form, total = cards.derivative.sparse, cards.fresh("NNZ")
    if len(cards.kept) != 2:
        raise refusal(
            None,
            f"this derivative has {len(cards.kept)} dimension(s), and --sparse needs two",
            "ask for a Jacobian of a vector, or for a Hessian",
        )
    hints = {"rows": ("IA", "JA"), "columns": ("JP", "IROW")}.get(form or "", ("IROW", "JCOL"))
    first, second = map(cards.fresh, hints)
    counted = {total: ("INTEGER", "")}
    listed = counted | dict.fromkeys((first, second), ("INTEGER", "(*)"))
    arrays = f"{first if form == 'triplets' else f'STARTS({first})'},{second}"
    return [
        Routine(f"{name}_COUNT", counted, [Card("PAT", total + cards.asking())], {}, False),
        Routine(
            f"{name}_PATTERN", listed, [Card("PAT", f"{total},{arrays}{cards.asking()}")], {}, False
        ),
    ]


def check_card(choice: Choice, derivative: Derivative, target: str, at: str) -> Card:
    """For a derivative that the routine `at` leaves in `target`."""
    cards = Cards(choice, derivative)
    return Card("CHK", f"{_element(target, cards.kept)}{cards.asking()},AT={at}")


def _type_of(choice: Choice) -> str:
    symbol = choice.symbol(choice.function)
    written = choice.interface.project.type_of(symbol)
    if symbol.unit.kind == "MODULE" or symbol.length or not written:
        return f"REAL(KIND({symbol.name if choice.is_result else choice.function}))"
    return written if isinstance(written, str) else spelt(written)


def _element(name: str, ranges: dict[str, Range]) -> str:
    return f"{name}({','.join(ranges)})" if ranges else name


def _shape(ranges: dict[str, Range]) -> str:
    return f"({','.join(each.bounds for each in ranges.values())})" if ranges else ""
