"""The function and the variables that a skeleton is for, and the ranges of their subscripts."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from math import prod

from difplug.errors import nearest, refusal
from difplug.frontend.symbols import Symbol
from difplug.frontend.text import NAME
from difplug.skeletons.declarations import spelt
from difplug.skeletons.interface import Interface


@dataclass(frozen=True)
class Range:
    first: str
    last: str

    @property
    def bounds(self) -> str:
        return self.last if self.first == "1" else f"{self.first}:{self.last}"

    @property
    def length(self) -> str:
        if self.first.isdecimal():
            return _plus(self.last, 1 - int(self.first))
        return f"{self.last}-({self.first})+1"


@dataclass
class Choice:
    """`call` is what follows IN= on a card. `notes` tells of each size that was guessed."""

    interface: Interface
    call: str
    function: str
    variables: Sequence[str]
    sizes: Mapping[str, str]
    notes: dict[str, None] = field(default_factory=dict)

    def __post_init__(self) -> None:
        routine = self.interface.routine
        self.interface.require_output(self.function)
        inputs = self.interface.inputs()
        for name in self.names:
            if not self.interface.is_visible(name):
                raise refusal(
                    routine.position,
                    f"{name} is no real argument, COMMON or module variable of {routine.name}",
                    nearest(name, inputs, f"it reads {', '.join(inputs) or 'none'}"),
                )
        for name in self.sizes.keys() - {self.function, *self.names}:
            raise refusal(None, f"{name} is neither the function nor a variable", "correct --size")

    @property
    def names(self) -> list[str]:
        """Those of the variables, without subscripts."""
        return [each.partition("(")[0] for each in self.variables]

    @property
    def held(self) -> list[str]:
        return re.findall(rf"({NAME})=", self.call)

    @property
    def is_result(self) -> bool:
        """Whether the function is the result of a FORTRAN function."""
        routine = self.interface.routine
        return bool(routine.result) and self.function == routine.name

    def symbol(self, name: str) -> Symbol:
        symbol = self.interface.symbol(name)
        assert symbol
        return symbol

    def rows(self) -> list[Range]:
        """The ranges of the function's subscripts."""
        return self.ranges(self.function, "N" if self.function in self.names else "M")

    def columns(self) -> Range:
        """That of the index of the variables, numbered as WRT= numbers them."""
        shapes = [[] if "(" in each else self.ranges(each, "N") for each in self.variables]
        if len(shapes) == 1 and len(shapes[0]) == 1:
            return shapes[0][0]
        lengths = [_product([each.length for each in shape]) for shape in shapes]
        known = sum(int(each) for each in lengths if each.isdecimal())
        return Range("1", _plus("+".join(e for e in lengths if not e.isdecimal()) or "0", known))

    def ranges(self, name: str, usual_size: str) -> list[Range]:
        symbol, ranges = self.symbol(name), []
        for number, written in enumerate(symbol.dimensions, 1):
            *lower, upper = map(spelt, written.split(":"))
            first, is_last = (lower or ["1"])[0] or "1", number == len(symbol.dimensions)
            # A module's own bounds may name what the routine cannot see.
            is_deferred = symbol.attributes & {"ALLOCATABLE", "POINTER"}
            if is_deferred or (symbol.unit.kind == "MODULE" and not first.isdecimal()):
                first = f"LBOUND({name},{number})"
            if is_last and name in self.sizes:
                upper = _last(first, self.sizes[name])
            elif upper == "*" or (is_last and symbol.is_dummy and written.text == "1"):
                upper = _last(first, self._guessed_size(name, usual_size, upper))
            elif not upper or (symbol.unit.kind == "MODULE" and not upper.isdecimal()):
                upper = f"{'SIZE' if first == '1' else 'UBOUND'}({name},{number})"
            ranges.append(Range(first, upper))
        return ranges

    def _guessed_size(self, name: str, usual: str, declared: str) -> str:
        routine = self.interface.routine
        counts = [n for n in routine.arguments if self.interface.is_count(n) and n not in self.held]
        size = usual if usual in counts else counts[0] if len(counts) == 1 else None
        size = declared if declared == "1" and not counts else size
        if not size or len(self.symbol(name).dimensions) > 1:
            raise refusal(
                self.symbol(name).position,
                f"the declaration of {name} does not tell its size",
                f"give its last extent, as in --size {name}={counts[0] if counts else 10}",
            )
        self.notes[f"{name} is taken to have {size} elements; if not, give --size {name}=..."] = (
            None
        )
        return size


def _last(first: str, length: str) -> str:
    return _plus(length, int(first) - 1) if first.isdecimal() else f"{first}+{length}-1"


def _plus(text: str, number: int) -> str:
    if text.isdecimal():
        return str(int(text) + number)
    return f"{text}{number:+}" if number else text


def _product(factors: list[str]) -> str:
    if all(each.isdecimal() for each in factors):
        return str(prod(map(int, factors)))
    return "*".join(f"({e})" if re.search("[-+/]", e) and factors[1:] else e for e in factors)
