"""The reverse sweep: the gradient of one function, for a small multiple of the function's cost.

It adds each partial straight into the target. What it needs and can recompute, it recomputes; the
rest the forward sweep keeps on a stack.
"""

from collections import Counter
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import replace
from functools import partial

from difplug.ad.expressions.chain_rule import local_jacobian
from difplug.ad.stacks import Stacks
from difplug.ad.written_out.forward import UnfitError
from difplug.analysis.activity import active_variables, feeding
from difplug.ir.builder import Builder, trip_count
from difplug.ir.nodes import Node, Variable, cone
from difplug.ir.rules import is_singular, row_of, smooth_loads, smooth_operands
from difplug.ir.steps import (
    Allocate,
    Block,
    Call,
    Do,
    If,
    Label,
    Loop,
    Step,
    Store,
    mapped,
    operands,
    targets,
    walk,
    written,
)
from difplug.problem.request import Program, Request, Value

# The steps of the forward sweep, and those of the backward sweep.
_Sweeps = tuple[list[Step], list[Step]]


class Reverse:
    """`forward` runs the program; `backward` then adds the gradient to the cleared target."""

    def __init__(
        self, program: Program, steps: list[Step], request: Request, output: Value
    ) -> None:
        self.program = program
        self.request = request
        self.table = request.table
        self.active = active_variables(steps, program.position)
        self._is_active = partial(program.is_active, self.active)
        self._check(steps)
        self.fragile = feeding(steps, _under_singularities(steps))
        self.adjoints = {v: Variable(f"B{v.name}", v.type, v.bounds) for v in self.active}
        self.stacks = Stacks(self.table)
        # In the backward sweep, the variable that stands for the index of each loop around.
        self.indices: dict[Variable, Node] = {}
        # What is assigned at or after the outermost step at hand, and so cannot be read back.
        self.unsettled: set[Variable] = set()
        sweeps = []
        for step in reversed(steps):
            self.unsettled |= written([step])
            sweeps.append(self._step(step))
        forward, backward = _joined(sweeps[::-1])
        assigned = dict.fromkeys(target for step in walk(steps) for target in targets(step))
        scalars = [self._adjoint(t) for t in assigned if t.value in self.active and not t.args]
        seed = {output.node: output.node.like(1)} if self._is_active(output.node) else {}
        self.forward = [*self.stacks.setup.steps, *forward]
        self.backward = [
            Block([Store(adjoint, adjoint.like(0)) for adjoint in scalars]),
            Block(self._additions(seed)),
            *backward,
        ]

    def _check(self, steps: list[Step]) -> None:
        made = Counter(step.array.value for step in walk(steps) if isinstance(step, Allocate))
        once = {
            s.array.value for s in steps if isinstance(s, Allocate) and made[s.array.value] == 1
        }
        if (
            any(isinstance(s, Label | Loop | Call) for s in walk(steps))
            or (made.keys() - once) & self.active
        ):
            raise UnfitError

    def _adjoint(self, load: Node) -> Node:
        return self.table.load(self.adjoints[load.value], load.args)

    def _steps(self, steps: list[Step]) -> _Sweeps:
        return _joined([self._step(step) for step in steps])

    def _step(self, step: Step) -> _Sweeps:
        if isinstance(step, Allocate) and step.array.value in self.active:
            array = self.table.whole(self.adjoints[step.array.value])
            return [step, replace(step, array=array, fill=array.like(0))], []
        if written([step]).isdisjoint(self.active):
            return [step], []
        if isinstance(step, If):
            return self._branch(step)
        if isinstance(step, Do):
            return self._loop(step)
        assert isinstance(step, Block)
        return self._block(step)

    def _is_lost(self, node: Node) -> bool:
        """Whether the node reads a variable that has another value in the backward sweep."""
        is_read = isinstance(node.value, Variable)
        return is_read and node.value in self.unsettled and node.value not in self.indices

    def _lasts(self, node: Node) -> bool:
        return not any(map(self._is_lost, self.table.loads(node)))

    def _restated(self, roots: Sequence[Node], places: dict[Node, Node]) -> list[Node]:
        """The roots as the backward sweep can evaluate them."""
        new = dict(places)
        for node in cone(roots, lambda node: () if node in places else node.args):
            if node in new:
                continue
            args = tuple(new[arg] for arg in node.args)
            same = self.indices.get(node.value, node) if node.op == "load" else node
            new[node] = same if args == node.args else self.table.rebuild(node, args)
        return [new[root] for root in roots]

    def _branch(self, step: If) -> _Sweeps:
        then, back = self._steps(step.then)
        otherwise, back_otherwise = self._steps(step.otherwise)
        code, condition = Builder(self.table), step.condition
        if not self._lasts(condition):
            condition = code.scalar("TAKEN", condition)
        kept = self.stacks.keep([condition] if code.steps and (back or back_otherwise) else [])
        code.add(If(condition, then, otherwise, origin=step.origin), *kept.room, Block(kept.pushes))
        undone = If(self._restated([condition], kept.places)[0], back, back_otherwise)
        return code.steps, [*kept.pops, undone] if back or back_otherwise else []

    def _loop(self, step: Do) -> _Sweeps:
        code = Builder(self.table)
        bounds = [b if self._lasts(b) else code.scalar("BOUND", b) for b in operands(step)]
        index = code.scalar(step.index.value.name, type=step.index.type)
        is_innermost = not any(isinstance(inner, Do) for inner in walk(step.body))
        self.indices[step.index.value] = index
        with self.stacks.room_for(trip_count(*bounds), code) if is_innermost else nullcontext():
            body, back = self._steps(step.body)
        del self.indices[step.index.value]
        code.add(replace(step, first=bounds[0], last=bounds[1], stride=bounds[2], body=body))
        if not back:
            return code.steps, []
        kept = self.stacks.keep([bound for bound in bounds if bound not in operands(step)])
        first, last, stride = self._restated(bounds, kept.places)
        if not (stride.equals(1) or stride.equals(-1)):
            last = (trip_count(first, last, stride) - 1).apply("mul", stride) + first
        code.add(*kept.room, Block(kept.pushes))
        return code.steps, [*kept.pops, Do(index, last, first, -stride, back)]

    def _block(self, block: Block) -> _Sweeps:
        stores = [store for store in block.stores if store.target.value in self.active]
        shares, back = self._shares(stores), Block([])
        for store in stores:
            adjoint = self._adjoint(store.target)
            share = shares.pop(store.target, adjoint.like(0)).to(adjoint.type)
            if share is not adjoint:
                back.stores.append(Store(adjoint, share, origin=store.origin))
        back.stores += [each._replace(origin=stores[0].origin) for each in self._additions(shares)]
        roots = operands(back)
        kept = self.stacks.keep(self._frontier(roots))
        restated = dict(zip(roots, self._restated(roots, kept.places), strict=True))
        ahead = [*kept.room, replace(block, stores=[*kept.pushes, *block.stores])]
        return ahead, [*kept.pops, mapped(back, restated.__getitem__)] if back.stores else []

    def _shares(self, stores: list[Store]) -> dict[Node, Node]:
        """What each active load adds to its adjoint. A zero factor wins over an infinite one."""
        careful, total = [], stores[0].value.like(0)
        for store in stores:
            if store.target.value in self.fragile or _can_blow_up(store.value):
                careful.append(store)
            else:
                total = total.apply("add", self._adjoint(store.target).apply("mul", store.value))
        plain, *gradients = local_jacobian([total, *(s.value for s in careful)], self._is_active)
        shares = dict(plain)
        for store, gradient in zip(careful, gradients, strict=True):
            adjoint = self._adjoint(store.target)
            for load, slope in gradient.items():
                share = adjoint * slope
                if not slope.is_constant:
                    if store.target.value in self.fragile:
                        share = slope.apply("ne", 0).choose(share, 0)
                    share = adjoint.apply("ne", 0).choose(share, 0)
                shares[load] = shares[load] + share if load in shares else share
        return shares

    def _additions(self, shares: dict[Node, Node]) -> list[Store]:
        (wanted,), stores = self.request.columns, []
        for load, share in shares.items():
            if index := self.program.position(load):
                target = self.request.target({wanted.index.value: index})
                inside = self.program.lies_in(index, wanted.first, wanted.last)
            else:
                target, inside = self._adjoint(load), self.table.true
            if inside is not self.table.false:
                guard = None if inside.is_constant else inside
                stores.append(Store(target, share.to(target.type), guard, adds=True))
        return stores

    def _frontier(self, roots: Sequence[Node]) -> list[Node]:
        """What to keep: the values that were read, or the partials if that saves work."""
        adjoints = set(self.adjoints.values())
        nodes = cone(roots)
        late: set[Node] = set()
        passing: set[Node] = set()
        for node in nodes:
            if (node.op == "load" and node.value in adjoints) or not late.isdisjoint(node.args):
                late.add(node)
            elif self._is_lost(node) or not passing.isdisjoint(node.args):
                passing.add(node)

        def down_to(stops: set[Node]) -> list[Node]:
            return [n for n in cone(roots, lambda n: () if n in stops else n.args) if n in stops]

        reads, partials = down_to(set(filter(self._is_lost, passing))), down_to(passing)
        is_costly = any(node.op.isupper() or node.op == "call" for node in passing)
        # A partial under a choice must not be evaluated ahead of it.
        is_guarded = any(node.op == "select" for node in nodes)
        return reads if is_guarded or len(reads) + 2 * is_costly < len(partials) else partials


def _joined(sweeps: list[_Sweeps]) -> _Sweeps:
    forward = [step for ahead, _ in sweeps for step in ahead]
    return forward, [step for _, back in reversed(sweeps) for step in back]


def _under_singularities(steps: list[Step]) -> set[Variable]:
    """The variables whose adjoint can be infinite where the function is finite."""
    values = [s.value for step in walk(steps) if isinstance(step, Block) for s in step.stores]
    nodes = cone(values, smooth_operands)
    singular = [arg for node in nodes for i, arg in enumerate(node.args) if is_singular(node, i)]
    return {load.value for load in smooth_loads(singular)}


def _can_blow_up(value: Node) -> bool:
    for node in cone([value], smooth_operands):
        row = row_of(node)
        is_whole_power = node.op == "pow" and node.args[1].is_constant and node.args[1].value >= 1
        is_plain_quotient = node.op == "div" and node.args[1].is_constant
        if row and row.traps and not (is_whole_power or is_plain_quotient):
            return True
    return False
