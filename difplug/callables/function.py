"""A model's function as callables for its value and its derivatives."""

import sys
from collections.abc import Callable, Iterable, Mapping
from math import prod
from typing import Any

from difplug.backend.python.translation import Translation
from difplug.callables.arguments import Argument, Arguments, shaped
from difplug.callables.routines import RESULT, Routines, in_python_terms
from difplug.callables.storage import SharedStorage
from difplug.callables.subject import OWN, Subject
from difplug.callables.values import Given, by_name
from difplug.errors import refusal
from difplug.ir.types import DOUBLE

Vector = Iterable[float]
# From the variables and the weights to the elements of a result, and the shape of that result.
_Prepared = tuple[Callable[[list[float], list[float]], list[float]], tuple[int, ...]]
_WEIGHTS = f"{OWN}W"
_MOST_ELEMENTS = 100_000_000


class Function:
    """Made by `from_file` and `from_formula`.

    Results are NumPy arrays if `x` is one, and lists otherwise. The code for each kind of result
    is made at its first call, so that is where a model may be refused.
    """

    def __init__(
        self,
        subject: Subject,
        values: Mapping[str, Given],
        functions: Mapping[str, Callable[..., Any]],
        size: int | None,
        translations: dict[tuple[str, ...], Translation],
    ) -> None:
        self._subject, self._values, self._size = subject, values, size
        self._functions, self._translations = functions, translations
        self._prepared: dict[tuple[int, int, bool], _Prepared] = {}
        with in_python_terms(subject.position):
            SharedStorage(subject, values)

    def value(self, x: Vector) -> Any:
        """A float, or for an array function its elements."""
        return _packed(*self._result(x, 0), x)

    __call__ = value

    def gradient(self, x: Vector) -> Any:
        elements, shape = self._result(x, 1)
        if len(shape) > 1:
            raise refusal(None, f"{self._subject.title} is an array", "ask for its `jacobian`")
        return _packed(elements, shape, x)

    def jacobian(self, x: Vector) -> Any:
        """A row for each element of the function; a scalar has one row."""
        elements, shape = self._result(x, 1)
        return _packed(elements, shape if len(shape) > 1 else (1, *shape), x)

    def hessian(self, x: Vector, weights: Vector | None = None) -> Any:
        """For an array function, that of each element, or with `weights` their weighted sum."""
        return _packed(*self._result(x, 2, weights), x)

    def with_values(self, values: Mapping[str, Any]) -> "Function":
        """The same function with other values for some inputs. It reuses the code made so far."""
        merged = {**self._values, **by_name(values)}
        return Function(self._subject, merged, self._functions, self._size, self._translations)

    def _result(
        self, x: Vector, order: int, weights: Vector | None = None
    ) -> tuple[list[float], tuple[int, ...]]:
        point = _vector("x", x)
        key = (len(point), order, weights is not None)
        if key not in self._prepared:
            with in_python_terms(self._subject.position):
                self._prepared[key] = self._prepare(*key)
        run, shape = self._prepared[key]
        return run(point, [] if weights is None else _vector("weights", weights)), shape

    def _prepare(self, length: int, order: int, is_weighted: bool) -> _Prepared:
        subject = self._subject
        arguments = Arguments(subject, self._values, length)
        rows = self._rows(arguments)
        if is_weighted and len(rows) > 1:
            raise refusal(None, f"{subject.title} has several dimensions", "leave out `weights`")
        ranges = [*rows, *[(arguments.first, arguments.first + length - 1)] * order]
        indices = [f"{OWN}I{k}" for k in range(len(ranges))]
        function = subject.function + (f"({','.join(indices[: len(rows)])})" if rows else "")
        given = dict(arguments.by_name)
        weighted = rows or [(1, 1)]
        if is_weighted:
            given[_WEIGHTS] = Argument(_WEIGHTS, DOUBLE, weighted)
            function = f"{_WEIGHTS}({indices[0] if rows else 1})*{function}"
        kept = list(zip(indices, ranges, strict=True))[len(rows) * is_weighted :]
        shape = tuple(max(0, high - low + 1) for _, (low, high) in kept)
        if prod(shape) > _MOST_ELEMENTS:
            raise refusal(
                None, f"this result has {prod(shape)} elements", "generate sparse FORTRAN for it"
            )
        place = "+".join(
            f"({index}-({low}))*{prod(shape[k + 1 :])}" for k, (index, (low, _)) in enumerate(kept)
        )
        loops = "".join(
            f",{i}={low},{high}" for i, (low, high) in zip(indices, ranges, strict=True)
        )
        routines = Routines(
            subject, self._functions, SharedStorage(subject, arguments.values), self._translations
        )
        routine = routines.routine(
            [name for name, argument in given.items() if not argument.is_constant],
            [
                *(argument.declaration for argument in given.values()),
                f"!DIF {RESULT}({place or 0})={function}{loops}{subject.settings}",
            ],
            prod(shape),
        )

        def run(x: list[float], weights: list[float]) -> list[float]:
            if not is_weighted:
                return routine(lambda name: given[name].at(x))
            if len(weights) != (count := weighted[0][1] - weighted[0][0] + 1):
                raise refusal(None, f"{subject.title} needs {count} weight(s)", "give one each")
            array = shaped(Given("weights", (count,), tuple(weights)), DOUBLE, [*weighted])
            return routine(lambda name: array if name == _WEIGHTS else given[name].at(x))

        return run, shape

    def _rows(self, arguments: Arguments) -> list[tuple[int, int]]:
        subject = self._subject
        bounds = subject.result_bounds(arguments.sizes)
        if self._size is not None:
            if len(bounds) != 1:
                raise refusal(None, f"{subject.title} is not a vector", "leave out `size`")
            bounds = [(bounds[0][0], bounds[0][0] + self._size - 1)]
        if any(high is None for _, high in bounds):
            raise refusal(
                subject.position,
                f"the size of {subject.title} is not known",
                "give what it depends on in `values`, or give `size`",
            )
        return [(low, high) for low, high in bounds if high is not None]


def _vector(name: str, given: Any) -> list[float]:
    try:
        given = given.tolist() if hasattr(given, "tolist") else given
        if not isinstance(given, str | bytes):
            return [float(given)] if isinstance(given, int | float) else [*map(float, given)]
    except (TypeError, ValueError, OverflowError):
        pass
    raise refusal(None, f"{name} is not a vector of real numbers", "give a flat list or array")


def _packed(elements: list[Any], shape: tuple[int, ...], like: object) -> Any:
    if not shape:
        return elements[0]
    numpy = sys.modules.get("numpy")
    if numpy and isinstance(like, numpy.ndarray):
        return numpy.array(elements, dtype=float).reshape(shape)
    for count in range(len(shape) - 1, 0, -1):
        n = shape[count]
        elements = [elements[k * n : (k + 1) * n] for k in range(prod(shape[:count]))]
    return elements
