"""The reverse sweep: the gradient of one function, for a small multiple of the function's cost.

It adds each partial straight into the target. What it needs and can recompute, it recomputes; the
rest the forward sweep keeps on a stack. A plain sum keeps nothing, and its forward sweep drops out.
"""

from collections.abc import Sequence
from dataclasses import replace

from difplug.calculus.derive import local_jacobian, smooth_loads, smooth_operands
from difplug.calculus.nodes import Node, Variable, cone
from difplug.calculus.rules import is_singular, row_of
from difplug.calculus.types import Type
from difplug.methods.forward import UnfitError
from difplug.program.activity import active_variables, feeding
from difplug.program.builder import Builder, Vector, trip_count
from difplug.program.request import Program, Request, Value
from difplug.program.steps import Allocate, Block, Call, Do, If, Label, Step, Store, walk, written


class Reverse:
    """`forward` runs the program; `backward` then adds the gradient to the cleared target."""

    def __init__(
        self, program: Program, steps: list[Step], request: Request, output: Value
    ) -> None:
        self.program = program
        self.request = request
        self.table = request.table
        self.active = active_variables(steps, program.position)
        self._check(steps)
        self.fragile = feeding(steps, self._under_singularities(steps))
        self.adjoints = {v: Variable(f"B{v.name}", v.type, v.bounds) for v in self.active}
        self.setup = Builder(self.table)
        self.stacks: dict[Type, tuple[Vector, Node]] = {}
        # In the backward sweep, the variable that stands for the index of each loop around.
        self.indices: dict[Variable, Node] = {}
        # How much each stack grows in a trip of the loop at hand, if room is made before the loop.
        self.growth: dict[Type, int] | None = None
        self.unsettled: set[Variable] = set()
        forward: list[Step] = []
        backward: list[Step] = []
        for step in reversed(steps):
            self.unsettled |= written([step])
            ahead, back = self._step(step)
            forward[:0], backward = ahead, backward + back
        self.forward = [*self.setup.steps, *forward]
        scalars = [
            v
            for step in walk(steps)
            if isinstance(step, Block)
            for s in step.stores
            if (v := s.target.value) in self.active and not v.bounds
        ]
        cleared = [
            Store(a, a.like(0))
            for a in (self.table.load(self.adjoints[v]) for v in dict.fromkeys(scalars))
        ]
        seed = (
            self._additions({output.node: output.node.like(1)})
            if self._is_active(output.node)
            else []
        )
        self.backward = [Block(cleared), Block(seed), *backward]

    def _check(self, steps: list[Step]) -> None:
        arrays = [step.array.value for step in walk(steps) if isinstance(step, Allocate)]
        once = {step.array.value for step in steps if isinstance(step, Allocate)}
        if any(isinstance(step, Label | Call) for step in walk(steps)):
            raise UnfitError
        if any(
            array in self.active and (array not in once or arrays.count(array) > 1)
            for array in arrays
        ):
            raise UnfitError

    def _is_active(self, load: Node) -> bool:
        return load.op == "load" and (
            load.value in self.active or self.program.position(load) is not None
        )

    def _under_singularities(self, steps: list[Step]) -> set[Variable]:
        """The variables whose adjoint can be infinite where the function is finite."""
        values = [s.value for step in walk(steps) if isinstance(step, Block) for s in step.stores]
        singular = [
            a
            for node in cone(values, smooth_operands)
            for i, a in enumerate(node.args)
            if is_singular(node, i)
        ]
        return {load.value for load in smooth_loads(singular)}

    def _steps(self, steps: list[Step]) -> tuple[list[Step], list[Step]]:
        pairs = [self._step(step) for step in steps]
        return [s for ahead, _ in pairs for s in ahead], [
            s for _, back in reversed(pairs) for s in back
        ]

    def _step(self, step: Step) -> tuple[list[Step], list[Step]]:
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

    def _lasts(self, node: Node) -> bool:
        return all(
            load.value not in self.unsettled or load.value in self.indices
            for load in self.table.loads(node)
        )

    def _keep(
        self, nodes: Sequence[Node]
    ) -> tuple[list[Step], list[Store], list[Step], dict[Node, Node]]:
        """What makes room, what pushes, what pops, and where each node is after the pop."""
        room, pops = Builder(self.table), Builder(self.table)
        pushes: list[Store] = []
        places: dict[Node, Node] = {}
        for type in dict.fromkeys(node.type for node in nodes):
            if type.base == "CHARACTER":
                raise UnfitError
            if type not in self.stacks:
                self.stacks[type] = (self.setup.stack("STACK", type), self.setup.scalar("TOP", 0))
            (stack, top), alike = self.stacks[type], [node for node in nodes if node.type == type]
            places |= {node: stack[top + place] for place, node in enumerate(alike, 1)}
            pushes += [*(Store(places[node], node) for node in alike), Store(top, top + len(alike))]
            pops.set(top, top - len(alike))
            if self.growth is None:
                room.reserve(top + len(alike), stack)
            else:
                self.growth[type] = self.growth.get(type, 0) + len(alike)
        return room.steps, pushes, pops.steps, places

    def _restated(self, roots: Sequence[Node], places: dict[Node, Node]) -> list[Node]:
        new = dict(places)
        for node in cone(roots, lambda node: () if node in places else node.args):
            if node not in new:
                args = [new[arg] for arg in node.args]
                new[node] = (
                    self.indices.get(node.value, node) if node.op == "load" and not args else node
                )
                new[node] = (
                    new[node] if tuple(args) == node.args else self.table.rebuild(node, args)
                )
        return [new[root] for root in roots]

    def _branch(self, step: If) -> tuple[list[Step], list[Step]]:
        (then, back), (otherwise, back_otherwise) = (
            self._steps(step.then),
            self._steps(step.otherwise),
        )
        if not (back or back_otherwise):
            return [replace(step, then=then, otherwise=otherwise)], []
        code = Builder(self.table)
        kept = [] if self._lasts(step.condition) else [code.scalar("TAKEN", step.condition)]
        room, pushes, pops, places = self._keep(kept)
        condition = kept[0] if kept else step.condition
        ahead = [
            *code.steps,
            If(condition, then, otherwise, origin=step.origin),
            *room,
            Block(pushes),
        ]
        return ahead, [*pops, If(self._restated([condition], places)[0], back, back_otherwise)]

    def _loop(self, step: Do) -> tuple[list[Step], list[Step]]:
        code = Builder(self.table)
        bounds = [
            b if self._lasts(b) else code.scalar("BOUND", b)
            for b in (step.first, step.last, step.stride)
        ]
        is_innermost = not any(isinstance(inner, Do) for inner in walk(step.body))
        self.indices[step.index.value] = index = code.scalar(
            step.index.value.name, type=step.index.type
        )
        self.growth = {} if is_innermost else None
        body, back = self._steps(step.body)
        growth, self.growth = self.growth, None
        del self.indices[step.index.value]
        for type, count in (growth or {}).items():
            stack, top = self.stacks[type]
            code.reserve(top + trip_count(*bounds).to(top.type) * count, stack)
        code.add(replace(step, first=bounds[0], last=bounds[1], stride=bounds[2], body=body))
        if not back:
            return code.steps, []
        old = (step.first, step.last, step.stride)
        room, pushes, pops, places = self._keep(
            [new for new, was in zip(bounds, old, strict=True) if new is not was]
        )
        first, last, stride = self._restated(bounds, places)
        if not (stride.equals(1) or stride.equals(-1)):
            last = (trip_count(first, last, stride) - 1).apply("mul", stride) + first
        return [*code.steps, *room, Block(pushes)], [*pops, Do(index, last, first, -stride, back)]

    def _adjoint(self, load: Node) -> Node:
        return self.table.load(self.adjoints[load.value], load.args)

    def _block(self, block: Block) -> tuple[list[Step], list[Step]]:
        stores = [store for store in block.stores if store.target.value in self.active]
        shares = self._shares(stores)
        back = []
        for store in stores:
            adjoint = self._adjoint(store.target)
            share = shares.pop(store.target, adjoint.like(0)).to(adjoint.type)
            back += [Store(adjoint, share, origin=store.origin)] if share is not adjoint else []
        back += [store._replace(origin=stores[0].origin) for store in self._additions(shares)]
        roots = [
            node
            for s in back
            for node in (s.value, *s.target.args, *([s.guard] if s.guard else []))
        ]
        room, pushes, pops, places = self._keep(self._frontier(roots))
        new = dict(zip(roots, self._restated(roots, places), strict=True))
        back = [
            s._replace(
                target=self.table.load(s.target.value, [new[a] for a in s.target.args]),
                value=new[s.value],
                guard=s.guard and new[s.guard],
            )
            for s in back
        ]
        return [*room, replace(block, stores=[*pushes, *block.stores])], [
            *pops,
            Block(back),
        ] if back else []

    def _shares(self, stores: list[Store]) -> dict[Node, Node]:
        """What each active load adds to its adjoint. A zero factor wins over an infinite one."""
        careful = [s for s in stores if s.target.value in self.fragile or _can_blow_up(s.value)]
        total = stores[0].value.like(0)
        for store in stores:
            if store not in careful:
                total = total.apply("add", self._adjoint(store.target).apply("mul", store.value))
        shares, *gradients = local_jacobian(
            [total, *(store.value for store in careful)], self._is_active
        )
        shares = dict(shares)
        for store, gradient in zip(careful, gradients, strict=True):
            adjoint = self._adjoint(store.target)
            for load, partial in gradient.items():
                share = adjoint * partial
                if not partial.is_constant:
                    if store.target.value in self.fragile:
                        share = partial.apply("ne", 0).choose(share, 0)
                    share = adjoint.apply("ne", 0).choose(share, 0)
                shares[load] = shares[load] + share if load in shares else share
        return shares

    def _additions(self, shares: dict[Node, Node]) -> list[Store]:
        request, stores = self.request, []
        (wanted,) = request.columns
        for load, share in shares.items():
            guard = self.table.true
            if index := self.program.position(load):
                target = request.target({wanted.index.value: index})
                guard = self.program.lies_in(index, wanted.first, wanted.last)
            else:
                target = self._adjoint(load)
            if guard is not self.table.false:
                stores.append(
                    Store(
                        target,
                        share.to(target.type),
                        None if guard.is_constant else guard,
                        adds=True,
                    )
                )
        return stores

    def _frontier(self, roots: Sequence[Node]) -> list[Node]:
        """What to keep: the values that were read, or the partials if that saves work."""
        adjoints = set(self.adjoints.values())
        nodes = cone(roots)
        late: set[Node] = set()
        passing: set[Node] = set()
        for node in nodes:
            is_read = isinstance(node.value, Variable)
            if (is_read and node.value in adjoints) or not late.isdisjoint(node.args):
                late.add(node)
            elif (
                is_read and node.value in self.unsettled and node.value not in self.indices
            ) or not passing.isdisjoint(node.args):
                passing.add(node)

        def down_to(stops: set[Node]) -> list[Node]:
            return [n for n in cone(roots, lambda n: () if n in stops else n.args) if n in stops]

        reads = down_to(
            {n for n in passing if isinstance(n.value, Variable) and n.value in self.unsettled}
        )
        partials = down_to(passing)
        is_costly = any(node.op.isupper() or node.op == "call" for node in passing)
        if any(node.op == "select" for node in nodes) or len(reads) + 2 * is_costly < len(partials):
            return reads
        return partials


def _can_blow_up(value: Node) -> bool:
    for node in cone([value], smooth_operands):
        row = row_of(node)
        is_whole_power = node.op == "pow" and node.args[1].is_constant and node.args[1].value >= 1
        is_plain_quotient = node.op == "div" and node.args[1].is_constant
        if row and row.traps and not (is_whole_power or is_plain_quotient):
            return True
    return False
