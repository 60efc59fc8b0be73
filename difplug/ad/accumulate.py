"""Sums in loops: the partials of each term are added straight into the target, as DIFACT does.

It is forward propagation in which an index such as I+1 names a variable. That holds while a
function is only set or added to, and no value is read after the index of a partial has moved on.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import permutations

from difplug.ad.expressions.chain_rule import local_jacobian
from difplug.ad.written_out.forward import Forward, Partials, State, UnfitError
from difplug.ad.written_out.rows import Rows, inverse
from difplug.ir.builder import Builder
from difplug.ir.nodes import Node, Variable, cone
from difplug.ir.rules import smooth_loads
from difplug.ir.steps import Block, Do, Exit, Label, Loop, Step, Store, targets, variables_in, walk
from difplug.problem.request import Indices, Program, Request, Value

# Among a variable's keys, it tells that one of the others no longer names the same variable.
_STALE = ()


@dataclass(frozen=True)
class _Sink:
    """A sum that counts `weight` times in a card's function.

    `indices` and `picked` tell the row of a scalar; an array's subscripts tell its own.
    """

    request: Request
    function: Node
    indices: Indices
    picked: Node
    weight: Node | None = None


class Accumulation(Forward):
    def __init__(self, program: Program, steps: list[Step], requests: Sequence[Request]) -> None:
        self.program = program
        self.indices: list[Node] = []
        self.sinks: dict[Variable, list[_Sink]] = {}
        self.first = Builder(requests[0].table)
        self.stores = {s: s.stores for s in walk(steps) if isinstance(s, Block)}
        self.once = _run_once(steps)
        self.repeated = _repeated(steps)
        # Each sum that is part of a function, with the store that takes it in.
        self.taken_in: dict[Node, Store] = {}
        for request in requests:
            for sink in self._sinks_of(request):
                self.sinks.setdefault(sink.function.value, []).append(sink)
        for function in list(self.sinks):
            self._take_in_sums(function, steps[-1] if steps else None)
        super().__init__(program, steps, [], max(request.order for request in requests))
        self.terms = {block: self._terms(block) for block in self.stores}

    def _sinks_of(self, request: Request) -> list[_Sink]:
        if request.is_sum:
            raise UnfitError
        (part,) = request.parts
        if at := self.program.functions[part.function].at:
            return [_Sink(request, at(part.subscripts).node, {}, request.table.true)]
        rows = Rows(request, self.program, self.first).rows
        if any(row.value.args for row in rows):
            raise UnfitError
        return [_Sink(request, row.value, row.indices, row.picked) for row in rows]

    def _take_in_sums(self, function: Variable, last: Step | None) -> None:
        """Where a function is only set to the like of S/2+T, the terms of S and T are its own."""
        own = self._stores_to(function)
        if function.bounds or len(own) != 1 or not (own[0][0] is last or own[0][0] in self.once):
            return
        (end, final), blocks = own[0], list(self.stores)
        (slopes,) = local_jacobian([final.value], lambda load: load.value.is_private)
        sinks = self.sinks[function]
        for total, slope in slopes.items():
            places = [block for block, _ in self._stores_to(total.value)]
            readers = (s for each in self.stores.values() for s in each if _reads(s, total))
            is_sum = not total.args and all(s is final or s.target is total for s in readers)
            is_complete = (
                places and places[0] in self.once and places[-1] in blocks[: blocks.index(end)]
            )
            if slope.is_constant and is_sum and is_complete and total.value not in self.sinks:
                self.sinks[total.value] = [replace(sink, weight=slope) for sink in sinks]
                self.sinks[function] = [replace(sink, weight=slope.like(1)) for sink in sinks]
                self.taken_in[total] = final
        for sink in sinks if self.sinks[function] is not sinks else ():
            _clear(self.first, sink.request, sink.indices, sink.picked)

    def _stores_to(self, variable: Variable) -> list[tuple[Block, Store]]:
        stores = ((block, store) for block, each in self.stores.items() for store in each)
        return [(block, store) for block, store in stores if store.target.value is variable]

    def carriers(self, steps: list[Step]) -> set[Variable]:
        others = (step for step in walk(steps) if not isinstance(step, Block))
        if any(target.value in self.sinks for step in others for target in targets(step)):
            raise UnfitError
        return super().carriers(steps) - self.sinks.keys()

    def number(self, index: Node) -> int:
        if index not in self.indices:
            self.indices.append(index)
        return self.indices.index(index)

    def through(self, step: Step, state: State) -> State:
        state = super().through(step, state)
        changed = {target.value for target in targets(step)}
        moved = {n for n, index in enumerate(self.indices) if changed & variables_in([index])}
        stale = [v for v, keys in state.items() if any(moved.intersection(key) for key in keys)]
        return state | {variable: frozenset([_STALE]) for variable in stale}

    def _terms(self, block: Block) -> list[tuple[Store, bool, Partials]]:
        """Each store to a sum, whether it adds to it, and the partials of what it brings."""
        state = self.states.get(block, {})
        kept = [s for s in block.stores if s.target.value in self.active | self.sinks.keys()]
        read = {load.value for load in smooth_loads([store.value for store in kept])}
        carried = (self.indices[n] for v in read for key in state.get(v, ()) for n in key)
        if any(_STALE in state.get(v, ()) for v in read) or not all(map(_is_safe, carried)):
            raise UnfitError
        slopes = local_jacobian([s.value for s in kept], lambda load: load.value in self.sinks)
        terms = []
        for store, by_sum in zip(kept, slopes, strict=True):
            sinks = self.sinks.get(store.target.value, [])
            own = by_sum.pop(store.target, None)
            if (own and not own.equals(1)) or any(
                self.taken_in.get(n) is not store for n in by_sum
            ):
                raise UnfitError
            if sinks and not own and not self._can_restart(block, store):
                raise UnfitError
            terms += [(store, bool(own))] if sinks else []
        partials = self.partials([store.value for store, _ in terms], self.order, state)
        return [(store, adds, each) for (store, adds), each in zip(terms, partials, strict=True)]

    def _can_restart(self, block: Block, store: Store) -> bool:
        if self.sinks[store.target.value][0].weight:
            return store is self._stores_to(store.target.value)[0][1]
        # Clearing a whole gradient in a loop would cost more than a reverse sweep.
        return bool(store.target.args) or block not in self.repeated

    def steps(self) -> list[Step]:
        return [*self.first.steps, *super().steps()]

    def with_partials(self, step: Step) -> list[Step]:
        (block,) = super().with_partials(step)
        if not isinstance(step, Block) or not isinstance(block, Block):
            return [block]
        code, stores = Builder(self.first.table), []
        for store, adds, partials in self.terms[step]:
            for sink in self.sinks[store.target.value]:
                indices, picked = sink.indices, sink.picked
                if store.target.args:
                    solve = inverse(sink.function.args, sink.request.rows, code.table)
                    indices, picked = solve(store.target.args)
                if not (adds or sink.weight):
                    _clear(code, sink.request, indices, picked)
                stores += self._additions(sink, indices, picked, partials, store)
        return [*code.steps, replace(block, stores=[*stores, *block.stores])]

    def _additions(
        self, sink: _Sink, row: Indices, picked: Node, partials: Partials, store: Store
    ) -> list[Store]:
        request, stores = sink.request, []
        read = {self.position(load) for load in smooth_loads([store.value])}
        for key, slope in partials.items():
            for numbers in dict.fromkeys(permutations(key)) if len(key) == request.order else ():
                pairs = zip(request.variables, numbers, strict=True)
                indices = row | {index.value: self.indices[number] for index, number in pairs}
                guard = picked & request.holds(request.rows, indices)
                for each in request.columns:
                    first, last = request.at(each.first, indices), request.at(each.last, indices)
                    # A partial that was carried here may be a zero whose index names no variable.
                    index = indices[each.index.value]
                    guard &= self.program.lies_in(index, first, last, is_read=index in read)
                target = request.target(indices)
                value = (sink.weight * slope if sink.weight else slope).to(target.type)
                if not guard.equals(False):
                    guarded = None if guard.is_constant else guard
                    stores.append(Store(target, value, guarded, adds=True, origin=store.origin))
        return stores


def functions_in(program: Program, requests: Sequence[Request]) -> set[Variable]:
    """The variables that hold the functions which the cards name."""
    values: list[Value] = []
    for part in (part for request in requests for part in request.parts):
        function = program.functions[part.function]
        values += [function.at(part.subscripts)] if function.at else function.elements.values()
    return {value.node.value for value in values}


def _clear(code: Builder, request: Request, row: Indices, picked: Node) -> None:
    inside = request.holds(request.rows, row)
    if not variables_in([inside]).isdisjoint(index.value for index in request.variables):
        raise UnfitError
    with code.when(picked & inside), request.looping(code, request.columns, row):
        code.set(request.target(row), 0)


def _reads(store: Store, load: Node) -> bool:
    return load in load.table.loads(store.value)


def _run_once(steps: list[Step]) -> set[Step]:
    """The steps that surely run, and only once."""
    first_label = next((i for i, step in enumerate(steps) if isinstance(step, Label)), len(steps))
    jumps = (i for i, step in enumerate(steps) if any(isinstance(s, Exit) for s in walk([step])))
    return set(steps[: min(first_label, next(jumps, len(steps)))])


def _repeated(steps: list[Step]) -> set[Step]:
    loops = (step.body for step in walk(steps) if isinstance(step, Do | Loop))
    return {step for body in loops for step in walk(body)}


def _is_safe(index: Node) -> bool:
    """Whether it can be evaluated where the partial that it names is only a zero."""
    return not any(
        node.op in ("div", "MOD", "MODULO") or (node.op == "load" and node.args)
        for node in cone([index])
    )
