"""A log of the stores to an array, from which a waiting path gets back what it left there.

A copy would cost the whole array at each branch. This costs only what was stored meanwhile.
"""

from dataclasses import replace

from difplug.ir.builder import Builder, Vector
from difplug.ir.nodes import Node, Variable
from difplug.ir.steps import Allocate, Block, Step, Store
from difplug.ir.types import INTEGER


class Journal:
    def __init__(self, array: Variable, setup: Builder) -> None:
        self.array = array
        self.count = setup.scalar("LOGGED", 0)
        # The entries up to this one are about an array that has been allocated anew since.
        self.void = setup.scalar("VOID", 0)
        # For each entry: the element, what it held, and its entry before.
        self.subscripts = [setup.stack("WHERE") for _ in array.bounds]
        # Not a stack, since the array that a tape keeps beside it must grow too.
        unbounded = ((setup.table.integer(1), None),)
        self.old = Vector(setup.table, setup.array("OLD", array.type, unbounded))
        self.previous = setup.stack("PRIOR")
        self.latest = Variable("LATEST", INTEGER, array.bounds)

    def allocated(self, step: Allocate) -> list[Step]:
        table = step.array.table
        twin = replace(step, array=table.whole(self.latest), fill=table.integer(0))
        return [twin, Block([Store(self.void, self.count)])]

    def log(self, code: Builder, store: Store) -> None:
        """This must come before the store."""
        element, at = store.target, self.count + 1
        latest = element.table.load(self.latest, element.args)
        places = (subscripts[at] for subscripts in self.subscripts)
        pairs = [
            *zip(places, (subscript.to(INTEGER) for subscript in element.args), strict=True),
            (self.old[at], element),
            (self.previous[at], latest),
            (latest, at),
            (self.count, at),
        ]
        code.reserve(at, *self.subscripts, self.previous)
        code.add(Block([Store(target, value, origin=store.origin) for target, value in pairs]))

    def replay(self, code: Builder, times: Vector, paths: Node, on: Node, either: Node) -> None:
        """Let each element stand for what it held at any of the `times`, and now if `on`."""
        code.set(times[paths + 1], self.count)
        with (
            code.loop(1, paths) as path,
            code.loop(times[path].apply("MAX", self.void) + 1, times[path + 1]) as at,
            code.when(self.previous[at].apply("le", times[path])),
        ):
            where = [code.scalar("AT", subscripts[at]) for subscripts in self.subscripts]
            element, latest = (code.table.load(v, where) for v in (self.array, self.latest))
            is_first = self.previous[at].apply("le", times[1])
            is_stale = code.scalar("STALE", is_first & ~on & latest.apply("gt", times[paths]))
            with code.when(is_first):
                self.log(code, Store(element, element))
            with code.when(is_stale) as branch:
                code.add(Block([Store(element, self.old[at])]))
            branch.otherwise = [Block([Store(element, either.choose(element, self.old[at]))])]
