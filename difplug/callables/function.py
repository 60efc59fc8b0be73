"""A model's function as callables for its value and its derivatives."""

from array import array
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from difplug.callables.arguments import Arguments
from difplug.callables.inputs import Code, Engine, Inputs, Run
from difplug.callables.messages import in_python_terms
from difplug.callables.skeleton import VALUES, Skeleton, Wanted, length_of
from difplug.callables.sparse import Pattern
from difplug.callables.storage import settable
from difplug.callables.subject import Subject
from difplug.callables.values import Given, by_name
from difplug.callables.vectors import as_buffer, nested, numpy_of
from difplug.errors import refusal

Vector = Iterable[float]
_VALUE, _SLOPES, _SPARSE_SLOPES = Wanted(0), Wanted(1), Wanted(1, is_sparse=True)
_TANGENT, _ADJOINT = Wanted(1, is_directed=True), Wanted(1, is_weighted=True)


@dataclass
class _Plan:
    """The code for one kind of result, and the inputs that it was last bound to."""

    skeleton: Skeleton
    code: Code
    inputs: Inputs


@dataclass
class _Call:
    skeleton: Skeleton
    run: Run
    may_branch: bool
    pattern: Pattern | None = None


class Function:
    """Made by `from_file` and `from_formula`.

    Results are NumPy arrays if `x` is one, and lists otherwise. The code for each kind of result
    is made at its first call, so that is where a model may be refused.
    """

    def __init__(
        self,
        subject: Subject,
        values: Mapping[str, Given],
        engine: Engine,
        plans: dict[tuple[object, ...], _Plan],
    ) -> None:
        self._subject, self._values, self._engine, self._plans = subject, values, engine, plans
        self._calls: dict[tuple[int, Wanted], _Call] = {}
        if unknown := values.keys() - subject.settable.keys():
            with in_python_terms(subject.position):
                for name in sorted(unknown):
                    settable(subject, name)

    def value(self, x: Vector) -> Any:
        """A float, or for an array function its elements."""
        return self._result(x, _VALUE)

    __call__ = value

    def gradient(self, x: Vector) -> Any:
        return self._result(x, _SLOPES, rank=1)

    def jacobian(self, x: Vector, *, sparse: bool = False) -> Any:
        """A row for each element of the function; a scalar has one row.

        With `sparse`, it is SciPy's `csr_array`, with the same pattern at every x.
        """
        return self._result(x, _SPARSE_SLOPES if sparse else _SLOPES, rank=2)

    def hessian(self, x: Vector, weights: Vector | None = None, *, sparse: bool = False) -> Any:
        """For an array function, that of each element, or with `weights` their weighted sum."""
        return self._result(x, Wanted(2, weights is not None, False, sparse), None, weights)

    def jvp(self, x: Vector, v: Vector) -> Any:
        """The Jacobian times `v`: the derivative in that direction, shaped as the value is."""
        return self._result(x, _TANGENT, v)

    def vjp(self, x: Vector, w: Vector | float) -> Any:
        """`w` times the Jacobian: the gradient of the weighted sum of the elements."""
        return self._result(x, _ADJOINT, None, w)

    def hvp(self, x: Vector, v: Vector, weights: Vector | None = None) -> Any:
        """`hessian(x, weights)` times `v`."""
        return self._result(x, Wanted(2, weights is not None, True), v, weights)

    def with_values(self, values: Mapping[str, Any]) -> "Function":
        """The same function with other values for some inputs. It reuses the code made so far."""
        merged = {**self._values, **by_name(values)}
        return Function(self._subject, merged, self._engine, self._plans)

    def _result(self, x: Any, wanted: Wanted, v: Any = None, w: Any = None, rank: int = 0) -> Any:
        point = as_buffer("x", x)
        call = self._calls.get((len(point), wanted)) or self._prepare(len(point), wanted)
        skeleton, shape = call.skeleton, call.skeleton.shape
        if wanted.is_directed and len(v := as_buffer("v", v)) != len(point):
            raise refusal(None, f"v has {len(v)} element(s), and x {len(point)}", "give one each")
        if wanted.is_weighted and len(w := as_buffer("weights", w)) != length_of(skeleton.weighted):
            needed = f"{self._subject.title} needs {length_of(skeleton.weighted)} weight(s)"
            raise refusal(None, f"{needed}, and has {len(w)}", "give one each")
        if wanted.is_sparse:
            call.pattern = call.pattern or Pattern(skeleton, call.run, call.may_branch, point)
            return call.pattern.matrix(point, w)
        if rank == 1 and len(shape) > 1:
            raise refusal(None, f"{self._subject.title} is an array", "ask for its `jacobian`")
        shape = (1, *shape) if len(shape) < rank else shape
        numpy = numpy_of(x) if shape else None
        result: Any = numpy.empty(skeleton.size) if numpy else array("d", [0]) * skeleton.size
        call.run(VALUES, point, result, v, w, None, None)
        if numpy:
            return result if len(shape) == 1 else result.reshape(shape)
        return nested(result.tolist(), shape)

    def _prepare(self, length: int, wanted: Wanted) -> _Call:
        subject, values = self._subject, self._values
        with in_python_terms(subject.position):
            key = (length, wanted, *(subject.outline(each) for each in values.values()))
            if plan := self._plans.get(key):
                inputs = plan.inputs = plan.inputs.updated(values)
            else:
                arguments = Arguments(subject, values, length)
                skeleton, inputs = Skeleton(subject, arguments, wanted), Inputs.of(arguments)
                plan = self._plans[key] = _Plan(skeleton, self._engine(skeleton, inputs), inputs)
            call = _Call(plan.skeleton, plan.code.bound(inputs), plan.code.may_branch)
        self._calls[length, wanted] = call
        return call
