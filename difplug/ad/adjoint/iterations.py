"""An iteration on a few scalars with a few inputs, such as Newton's method for one equation.

Its partials by those inputs are carried forwards, so no trip is kept or undone.
"""

from dataclasses import replace
from functools import partial

from difplug.ad.adjoint.stack import Context, Sweeps
from difplug.ad.adjoint.sweep import Sweep, undone
from difplug.ad.tangent import Tangent
from difplug.ad.variables import in_order, partner
from difplug.ir.builder import Builder
from difplug.ir.nodes import Node, Variable
from difplug.ir.rules import smooth_loads
from difplug.ir.steps import (
    Block,
    Do,
    Label,
    Loop,
    Step,
    Store,
    targets,
    variables_in,
    walk,
    written,
)
from difplug.passes.exits import breaking_to

# Past this many partials, undoing the trips costs less.
_MOST_PARTIALS = 4


class Iteration:
    """`results` are the active scalars that outlive a trip, and `inputs` what they are made of."""

    def __init__(self, loop: Do | Loop, outliving: set[Variable], sweep: Sweep) -> None:
        self.loop = loop
        self.sweep = sweep
        self._changed = written([loop])
        own = in_order(outliving & sweep.active, [loop])
        self.results = [sweep.table.load(each) for each in own if not each.bounds]
        stores = (s for step in walk(loop.body) if isinstance(step, Block) for s in step.stores)
        loads = smooth_loads(store.value for store in stores if store.target.value in sweep.active)
        self._fixed = [n for n in loads if sweep.is_active(n) and n.value not in self._changed]
        before = sweep.before.get(loop)
        guesses = {
            store.target
            for store in (before.stores if isinstance(before, Block) else ())
            if not any(map(sweep.is_active, smooth_loads([store.value])))
        }
        self._starts = [each for each in self.results if each not in guesses]
        self.inputs = [*self._fixed, *self._starts]

    @property
    def pays(self) -> bool:
        others = (step for step in walk(self.loop.body) if not isinstance(step, Block))
        return (
            0 < len(self.inputs) * len(self.results) <= _MOST_PARTIALS
            and not any(each.bounds for each in self._changed & self.sweep.active)
            and self._changed.isdisjoint(variables_in([s for n in self._fixed for s in n.args]))
            and not any(t.value in self.sweep.active for step in others for t in targets(step))
        )

    def _seed(self, chosen: Node, load: Node) -> Node | None:
        return load.like(int(load is chosen)) if load in self._fixed else None

    def sweeps(self, context: Context) -> Sweeps:
        sweep, end = self.sweep, Label()
        steps: list[Step] = [replace(self.loop, body=breaking_to(end, self.loop.body)), end]
        seeds = [partial(self._seed, each) for each in self.inputs]
        tangent = Tangent(sweep.table, steps, seeds, [each.value for each in self.results])
        code, linear = Builder(sweep.table), Block([])
        for result in self.results:
            value = result.like(0)
            for lane, given in enumerate(self.inputs):
                slope = partner(result, tangent.variables[lane])
                code.set(slope, int(given is result))
                # An input that the loop has not read need not exist.
                value = value.apply(
                    "add", slope.apply("ne", 0).choose(slope.apply("mul", given), 0)
                )
            linear.stores.append(Store(result, value.to(result.type), origin=self.loop.origin))
        partials = written(code.steps)
        sweep.shared.hazards.distrust(partials)
        kept, backward = undone(linear, sweep, context._replace(lost=context.lost | partials))
        return Sweeps([*code.steps, *tangent.steps, *kept.pushes], backward)
