"""Where the backward sweep could multiply zero by infinity, and so must test a factor first."""

from collections.abc import Iterable, Iterator

from difplug.ad.variables import primal_of
from difplug.analysis.activity import as_load, feeding
from difplug.analysis.graphs import reachable
from difplug.ir.nodes import Node, Variable, cone
from difplug.ir.rules import is_singular, row_of, smooth_loads, smooth_operands
from difplug.ir.steps import (
    Block,
    If,
    Invoke,
    Step,
    Store,
    walk,
    with_procedures,
    written,
)


class Hazards:
    def __init__(self, steps: list[Step], functions: list[Variable]) -> None:
        unused = written(steps) - feeding(steps, functions)
        steps = with_procedures(steps)
        self._values: dict[Variable, list[Node]] = {}
        for target, value in _assignments(steps):
            if target not in unused:
                self._values.setdefault(target, []).append(value)
        nodes = cone((v for values in self._values.values() for v in values), smooth_operands)
        self._signed = self._maybe_negative()
        singular = [arg for n in nodes for i, arg in enumerate(n.args) if is_singular(n, i)]
        self._steep = self._under(singular)
        chosen = [arg for n in nodes if (row := row_of(n)) and row.chooses for arg in n.args]
        branches = [step for step in walk(steps) if isinstance(step, If)]
        optional = {load.value for load in smooth_loads(chosen)}
        for target, value in _assignments(branches):
            optional |= {target, *(load.value for load in smooth_loads([value]))}
        self._optional = reachable(optional, lambda v: () if v.bounds else self._sources(v))
        self._unbounded = {
            variable
            for variable, values in self._values.items()
            if any(_can_blow_up(value, by_scalars=False) for value in values)
        }

    def _sources(self, variable: Variable) -> list[Variable]:
        return [load.value for load in smooth_loads(self._values.get(variable, []))]

    def _is_square(self, node: Node, signed: set[Variable]) -> bool:
        """Whether it is a sum of squares, perhaps with positive factors."""
        if node.op == "load":
            return node.value in self._values and node.value not in signed
        if node.op == "pow":
            return node.args[1].is_constant and node.args[1].value in (2, 4, 6, 8)
        if node.op == "mul" and node.args[0] is node.args[1]:
            return True
        if node.op in ("add", "mul", "div", "convert"):
            return all(self._is_square(arg, signed) for arg in node.args)
        return node.is_constant and node.value >= 0

    def _maybe_negative(self) -> set[Variable]:
        own = self._values.items()
        users: dict[Variable, list[Variable]] = {}
        for variable in self._values:
            for source in self._sources(variable):
                users.setdefault(source, []).append(variable)
        plainly = [v for v, values in own if not all(self._is_square(n, set()) for n in values)]

        def spoiled(source: Variable) -> Iterator[Variable]:
            for user in users.get(source, ()):
                if not all(self._is_square(value, {source}) for value in self._values[user]):
                    yield user

        return reachable(plainly, spoiled)

    def _under(self, singular: list[Node]) -> set[Variable]:
        """Where a sum of squares is zero so are its partials, and no infinity gets past it."""

        def terms(node: Node) -> list[Node]:
            if node.op == "load":
                return self._values.get(node.value, [])
            is_leaf = node.op == "pow" or (node.op == "mul" and node.args[0] is node.args[1])
            return [] if is_leaf else list(node.args)

        squares = [node for node in singular if self._is_square(node, self._signed)]
        sums = {node.value for node in reachable(squares, terms) if node.op == "load"}
        others = smooth_loads(set(singular).difference(squares))
        return sums | reachable((load.value for load in others), self._sources)

    def distrust(self, variables: Iterable[Variable]) -> None:
        """These too may be infinite where the function is not."""
        self._unbounded.update(variables)

    def has_steep_adjoint(self, store: Store) -> bool:
        """Whether the adjoint of its target can be infinite where the function is finite."""
        return primal_of(store.target.value) in self._steep

    def has_steep_partials(self, store: Store) -> bool:
        """Whether its partials can be infinite or NaN where the function is finite.

        That takes a singularity, or a value that the function does not use after all.
        """
        if _can_blow_up(store.value, by_scalars=True):
            return True
        if _is_linear(store.value):
            return False
        loads = smooth_loads([store.value])
        others = (load.value for load in loads if load is not store.target)
        return store.target.value in self._optional or not self._unbounded.isdisjoint(others)


def _assignments(steps: list[Step] | list[If]) -> Iterator[tuple[Variable, Node]]:
    for step in walk(steps):
        if isinstance(step, Block):
            yield from ((s.target.value, s.value) for s in step.stores if s.target.type.is_real)
        for parameter, given in step.pairs if isinstance(step, Invoke) else ():
            if parameter.type.is_real:
                yield parameter, as_load(given)
                yield from (
                    [(given.value, given.table.load(parameter))] if given.op == "whole" else []
                )


def _is_linear(value: Node) -> bool:
    def is_plain(node: Node) -> bool:
        if node.op in ("mul", "div"):
            return node.args[1].is_constant or (node.op == "mul" and node.args[0].is_constant)
        return node.op in ("add", "sub", "neg", "convert", "load", "constant")

    return all(map(is_plain, cone([value], smooth_operands)))


def _can_blow_up(value: Node, by_scalars: bool) -> bool:
    """Without `by_scalars`, a division by a plain scalar such as a step size does not count."""
    for node in cone([value], smooth_operands):
        row = row_of(node)
        is_whole_power = node.op == "pow" and node.args[1].is_constant and node.args[1].value >= 1
        is_plain_quotient = node.op == "div" and (
            node.args[1].is_constant or not (by_scalars or node.args[1].args)
        )
        if row and row.traps and not (is_whole_power or is_plain_quotient):
            return True
    return False
