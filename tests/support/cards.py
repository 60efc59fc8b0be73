"""What a request card means, worked out without difplug.

In these cards I picks the function, and J and K are the variables.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from support.oracle import Truth

SHAPES = {
    "P": (),
    "V": ("M",),
    "D": ("N",),
    "A": ("M", "N"),
    "AT": ("N", "M"),
    "B": ("N", "N"),
    "BP": ("N*(N+1)/2",),
    "H": ("M", "N", "N"),
}
"""The dense targets and their extents."""

Indices = dict[str, int]


def weight(function: int) -> float:
    """S for function 0 and W(I) for the others, as the driver sets them."""
    return 0.75 - 0.5 * function if function != 2 else 0.0


def integer(expression: str, names: Indices) -> int:
    return eval(expression.replace("/", "//"), {"__builtins__": {}}, names)


@dataclass(frozen=True)
class Card:
    target: str
    functions: str
    ranges: tuple[tuple[str, ...], ...]
    """Each is (index, first) or (index, first, last)."""

    @classmethod
    def parse(cls, text: str) -> "Card":
        target, right = text.split("=", 1)
        functions, *ranges = re.split(r",(?=[IJK]=)", right)
        return cls(target, functions, tuple(tuple(re.split("[=,]", r)) for r in ranges))

    @property
    def name(self) -> str:
        return self.target.partition("(")[0]

    @property
    def sparse(self) -> bool:
        return self.target == "VAL(*)"

    @property
    def order(self) -> int:
        return sum(index != "I" for index, *_ in self.ranges)

    @property
    def kept(self) -> list[tuple[str, ...]]:
        """The ranges that are not summed over."""
        summed = "W(I)" in self.functions
        return [r for r in self.ranges if not (summed and r[0] == "I")]

    def right_side(self, constants: Indices) -> str:
        """The text after `=`, with bounds that depend only on the constants written as numbers."""

        def bound(text: str) -> str:
            known = set(re.findall("[A-Z]", text)) <= constants.keys()
            return str(integer(text, constants)) if known else text

        ranges = (f"{index}={','.join(map(bound, bounds))}" for index, *bounds in self.ranges)
        return ",".join([self.functions, *ranges])

    def elements(self, sizes: Indices) -> list[Indices]:
        """The requested elements, last index fastest."""
        return list(_expand(self.kept, sizes))

    def offset(self, element: Indices) -> int:
        """Where a dense element is stored in its target, counting from 1."""
        subscripts = self.target[len(self.name) + 1 : -1].split(",")
        offset, stride = 1, 1
        for subscript, extent in zip(subscripts, SHAPES[self.name], strict=False):
            offset += (integer(subscript, element) - 1) * stride
            stride *= integer(extent, element)
        return offset

    def expected(self, element: Indices, truth: Truth) -> tuple[float, float]:
        """The true value of an element and the rounding allowed in it."""
        variables = tuple(element[index] for index in "JK" if index in element)
        terms = []
        for term in self.functions.split("+"):
            if term == "W(I)*G(I)":
                summed = _expand([r for r in self.ranges if r[0] == "I"], element)
                terms += [(weight(each["I"]), each["I"]) for each in summed]
            elif term.endswith("F"):
                terms.append((weight(0) if term == "S*F" else 1.0, 0))
            else:
                terms.append((1.0, integer(term[2:-1], element)))
        return (
            sum(factor * truth[function, *variables] for factor, function in terms),
            sum(abs(factor) * truth.slack((function, *variables)) for factor, function in terms),
        )


def _expand(ranges: list[tuple[str, ...]], names: Indices) -> Iterator[Indices]:
    if not ranges:
        yield names
        return
    index, *bounds = ranges[0]
    for value in range(integer(bounds[0], names), integer(bounds[-1], names) + 1):
        yield from _expand(ranges[1:], {**names, index: value})
