"""Blocks as assignments, with temporaries that are reused once their values are spent."""

from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

from difplug.backend.fortran.formula import PRODUCT, RELATION
from difplug.backend.fortran.listing import Listing
from difplug.backend.schedule import Path, Schedule
from difplug.frontend.text import Statement
from difplug.ir.nodes import Node, Variable
from difplug.ir.steps import Store
from difplug.ir.types import Type


class _Assignment(NamedTuple):
    """With a `choice`, that condition picks between `value` and `otherwise`."""

    guards: tuple[str, ...]
    origin: Statement | None
    target: str
    value: str
    choice: str = ""
    otherwise: str = ""


class Assignments:
    def __init__(self, listing: Listing) -> None:
        self.listing = listing
        self.printer = listing.printer
        self._free: dict[Type, list[str]] = {}

    def write(self, stores: Sequence[Store], origins: dict[Node, Statement]) -> None:
        schedule, made = Schedule(stores), []
        for item in schedule.order():
            if isinstance(item, Node):
                made.append(self._temporary(item, schedule, origins.get(item), reuses=True))
            else:
                made.append(self._store(item))
                self._spend([item.value, *item.target.args], schedule)
        self._finish(made)

    def values(self, nodes: Sequence[Node]) -> list[str]:
        """Expressions for a statement that is no assignment, after writing what they need."""
        schedule = Schedule([Store(n.table.load(Variable("", n.type)), n) for n in nodes])
        needed = [item for item in schedule.order() if isinstance(item, Node)]
        made = [self._temporary(node, schedule, None, reuses=False) for node in needed]
        texts = [self.printer.text(node) for node in nodes]
        self._finish(made)
        return texts

    def _temporary(
        self, node: Node, schedule: Schedule, origin: Statement | None, reuses: bool
    ) -> _Assignment:
        guards = self._conditions(schedule.paths.get(node, ()))
        if node in schedule.branching:
            choice, value, otherwise = map(self.printer.text, node.args)
        else:
            choice, value, otherwise = "", self.printer.spelt(node)[0], ""
        if reuses and node not in schedule.lasting:
            self._spend(node.args, schedule)
        free = self._free.setdefault(node.type, [])
        name = free.pop() if free else self.listing.declarations.declare("T", node.type)
        self.printer.held[node] = name
        self.listing.temporaries.add(name)
        return _Assignment(guards, origin, name, value, choice, otherwise)

    def _store(self, store: Store) -> _Assignment:
        printer, value = self.printer, store.value
        target = printer.place(store.target)
        if not store.adds:
            text = printer.text(value)
        elif value.op == "neg" and value not in printer.held:
            text = f"{target}-{printer.text(value.args[0], PRODUCT)}"
        else:
            text = f"{target}+{printer.text(value, PRODUCT)}"
        guards = self._conditions(((store.guard, True),) if store.guard else ())
        return _Assignment(guards, store.origin, target, text)

    def _conditions(self, path: Path) -> tuple[str, ...]:
        text = self.printer.text
        return tuple(text(c) if truth else f".NOT.{text(c, RELATION)}" for c, truth in path)

    def _spend(self, nodes: Sequence[Node], schedule: Schedule) -> None:
        """One use of each is over. A temporary whose last use that was is free again."""
        pending = list(nodes)
        while pending:
            node = pending.pop()
            schedule.uses[node] -= 1
            if schedule.uses[node] or node in schedule.lasting:
                continue
            if node in self.printer.held:
                self._free[node.type].append(self.printer.held.pop(node))
            else:
                pending += node.args

    def _finish(self, made: list[_Assignment]) -> None:
        for node, name in self.printer.held.items():
            self._free[node.type].append(name)
        self.printer.held = {}
        # A temporary with no statement of its own belongs to the one that it is made for.
        for place in range(len(made) - 2, -1, -1):
            if not made[place].origin:
                made[place] = made[place]._replace(origin=made[place + 1].origin)
        self._guarded(made, 0)

    def _guarded(self, made: list[_Assignment], depth: int) -> None:
        for guard, run in groupby(made, lambda each: each.guards[depth : depth + 1]):
            if guard:
                with self.listing.when(guard[0]):
                    self._guarded(list(run), depth + 1)
            else:
                for each in run:
                    self._assign(each)

    def _assign(self, each: _Assignment) -> None:
        listing = self.listing
        listing.credit(each.origin)
        if not each.choice:
            listing.say(f"{each.target}={each.value}")
            return
        with listing.under(f"IF ({each.choice}) THEN"):
            listing.say(f"{each.target}={each.value}")
        with listing.under("ELSE"):
            listing.say(f"{each.target}={each.otherwise}")
        listing.say("END IF")
