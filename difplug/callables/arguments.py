"""The arguments of the made-up skeleton: the caller's values, and where each variable lies."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from math import prod
from typing import Any

from difplug.backend.fortran.formula import type_name
from difplug.backend.python.arithmetic import single
from difplug.backend.python.arrays import Array, Extents, Subscripts, subscripts
from difplug.callables.subject import Independent, OpenBounds, Subject
from difplug.callables.values import Given, typed
from difplug.errors import refusal
from difplug.frontend.text import NAME
from difplug.ir.types import INTEGER, REAL, Type


@dataclass
class Argument:
    """`places` tells, for each element that is a variable, its place in the caller's vector."""

    name: str
    type: Type
    bounds: Extents
    declared: OpenBounds
    given: Given | None = None
    value: Any = None
    places: dict[Subscripts, int] = field(default_factory=dict)

    @property
    def is_constant(self) -> bool:
        """Sizes and switches are written into the skeleton, so that the code is made for them."""
        return not self.bounds and (self.type == INTEGER or self.type.base == "LOGICAL")

    @property
    def filled(self) -> Extents:
        """The bounds, with the last as far as elements were given."""
        if self.places or not self.value or not self.bounds:
            return self.bounds
        last = next(reversed(self.value))
        return [*self.bounds[:-1], (self.bounds[-1][0], last[-1] if self.bounds[1:] else last)]

    @property
    def is_open(self) -> bool:
        """Whether the declaration lets the model read past the last element that it has."""
        return [*self.filled] != self.declared

    def holding(self, given: Given | None) -> "Argument":
        """With another value of the same shape."""
        if given is None or given is self.given:
            return self
        return replace(self, given=given, value=shaped(given, self.type, self.declared))

    def declaration(self, as_given: bool = False) -> str:
        if self.is_constant:
            value = self.value if self.type.is_integer else f".{self.value}."
            return f"{type_name(self.type)}, PARAMETER :: {self.name}={value}"
        bounds = self.filled if as_given else self.bounds
        shape = ",".join(f"{low}:{high}" for low, high in bounds)
        return f"{type_name(self.type, with_kind=True)} :: {self.name}" + (
            f"({shape})" if shape else ""
        )

    def at(self, x: Sequence[float]) -> Any:
        if not self.places and self.value is not None:
            return self.value
        if self.type == REAL:
            x = [*map(single, x)]
        if not self.bounds:
            return x[self.places[()]]
        array = Array(self.name, self.bounds)
        array.update(self.value or ())
        array.update({at: x[place] for at, place in self.places.items()})
        return array


class Arguments:
    """For a vector of `length` variables. The first of them has the index `first` on a card."""

    def __init__(self, subject: Subject, values: Mapping[str, Given], length: int) -> None:
        self.subject, self.length, self.first = subject, length, 1
        self.values = dict(values)
        self.sizes = {
            name: typed(name, given.elements[0], INTEGER)
            for name, given in values.items()
            if not given.shape and subject.type_of(name, given) == INTEGER
        }
        independents = subject.independents
        if len(independents) == 1 and len(subject.dimensions(independents[0].name)) == 1:
            self._infer(independents[0].name, () if independents[0].element else (length,))
        for name, given in values.items():
            self._infer(name, given.shape)
        self.by_name = {
            name: self._given(given)
            for name, given in self.values.items()
            if subject.symbol(name) and "%" not in name
        }
        self._place(independents)
        self.passed = [each for each in self.by_name.values() if not each.is_constant]

    def _infer(self, name: str, shape: tuple[int, ...]) -> None:
        """An array declared as A(N) tells N."""
        dimensions = self.subject.dimensions(name)
        if len(dimensions) == len(shape):
            declared = self.subject.bounds(name, self.sizes)
            for written, (low, high), extent in zip(dimensions, declared, shape, strict=True):
                size = written.split(":")[-1].text
                if high is None and re.fullmatch(NAME, size) and size not in self.values:
                    self.sizes[size] = low + extent - 1
                    self.values[size] = Given.of(size, self.sizes[size])

    def _given(self, given: Given) -> Argument:
        subject, name = self.subject, given.name
        type = subject.type_of(name, given)
        declared = subject.bounds(name, self.sizes)
        if not subject.unit.header and not subject.dimensions(name):
            declared = [(1, None)] * len(given.shape)
        value = shaped(given, type, declared)
        return Argument(name, type, value.bounds if declared else [], declared, given, value)

    def _place(self, independents: list[Independent]) -> None:
        used = 0
        for each in independents:
            if self.subject.unit.header and not self.subject.symbol(each.name):
                title = self.subject.unit.title
                raise refusal(None, f"{title} has no variable {each.name}", "check the name")
            declared = self.subject.bounds(each.name, self.sizes)
            if each.name not in self.by_name:
                type = self.subject.type_of(each.name, None)
                self.by_name[each.name] = Argument(each.name, type, [], declared)
            argument = self.by_name[each.name]
            if not argument.type.is_real:
                raise refusal(None, f"{each.name} is not a real variable", "leave it out of `wrt`")
            if len(each.element) not in (0, len(declared)):
                raise refusal(
                    None, f"the subscripts in `wrt` do not fit {each.name}", "correct them"
                )
            used = each.first - 1 if each.first else used
            elements = self._elements(argument, each, declared, self.length - used)
            argument.places |= {at: used + k for k, at in enumerate(elements)}
            used += len(elements)
        needed = max((p + 1 for a in self.by_name.values() for p in a.places.values()), default=0)
        # Beyond the last of X1, X2 that the function uses, there may be more.
        is_open = all(each.first and not self.by_name[each.name].bounds for each in independents)
        if self.length < needed or (self.length > needed and not is_open):
            raise refusal(
                None,
                f"{self.subject.title} has {needed} variable(s), and x has {self.length}",
                "give one value for each",
            )

    def _elements(
        self, argument: Argument, each: Independent, declared: OpenBounds, left: int
    ) -> list[Subscripts]:
        if not declared:
            return [()]
        if each.element:
            known = [high for _, high in argument.bounds] or each.element
            argument.bounds = [
                (low, max(at, last) if high is None else high)
                for (low, high), at, last in zip(declared, each.element, known, strict=True)
            ]
            return [each.element if len(declared) > 1 else each.element[0]]
        is_alone = len(self.subject.independents) == 1
        (low, high), leading = declared[-1], _closed(each.name, declared[:-1])
        if is_alone or (high is None and each is self.subject.independents[-1]):
            # A model may use fewer elements than it declares.
            reach = low - 1 - (-left // max(1, prod(b - a + 1 for a, b in leading)))
            high = reach if high is None else min(high, reach)
        argument.bounds = _closed(each.name, [*leading, (low, high)])
        self.first = low if is_alone and not leading else 1
        return list(subscripts(argument.bounds))


def shaped(given: Given, type: Type, declared: OpenBounds) -> Any:
    """A scalar, or an array. A flat list fills an array of any rank in storage order."""
    name, values = given.name, given.as_type(type)
    if not (declared or given.shape):
        return values[0]
    if len(given.shape) == len(declared):
        filled = [(low, low + n - 1) for (low, _), n in zip(declared, given.shape, strict=True)]
    elif len(given.shape) == 1 and declared:
        leading, low = _closed(name, declared[:-1]), declared[-1][0]
        columns = -(-len(values) // max(1, prod(b - a + 1 for a, b in leading)))
        filled = [*leading, (low, low + columns - 1)]
    else:
        raise refusal(
            None,
            f"{name} has {len(declared)} dimension(s), and its value has {len(given.shape)}",
            "correct the value",
        )
    array = Array(name, filled, values)
    pairs = list(zip(declared, filled, strict=True))
    array.bounds = [(low, last if high is None else high) for (low, high), (_, last) in pairs]
    if any(high is not None and last > high for (_, high), (_, last) in pairs):
        raise refusal(None, f"the value of {name} is larger than it is declared", "correct it")
    return array


def _closed(name: str, bounds: OpenBounds) -> list[tuple[int, int]]:
    if any(high is None for _, high in bounds):
        raise refusal(
            None, f"the size of {name} is not known", "give what it depends on in `values`"
        )
    return [(low, high) for low, high in bounds if high is not None]
