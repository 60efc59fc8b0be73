"""Python's values as FORTRAN's."""

import re
from collections.abc import Mapping, Sized
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from difplug.backend.python.arithmetic import single
from difplug.callables.vectors import numpy_of
from difplug.errors import refusal
from difplug.frontend.text import NAME
from difplug.ir.types import DOUBLE, INTEGER, LOGICAL, REAL, Type


@dataclass(frozen=True, eq=False)
class Given:
    """A scalar or an array from the caller. `elements` are in FORTRAN's storage order."""

    name: str
    shape: tuple[int, ...]
    elements: tuple[Any, ...]

    @classmethod
    def of(cls, name: str, value: Any) -> "Given":
        """`value[i][j]` is the element of row i and column j."""
        if isinstance(value, float):
            return cls(name, (), (float(value),))
        if numpy_of(value) and value.dtype.kind in "fiub":
            return cls(name, value.shape, tuple(value.ravel("F").tolist()))
        value = value.tolist() if hasattr(value, "tolist") else value
        if isinstance(value, str) or not isinstance(value, Sized):
            return cls(name, (), (value,))
        rows = [cls.of(name, row) for row in value]  # type: ignore[attr-defined]
        if len({row.shape for row in rows}) > 1:
            raise refusal(None, f"the rows of {name} differ in length", "give a full array")
        columns = zip(*(row.elements for row in rows), strict=True)
        shape = (len(rows), *(rows[0].shape if rows else ()))
        return cls(name, shape, tuple(element for column in columns for element in column))

    @cached_property
    def implied_type(self) -> Type:
        """The type where no declaration gives one."""
        kinds = {type(element) for element in self.elements}
        if kinds == {bool}:
            return LOGICAL
        return INTEGER if kinds == {int} and "I" <= self.name[0] <= "N" else DOUBLE

    def as_type(self, type: Type) -> list[Any]:
        return [typed(self.name, element, type) for element in self.elements]


def by_name(values: Mapping[str, Any]) -> dict[str, Given]:
    for name in values:
        if not (isinstance(name, str) and re.fullmatch(rf"{NAME}(%{NAME})*", name.upper())):
            raise refusal(None, f"{name!r} is not a FORTRAN name", "give an array as a whole")
    return {name.upper(): Given.of(name.upper(), value) for name, value in values.items()}


def typed(name: str, value: Any, type: Type) -> Any:
    try:
        if type.base == "CHARACTER":
            return str.ljust(value[: type.kind or None], type.kind)
        if type.base == "LOGICAL" and value in (True, False):
            return bool(value)
        if type.is_integer and value == int(value) and abs(value) < 1 << (8 * type.kind - 1):
            return int(value)
        if type.is_real and not isinstance(value, str | bytes):
            return single(float(value)) if type == REAL else float(value)
    except (TypeError, ValueError, OverflowError):
        pass
    raise refusal(None, f"{name} is {type}, and cannot hold {value!r:.60}", "correct the value")
