"""The caller's vectors as buffers of doubles, and results as lists. NumPy is optional."""

import sys
from array import array
from math import prod
from typing import Any

from difplug.errors import refusal


def numpy_of(given: object) -> Any:
    """The NumPy module, if this is one of its arrays."""
    numpy = sys.modules.get("numpy")
    return numpy if numpy and isinstance(given, numpy.ndarray) else None


def as_buffer(name: str, given: Any) -> Any:
    """An array that FORTRAN can read as it is, is not copied."""
    if (numpy := numpy_of(given)) and type(given) is numpy.ndarray and given.ndim == 1:
        if given.dtype == float and given.flags.carray:
            return given
        if given.dtype.kind in "fiub":
            return given.astype(float, order="C")
    try:
        given = given.tolist() if hasattr(given, "tolist") else given
        if not isinstance(given, str | bytes):
            return array("d", [given] if isinstance(given, int | float) else map(float, given))
    except (TypeError, ValueError, OverflowError):
        pass
    raise refusal(None, f"{name} is not a vector of real numbers", "give a flat list or array")


def nested(elements: list[Any], shape: tuple[int, ...]) -> Any:
    for count in range(len(shape) - 1, 0, -1):
        n = shape[count]
        elements = [elements[k * n : (k + 1) * n] for k in range(prod(shape[:count]))]
    return elements if shape else elements[0]
