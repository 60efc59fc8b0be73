"""What the directives among a routine's steps mean for them."""

import re
from collections.abc import Iterator
from dataclasses import replace

from difplug.errors import DifplugError
from difplug.frontend.directives import clause_lists
from difplug.frontend.text import Span, Statement
from difplug.ir import views
from difplug.ir.builder import Builder
from difplug.ir.nodes import Node, Variable
from difplug.ir.steps import (
    Allocate,
    Converges,
    Do,
    Invoke,
    Loop,
    Mark,
    Refusal,
    Step,
    expanded,
    mapped,
    named_by,
    procedures_in,
    targets,
    walk,
    with_bodies,
    written,
)
from difplug.lower.names.scope import Scope

_LOOP = re.compile(r"(PARALLEL)?(DO|SIMD|LOOP|TASKLOOP)")
_REGION = re.compile(r"PARALLEL(SECTIONS|WORKSHARE)?|SECTIONS|SINGLE|TASK(?!WAIT|YIELD|GROUP)")
_SHARES_WORK = re.compile(r"(PARALLEL)?(DO|LOOP|SECTIONS|WORKSHARE)")


def with_directives(steps: list[Step], scope: Scope) -> list[Step]:
    if not any(_directive(step) for step in walk(steps)):
        return steps
    return expanded(_applied(steps, scope), lambda step: [] if _directive(step) else [step])


def _directive(step: Step) -> Statement | None:
    return step.card if isinstance(step, Mark) and isinstance(step.card, Statement) else None


def _applied(steps: list[Step], scope: Scope) -> list[Step]:
    """From the last directive to the first, so that an inner one has been dealt with."""
    steps = [with_bodies(step, lambda body: _applied(body, scope)) for step in steps]
    for place, directive in reversed([*enumerate(map(_directive, steps))]):
        if not directive:
            continue
        try:
            if directive.text.startswith("CONVERGED"):
                steps[place + 1 :] = _converging(steps[place + 1 :], directive, scope)
            elif _LOOP.match(directive.text):
                steps[place + 1 :] = _shared_loop(steps[place + 1 :], directive, scope)
            elif word := _REGION.match(directive.text):
                end = _end_of(steps, place, word[0])
                steps[place + 1 : end] = _region(steps[place + 1 : end], directive, scope)
        except DifplugError as error:
            changed = [
                t.table.whole(t.value) for step in walk(steps[place:]) for t in targets(step)
            ]
            steps.insert(place + 1, Refusal(error, [], changed, origin=directive))
    return steps


def _variables(names: list[Span], scope: Scope) -> list[Variable]:
    """A COMMON block stands for its members, and a structure for the parts that are used."""
    found = []
    for name in names:
        blocks = (
            each.commons.get(name.text.strip("/"), []) for each in scope.project.scopes(scope.unit)
        )
        symbols = (
            [s for block in blocks for s in block]
            if name.starts_with("/")
            else [scope.symbol(name.text)]
        )
        for symbol in filter(None, symbols):
            views = scope.owner(symbol.unit).views | scope.lowering.scope_of(symbol.unit).views
            own = (view for s, view in views.items() if s.name.partition("%")[0] == symbol.name)
            found += [view.start.value for view in own if view.start and view.assignable]
    return found


def _converging(steps: list[Step], card: Statement, scope: Scope) -> list[Step]:
    names = card.span.cut(len("CONVERGED")).take_group()[0].split()
    state = _variables(names, scope)
    for place, step in enumerate(steps):
        # An array assignment is a loop too, but with an index of difplug's own.
        is_own = isinstance(step, Do) and step.index.value not in scope.lowering.owners
        if isinstance(step, Do | Loop) and not is_own and not written(step.body).isdisjoint(state):
            missing = (
                name for name in names if written(step.body).isdisjoint(_variables([name], scope))
            )
            if name := next(missing, None):
                raise name.error(f"the loop does not assign {name.text}", "name what it iterates")
            marker = Converges([scope.table.whole(each) for each in state], origin=card)
            return [*steps[:place], replace(step, body=[marker, *step.body]), *steps[place + 1 :]]
    raise card.span.error(
        f"no loop below this card assigns {names[0].text}", "put it right above the loop"
    )


def _end_of(steps: list[Step], start: int, word: str) -> int:
    depth = 0
    for place, directive in list(enumerate(map(_directive, steps)))[start:]:
        opened = directive and not _LOOP.match(directive.text) and _REGION.match(directive.text)
        depth += bool(opened and opened[0] == word)
        depth -= bool(
            directive and re.fullmatch(rf"END{word}(NOWAIT|COPYPRIVATE.*)?", directive.text)
        )
        if not depth:
            return place
    return len(steps)


def _shared_loop(steps: list[Step], directive: Statement, scope: Scope) -> list[Step]:
    """Each trip has work arrays of its own, which shows that the trips are independent."""
    place = next(
        (
            k
            for k, s in enumerate(steps)
            if isinstance(s, Do) and s.origin and directive in s.origin.directives
        ),
        None,
    )
    loop = None if place is None else steps[place]
    if place is None or not isinstance(loop, Do):
        raise directive.span.error(
            "difplug finds no plain DO for this directive", "remove the jumps into it"
        )
    private = _Privates([loop], directive, scope)
    (loop,) = private.renamed([loop])
    assert isinstance(loop, Do)
    loop = replace(loop, body=[*private.allocations, *loop.body])
    return [*steps[:place], *private.copies, loop, *steps[place + 1 :]]


def _region(steps: list[Step], directive: Statement, scope: Scope) -> list[Step]:
    """One thread does all the work, unless the threads divide it by numbers from elsewhere."""
    called = {
        s.procedure.name
        for each in (steps, *(p.body for p in procedures_in(steps)))
        for s in walk(each)
        if isinstance(s, Invoke)
    }
    directives = (directive, *filter(None, map(_directive, walk(steps))))
    is_shared = any(_SHARES_WORK.match(each.text) for each in directives)
    if (
        directive.text.startswith("PARALLEL")
        and not is_shared
        and "OMP_GET_THREAD_NUM" in called
        and "OMP_GET_NUM_THREADS" not in called
    ):
        raise directive.span.error(
            "the threads of this region choose their work by number, and their count is not known",
            "get their number from OMP_GET_NUM_THREADS in the region, or use a DO directive",
        )
    private = _Privates(steps, directive, scope)
    return [*private.allocations, *private.copies, *private.renamed(steps)]


class _Privates:
    """New variables for those of which a construct has copies. A reduction needs none."""

    def __init__(self, steps: list[Step], directive: Statement, scope: Scope) -> None:
        self.table = scope.table
        listed = {
            clause: _variables(clause_lists(directive, clause), scope)
            for clause in ("PRIVATE", "FIRSTPRIVATE", "LASTPRIVATE", "SHARED", "REDUCTION")
        }
        default = [each.text for each in clause_lists(directive, "DEFAULT")]
        kept = {*listed["LASTPRIVATE"], *listed["SHARED"], *listed["REDUCTION"]}
        assigned = [
            v
            for v in named_by(steps)
            if v in written(steps) and v in scope.lowering.owners and v not in kept
        ]
        loops = [
            s
            for s in (walk(steps) if directive.text.startswith("PARALLEL") else steps)
            if isinstance(s, Do)
        ]
        copied = [v for v in assigned if v in listed["FIRSTPRIVATE"] or default == ["FIRSTPRIVATE"]]
        indices = {loop.index.value for loop in loops}
        own = [
            v
            for v in assigned
            if v in listed["PRIVATE"] or v in indices or default == ["PRIVATE"] or v in copied
        ]
        self.twins = {v: Variable(v.name, v.type, v.bounds) for v in own}
        allocated = {s.array.value for s in walk(steps) if isinstance(s, Allocate)}
        self.allocations: list[Step] = [
            Allocate(self.table.whole(twin), twin.bounds)
            for v, twin in self.twins.items()
            if twin.bounds and v not in copied and v not in allocated
        ]
        code = Builder(self.table)
        for variable in copied:
            twin, view = self.twins[variable], views.of_variable(self.table, variable)
            code.add(*([Allocate(self.table.whole(twin), twin.bounds)] if twin.bounds else []))
            with views.each_place(code, view.extents) as places:
                code.set(views.of_variable(self.table, twin).nth(places), view.nth(places))
        self.copies = code.steps

    def renamed(self, steps: list[Step]) -> list[Step]:
        """A callee that names a variable itself, and is not passed it, sees the original."""

        def twin(access: Node) -> Node | None:
            own = self.twins.get(access.value)
            return self.table.same_access(access, own) if own else None

        def one(step: Step) -> Iterator[Step]:
            def rewrite(node: Node) -> Node:
                return self.table.rewrite([node], twin)[0]

            if isinstance(step, Invoke):
                arguments = [a if a.value is p else rewrite(a) for p, a in step.pairs]
                yield replace(step, arguments=arguments)
            elif (isinstance(step, Do) and step is steps[0]) or (
                isinstance(step, Do) and step.origin is steps[0].origin
            ):
                yield replace(step, index=rewrite(step.index))
            else:
                yield mapped(step, rewrite, rewrite)

        return expanded(steps, one)
