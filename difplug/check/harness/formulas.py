"""The formula of an entry, where it is short and in the user's own names."""

from collections.abc import Sequence

from difplug.backend.fortran.formula import Printer
from difplug.ir.nodes import Node, Variable, cone
from difplug.ir.steps import Block, Step, variables_in

_MOST_NODES = 60
_LONGEST = 160


class Formulas:
    def __init__(self, steps: list[Step], target: Variable | None) -> None:
        """Derivatives that are written out entry by entry end in one block of stores."""
        last = steps[-1] if steps else None
        stores = last.stores if isinstance(last, Block) else []
        self._stores = [store for store in stores if store.target.value is target]

    def of(self, subscripts: Sequence[int]) -> str | None:
        found = [
            store
            for store in self._stores
            if all(
                not node.is_constant or node.value == subscript
                for node, subscript in zip(store.target.args, subscripts, strict=True)
            )
        ]
        if len(found) != 1 or found[0].adds or variables_in(found[0].target.args):
            return None
        return _text(found[0].value)


def _text(value: Node) -> str | None:
    sizes: dict[Node, int] = {}
    for node in cone([value]):
        sizes[node] = 1 + sum(sizes[arg] for arg in node.args)
    if sizes[value] > _MOST_NODES or any(v.is_private for v in variables_in([value])):
        return None
    printer = Printer(lambda v: v.name, lambda f: f if isinstance(f, str) else f.op)
    text = printer.text(value)
    return text if len(text) <= _LONGEST else None
