"""From blocks to stages. A part whose path X chooses becomes one update of all that it assigns."""

from dataclasses import replace

from difplug.ad.sparse.indices import IndexAlgebra
from difplug.ad.sparse.paths.contention import Contention
from difplug.ad.sparse.staging.branches import MergedPaths
from difplug.ad.sparse.staging.partials import local_partials
from difplug.ad.sparse.staging.stages import Stage, Update, stages
from difplug.analysis.activity import active_variables
from difplug.ir.nodes import Node, Variable
from difplug.ir.steps import (
    Allocate,
    Block,
    Do,
    Exit,
    Halt,
    If,
    Label,
    Step,
    bodies,
    copied,
    operands,
    walk,
    with_bodies,
    written,
)
from difplug.problem.request import Program


class Linearization:
    """Without `contention`, the structure may follow X as the values do."""

    def __init__(
        self,
        program: Program,
        steps: list[Step],
        order: int,
        contention: Contention | None,
        algebra: IndexAlgebra,
    ) -> None:
        self.program = program
        self.order = order
        self.contention = contention
        self.algebra = algebra
        self.active = active_variables(steps, program.position)
        # Why the program cannot be staged, if so.
        self.obstacles: list[str] = []
        # What is assigned on paths that X chooses.
        self.chosen: set[Variable] = set()
        self._exits = [step for step in walk(steps) if isinstance(step, Exit)]
        self.steps = self._staged(steps)

    def updates(self, block: Block) -> list[Update]:
        stores = [store for store in block.stores if store.target.value in self.active]
        if any(store.guard or store.adds for store in stores):
            self.obstacles.append("a store is guarded")
        found = local_partials([store.value for store in stores], self._is_active, self.order)
        true = self.algebra.table.true
        return [Update(s.target, partials, true) for s, partials in zip(stores, found, strict=True)]

    def _is_active(self, load: Node) -> bool:
        return self.program.is_active(self.active, load)

    def _staged(self, steps: list[Step]) -> list[Step]:
        staged: list[Step] = []
        region: list[Step] = []
        ahead: set[Step] = set()
        for step in steps:
            if region or self._is_decided(step) or any(map(self._chosen_exits, bodies(step))):
                region.append(step)
                ahead = (ahead | _exits_from(step)) - {step}
                if not ahead:
                    staged += self._region(region)
                    region = []
            else:
                staged += self._step(step)
        return staged

    def _is_decided(self, step: Step) -> bool:
        """Whether X decides its path."""
        known = self.contention
        return bool(known and isinstance(step, If | Do) and known.is_unknown(*operands(step)))

    def _chosen_exits(self, steps: list[Step]) -> set[Step]:
        """The labels outside the steps that X may choose to go to."""
        ahead: set[Step] = set()
        for step in steps if self.contention else ():
            if ahead or self._is_decided(step):
                ahead = (ahead | _exits_from(step)) - {step}
            else:
                ahead = ahead.union(*map(self._chosen_exits, bodies(step)))
        return ahead

    def _step(self, step: Step) -> list[Step]:
        if isinstance(step, If | Do):
            return [with_bodies(step, self._staged)]
        if isinstance(step, Label | Exit):
            return [step]
        if isinstance(step, Halt):
            return [Stage([step], is_for_values=True)]
        if isinstance(step, Allocate):
            return [Stage(moves={step.array.value: None}), step]
        stage = Stage([step], moves=dict.fromkeys(written([step])), origin=step.origin)
        if isinstance(step, Block):
            stage.updates = self.updates(step)
        elif not self.active.isdisjoint(stage.moves):
            self.obstacles.append("a call changes an active variable")
        return [stage]

    def _region(self, region: list[Step]) -> list[Step]:
        assert self.contention
        inside = set(walk(region))
        entered = {each.label for each in self._exits if each not in inside} & inside
        if entered - {region[-1]}:
            self.obstacles.append("a jump leads in among paths that X chooses")
        assigned, steps = written(region), copied(region)
        self.chosen |= assigned
        merged = MergedPaths(self.active, assigned, self.contention, self.updates, self.algebra)
        steps, updates = merged.through(steps)
        self.obstacles += merged.obstacles
        moves = dict.fromkeys(written(steps))
        return [
            *self._staged(merged.guards.steps),
            Stage(steps, moves=moves, is_for_values=True),
            Stage(updates=updates, origin=region[0].origin),
            *entered,
        ]


def _exits_from(step: Step) -> set[Step]:
    inside = set(walk([step]))
    labels: set[Step] = {each.label for each in inside if isinstance(each, Exit)}
    return labels - inside


def mark_weights(steps: list[Step], total: Node) -> None:
    """They are the factors of the terms of a card's sum."""

    def marked(update: Update) -> Update:
        partials = {
            key: partial._replace(is_weight=not partial.value.is_constant)
            for key, partial in update.partials.items()
        }
        return replace(update, partials=partials) if update.target is total else update

    for stage in stages(steps):
        stage.updates = [*map(marked, stage.updates)]
