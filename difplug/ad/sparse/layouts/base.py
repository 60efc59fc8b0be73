"""What the methods know of a layout: it takes a matrix row by row."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager

from difplug.ir.builder import Builder
from difplug.ir.nodes import Node
from difplug.problem.request import Indices, Request

# Takes a column and a value.
Put = Callable[[Node, Node], None]


class Layout(ABC):
    """A row is a function, or for a Hessian the first of the two variables.

    Rows come in the order of the card's ranges, each at most once, and the entries of a row by
    rising column, each once and all in range. A layout that `takes_any_order` asks none of that
    but the range: a row that comes again starts anew, and entries that come again are added.
    """

    takes_any_order = False

    def __init__(self, request: Request) -> None:
        self.request = request
        self.column = request.columns[-1]
        self.rows = [each for each in request.ranges if each is not self.column]

    @abstractmethod
    def passes(self, code: Builder) -> Iterator[bool]:
        """For each time that it needs all the rows, whether it needs their values."""

    @abstractmethod
    def row(self, code: Builder, indices: Indices, assigned: Node) -> AbstractContextManager[Put]:
        """Unless `assigned` holds, the entries keep their places but get no values."""
