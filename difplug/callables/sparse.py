"""Sparse results as SciPy's arrays."""

from importlib import import_module
from math import nan
from typing import Any

from difplug.callables.inputs import Run
from difplug.callables.skeleton import COUNT, PATTERN, VALUES, Skeleton
from difplug.errors import refusal


class Pattern:
    """It holds at every x, so it is found once."""

    def __init__(self, skeleton: Skeleton, run: Run, may_branch: bool, x: Any) -> None:
        try:
            numpy, sparse = import_module("numpy"), import_module("scipy.sparse")
        except ImportError:
            raise refusal(None, "sparse=True needs SciPy", "run: pip install scipy") from None
        self._numpy, self._run, self._may_branch = numpy, run, may_branch
        # A card leaves the row of an element that is never assigned.
        self._may_leave_rows = True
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
        if self._may_leave_rows:
            matrix.data.fill(nan)
        self._run(VALUES, x, matrix.data, None, weights, None, None)
        if self._may_leave_rows and not self._may_branch:
            self._may_leave_rows = bool(self._numpy.isnan(matrix.data).any())
        return matrix
