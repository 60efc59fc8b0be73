"""The variables and small expressions that a statement might have been meant to use."""

import math
from bisect import bisect_left
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import combinations_with_replacement, islice, permutations

from difplug.check.findings.expressions import compiled, is_power, parts_in, terms_of
from difplug.check.findings.history import Execution
from difplug.check.findings.replay import Replay
from difplug.check.harness.functions import FUNCTIONS, PARTNERS
from difplug.check.harness.tracing import Traced, text_of
from difplug.frontend.syntax import Syntax

_MOST_ELEMENTS = 24
_MOST_ATOMS = 150
_MOST_MULTIPLIED = 40
_PLAIN = ("name", "apply", "real", "integer", "paren", "chain", "unary")


class Atom:
    """Its variables are looked up by name, as they were when a statement ran."""

    def __init__(self, syntax: Syntax) -> None:
        self.syntax, self.text = syntax, text_of(syntax)
        self.is_variable = _is_variable(syntax)
        variables = {text_of(part): part for part in _variables(syntax)}
        self._variables = [(v.text, [*map(Atom, v.parts)]) for v in variables.values()]
        self._formula = compiled(syntax, {text: slot for slot, text in enumerate(variables)})
        self._found: dict[tuple[Execution, int], list[tuple[float, Execution | None]]] = {}

    def __call__(self, replay: Replay, execution: Execution) -> float:
        if (key := (execution, id(replay.sample))) not in self._found:
            self._found[key] = [self._look_up(*each, replay, execution) for each in self._variables]
        values = [value + replay.changes.get(source, 0) for value, source in self._found[key]]
        return self._formula(values, 0)

    @staticmethod
    def _look_up(
        name: str, parts: "list[Atom]", replay: Replay, execution: Execution
    ) -> tuple[float, Execution | None]:
        subscripts = [part(replay, execution) for part in parts]
        if not all(map(math.isfinite, subscripts)):
            return math.nan, None
        unit, element = execution.traced.unit, (name, tuple(map(int, subscripts)))
        spelt = name + f"({','.join(map(str, element[1]))})" * bool(parts)
        # A routine may work on its own copy of the variables.
        if spelt in replay.point and not replay.history.is_stored(unit, element):
            return replay.point[spelt], None
        return replay.history.event_at(unit, element, execution.time)[1:]


def _is_variable(syntax: Syntax) -> bool:
    return syntax.kind == "name" or (syntax.kind == "apply" and syntax.text not in FUNCTIONS)


def _variables(syntax: Syntax) -> Iterator[Syntax]:
    if _is_variable(syntax):
        yield syntax
    else:
        for part in syntax.parts:
            yield from _variables(part)


def atoms_for(traced: Traced, replay: Replay, others: Sequence[Syntax]) -> list[Atom]:
    """Likelier ones first. `others` are expressions of the same routine, and the exact formula."""
    assert traced.value
    own = [syntax for syntax, is_real in traced.operands.values() if is_real]
    found = [*own, *_resubscripted(traced, own), *_elements(traced, replay)]
    found = found[:_MOST_ATOMS] + list(islice(_compounds([traced.value, *others]), _MOST_ATOMS))
    plain = (s for s in found if all(_is_plain(part) for part in parts_in(s)))
    return [*map(Atom, {text_of(syntax): syntax for syntax in plain}.values())]


def _is_plain(part: Syntax) -> bool:
    operators = {part.text} if part.kind == "unary" else {*part.operators}
    return part.kind in _PLAIN and operators <= {"+", "-", "*", "/", "**"}


def _resubscripted(traced: Traced, own: list[Syntax]) -> Iterator[Syntax]:
    """The statement's arrays with its other subscripts, exchanged or off by one."""
    arrays = [syntax for syntax in (*own, traced.target) if syntax.parts]
    counts = [syntax for syntax, is_real in traced.operands.values() if not is_real]
    subscripts = [*counts, *(part for syntax in arrays for part in syntax.parts)]
    for syntax in (syntax for syntax in own if syntax.parts):
        yield from (replace(syntax, parts=p) for p in islice(permutations(syntax.parts), 6))
        for place, part in enumerate(syntax.parts):
            one = part.made("integer", "1")
            shifted = [replace(part.made("chain", "", part, one), operators=(s,)) for s in "+-"]
            for other in (*subscripts, *(shifted if part.kind != "integer" else ())):
                yield replace(
                    syntax, parts=(*syntax.parts[:place], other, *syntax.parts[place + 1 :])
                )


def _elements(traced: Traced, replay: Replay) -> Iterator[Syntax]:
    """The variables of the point, and all else that the routine names."""
    at, counts = traced.target, dict[str, int]()
    spelt = (name.rstrip(")").partition("(") for name in replay.point if "[" not in name)
    named = [(name, tuple(map(int, filter(None, rest.split(","))))) for name, _, rest in spelt]
    for name, subscripts in dict.fromkeys([*named, *replay.history.elements(traced.unit)]):
        counts[name] = counts.get(name, 0) + 1
        if counts[name] <= _MOST_ELEMENTS and name not in FUNCTIONS:
            parts = (at.made("integer", str(subscript)) for subscript in subscripts)
            yield at.made("apply" if subscripts else "name", name, *parts)


def _compounds(expressions: Iterable[Syntax]) -> Iterator[Syntax]:
    """Sums in brackets, powers, and functions with their partners."""
    for part in (part for each in expressions for part in parts_in(each)):
        if part.kind == "apply" and part.text in FUNCTIONS:
            yield part
            yield from [replace(part, text=PARTNERS[part.text])] if part.text in PARTNERS else ()
        elif (part.kind == "paren" and len([*terms_of(part.parts[0])]) > 1) or (
            is_power(part) and part.parts[-1].kind != "integer"
        ):
            yield part


# Atoms with their powers.
Product = tuple[tuple[Atom, int], ...]


class Products:
    """Finds the products of up to three atoms that vary from point to point as some values do."""

    def __init__(self, atoms: list[Atom], values: list[list[float]]) -> None:
        """`values` has those of each atom, at two points or more."""
        self._singles: list[tuple[float, Product]] = []
        for atom, (first, second, *_) in zip(atoms, values, strict=True):
            if (
                first
                and second
                and math.isfinite(growth := math.log(abs(second / first) or 1))
                and growth
            ):
                self._singles += [(growth, ((atom, 1),)), (-growth, ((atom, -1),))]
        likely = [each for each in self._singles if each[1][0][0].is_variable][
            : 2 * _MOST_MULTIPLIED
        ]
        likely += [each for each in self._singles if not each[1][0][0].is_variable][
            :_MOST_MULTIPLIED
        ]
        pairs = [(a + b, x + y) for (a, x), (b, y) in combinations_with_replacement(likely, 2)]
        self._likely = likely
        self._pairs = sorted(
            (each for each in pairs if abs(each[0]) > 1e-12), key=lambda each: each[0]
        )

    def like(self, first: float, second: float, margin: float) -> Iterator[Product]:
        """Each as its atoms with their powers, the shorter first."""
        growth = math.log(abs(second / first))
        yield from (product for own, product in self._singles if abs(own - growth) <= margin)
        for own, product in [(0.0, ()), *self._likely]:
            place = bisect_left(self._pairs, growth - own - margin, key=lambda each: each[0])
            for other, pair in self._pairs[place : place + 4]:
                if other <= growth - own + margin:
                    yield (*product, *pair)
