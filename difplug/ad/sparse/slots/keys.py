"""Which slot of an array takes each partial that is stored to an element."""

from collections.abc import Iterable

from difplug.ad.sparse.slots.shadows import Shadows
from difplug.ad.sparse.slots.typical import Typical
from difplug.ad.sparse.staging.cycles import Cycles
from difplug.ad.sparse.staging.stages import Stage, Update
from difplug.ir.nodes import Node, Variable
from difplug.ir.steps import variables_in


class ArrayKeys:
    """A slot's column is a formula of the subscripts if there is one, and else is stored."""

    def __init__(self, cycles: Cycles, shadows: Shadows, typical: Typical) -> None:
        self.cycles = cycles
        self.shadows = shadows
        self.typical = typical
        self.algebra = shadows.algebra
        # The arrays that would need many formulas, of which each element uses few.
        self.stored: set[Variable] = set()
        # The formulas of the stores in the interior. One at the boundary tries these first.
        self.interior: dict[Variable, dict[Node, None]] = {}
        self.preferred: dict[Variable, dict[Node, None]] = {}
        self.widths: dict[Variable, int] = {}
        self.has_boundaries = False

    def start_again(self) -> None:
        self.preferred, self.interior, self.widths = self.interior, {}, {}
        self.shadows.slots.clear()

    def varies(self, stage: Stage, variable: Variable) -> bool:
        return self.cycles.may_change(stage, self.shadows.owners.get(variable, variable))

    def formula(self, stage: Stage, index: Node, subscripts: Iterable[Node]) -> Node | None:
        """The index in terms of the subscripts and of what never changes again."""
        found = self._solved(stage, index, subscripts)
        return found if self._lasts(stage, found) else None

    def _solved(self, stage: Stage, index: Node, subscripts: Iterable[Node]) -> Node:
        return self.algebra.by_subscripts(index, [*subscripts], lambda v: self.varies(stage, v))

    def _lasts(self, stage: Stage, node: Node) -> bool:
        return not any(self.varies(stage, variable) for variable in variables_in([node]))

    def names(
        self, stage: Stage, update: Update, indices: list[Node], known: Iterable[Node]
    ) -> tuple[dict[Node, Node], list[Node]]:
        """The key for each index that gets a slot, and the indices that must be stored for that."""
        array, subscripts = update.target.value, update.target.args
        self.widths[array] = max(self.widths.get(array, 0), len(indices))
        is_interior = not any(self._lasts(stage, subscript) for subscript in subscripts)
        self.has_boundaries |= bool(indices) and not is_interior
        is_cyclic = self.cycles.continues_cycle(stage, update)
        names: dict[Node, Node] = {}
        if is_cyclic or array not in self.stored:
            usual = (each for each in self.preferred.get(array, ()) if self._lasts(stage, each))
            matches = {self.algebra.at(each, subscripts): each for each in [*known, *usual][::-1]}
            for index in indices:
                if name := matches.get(index) or self.formula(stage, index, subscripts):
                    names[index] = name
            if is_interior:
                self.interior.setdefault(array, {}).update(dict.fromkeys(names.values()))
        # On a cycle, each trip would need more columns.
        rest = [] if is_cyclic else sorted((i for i in indices if i not in names), key=self.typical)
        columns = (self.shadows.column(array, number) for number in range(len(indices)))
        taken = set(names.values())
        for index, column in zip(rest, (c for c in columns if c not in taken), strict=False):
            names[index] = column
            if is_interior or column.value not in self.typical.formulas:
                self.typical.formulas[column.value] = self._guess(stage, index, subscripts)
        return names, rest

    def _guess(self, stage: Stage, index: Node, subscripts: tuple[Node, ...]) -> Node:
        """Where the index has no formula, neighbouring elements have neighbouring columns."""
        guess = self._solved(stage, index, subscripts)
        if not self.shadows.owners.keys().isdisjoint(variables_in([guess])):
            guess = guess.like(self.typical(index))
        for dimension, subscript in enumerate(subscripts):
            name = self.algebra.subscript(dimension)
            if name.value not in variables_in([guess]):
                guess += (name - self.typical(subscript)) * 50 ** min(dimension, 3)
        return guess
