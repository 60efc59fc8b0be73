"""Sparse results as SciPy's arrays."""

from importlib import import_module
from typing import Any

from difplug.callables.inputs import Run
from difplug.callables.skeleton import COUNT, PATTERN, VALUES, Skeleton
from difplug.errors import refusal


class Pattern:
    """It holds at every x, so it is found once."""

    def __init__(self, skeleton: Skeleton, run: Run, x: Any) -> None:
        try:
            numpy, sparse = import_module("numpy"), import_module("scipy.sparse")
        except ImportError:
            raise refusal(None, "sparse=True needs SciPy", "run: pip install scipy") from None
        self._numpy, self._run = numpy, run
        (first_row, _), (first_column, _) = [(0, 0), *skeleton.ranges][-2:]
        shape = (1, *skeleton.shape)[-2:]
        count = numpy.zeros(1, numpy.int32)
        run(COUNT, x, None, None, None, count, None)
        rows, columns = numpy.zeros((2, count[0]), numpy.int32)
        run(PATTERN, x, None, None, None, rows, columns)
        starts = numpy.searchsorted(rows - first_row, range(shape[0] + 1)).astype(numpy.int32)
        parts = (numpy.zeros(len(rows)), columns - first_column, starts)
        self._empty = sparse.csr_array(parts, shape=shape)

    def matrix(self, x: Any, weights: Any) -> Any:
        """SciPy's constructor would check the pattern each time. The caller may change a copy."""
        empty = self._empty
        matrix = object.__new__(type(empty))
        vars(matrix).update(vars(empty))
        matrix.indices, matrix.indptr = empty.indices.copy(), empty.indptr.copy()
        matrix.data = self._numpy.empty(len(empty.data))
        self._run(VALUES, x, matrix.data, None, weights, None, None)
        return matrix
