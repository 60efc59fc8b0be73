"""Adjacent cards, and the one program that computes all their functions."""

from collections.abc import Sequence
from itertools import islice

from difplug import limits
from difplug.errors import DifplugError, Report, refusal
from difplug.frontend.cards import RequestCard
from difplug.frontend.units import Unit
from difplug.ir.folding import FoldingTable
from difplug.ir.nodes import Variable
from difplug.ir.steps import Call, Step, accesses, operands, walk
from difplug.lower.names.kinds import real_kinds
from difplug.lower.names.lessons import Lessons, StartAgainError
from difplug.lower.names.writers import Writers
from difplug.problem.adjacency import target_among_inputs
from difplug.problem.cards import check_within, read_request
from difplug.problem.definitions import Catalogue, Definition, Result
from difplug.problem.evaluation import evaluation
from difplug.problem.inputs.sources import Sources
from difplug.problem.request import Function, Part, Program, Request, are_fixed
from difplug.problem.results import element_of, view_of
from difplug.problem.skeleton import Model, Skeleton
from difplug.problem.variables import Positions, slots_of


class Group:
    def __init__(
        self, writers: Writers, catalogue: Catalogue, unit: Unit, cards: Sequence[RequestCard]
    ) -> None:
        self.catalogue = catalogue
        self.graph = catalogue.graph(writers)
        self.skeleton = Skeleton(writers, FoldingTable(real_kinds(writers.project.options)), unit)
        self.lessons = Lessons()
        self.faults = Report()
        self.requests: list[Request] = []
        for card in cards:
            with self.faults.collecting():
                self.requests.append(
                    read_request(self.skeleton, card, catalogue.functions(card, writers))
                )

    def program(self, unroll: bool, keeps_calls: bool = False) -> Program:
        while True:
            try:
                attempt = _Attempt(self, unroll, keeps_calls)
                self._program, self._positions = attempt.program(), attempt.positions
                return self._program
            except StartAgainError:
                continue

    def constants(self) -> list[str]:
        """The names of the real inputs that the latest program holds constant."""
        program = self._program
        loads = accesses([node for step in walk(program.steps) for node in operands(step)])
        inputs = (
            each.value for each in loads if each.op in ("load", "whole") and each.type.is_real
        )
        return sorted({v.name for v in inputs if v.location and v not in self._positions.slots})

    def target_among_inputs(self) -> str | None:
        return target_among_inputs(self.skeleton, self.requests, self._program.steps)


class _Attempt:
    def __init__(self, group: Group, unroll: bool, keeps_calls: bool) -> None:
        self.keeps_calls = keeps_calls
        self.group = group
        self.unroll = unroll
        self.models: dict[Unit, Model] = {}
        self.positions = Positions()
        self.faults = Report()
        self.faults.errors += group.faults.errors

    def _model(self, unit: Unit) -> Model:
        if unit not in self.models:
            self.models[unit] = Model(
                self.group.skeleton, unit, self.group.lessons, self.keeps_calls
            )
        return self.models[unit]

    def program(self) -> Program:
        wanted: dict[Definition, dict[Result, None]] = {}
        for request in self.group.requests:
            for part in request.parts:
                with self.faults.collecting():
                    for result in self._results(request, part):
                        wanted.setdefault(result.definition, {})[result] = None
        program = Program([], {}, self.positions, (None, None))
        for unit in dict.fromkeys(definition.unit for definition in wanted):
            with self.faults.collecting():
                if not all(each.entry for each in wanted if each.unit is unit):
                    self.group.catalogue.check_cards(unit)
                self._add(
                    program, {d: list(results) for d, results in wanted.items() if d.unit is unit}
                )
        program.span = self.positions.span
        values = (value for f in program.functions.values() for value in f.elements.values())
        program.is_unrolled = self.unroll and not all(value.plain for value in values)
        for request in self.group.requests:
            with self.faults.collecting():
                self._check_range(request)
        self.faults.raise_errors()
        return program

    def _add(self, program: Program, wanted: dict[Definition, list[Result]]) -> None:
        requests = self.group.requests
        model, card = self._model(next(iter(wanted)).unit), requests[0].card
        order = max(request.order for request in requests)
        try:
            slots = slots_of(model, card, self.positions)
        except DifplugError:
            if order or card.wrt:
                raise
            slots = []
        sources = Sources(model, self.group.graph, requests, self.positions, slots)
        for results in wanted.values():
            with self.faults.collecting():
                steps, functions = evaluation(sources, results, self.unroll)
                _append(program.steps, steps, functions)
                for result, function in zip(results, functions, strict=True):
                    known = program.functions.setdefault(result.name, function)
                    known.elements |= function.elements
                    known.by_element = "(" in result.written.text
        calls = [step for step in walk(program.steps) if isinstance(step, Call)]
        for variable, source in sources.stored.items() if calls else ():
            area = model.area_of(variable)
            if area is not None and any(c.reaches is None or area in c.reaches for c in calls):
                program.shared.add(source)

    def _results(self, request: Request, part: Part) -> list[Result]:
        """The definitions that a term of a card needs."""
        card = request.card
        found = self.group.catalogue.results(
            part.function, card, self.group.skeleton.unit, self.group.requests[0].card
        )
        by_element: dict[tuple[int, ...], list[Result]] = {}
        for result in found:
            by_element.setdefault(
                element_of(self._model(result.definition.unit), result), []
            ).append(result)
        if () in by_element:
            by_element = {(): found}
        elif (needed := _elements(request, part, len(by_element))) is not None:
            if missing := next((element for element in needed if element not in by_element), None):
                raise card.functions.error(
                    f"no CFN card defines {part.function}({','.join(map(str, missing))})",
                    "add its definition, or correct the range",
                )
            if not request.sparse:
                by_element = {
                    element: by_element[element] for element in needed if element
                } or by_element
        for candidates in by_element.values():
            _check_single(card, candidates)
        results = [candidates[0] for candidates in by_element.values()]
        model = self._model(results[0].definition.unit)
        view = view_of(model, results[0])
        if len(part.subscripts) != len(view.bounds):
            raise card.functions.error(
                f"{part.function} has {len(view.bounds)} dimension(s), not {len(part.subscripts)}",
                "give it one subscript for each",
            )
        check_within(
            request,
            part.subscripts,
            Variable(part.function, view.type, view.bounds),
            card.functions,
        )
        return results

    def _check_range(self, request: Request) -> None:
        low, high = self.positions.span
        for index in request.variables if low or high else ():
            variables = Variable("the variables", index.type, ((low or index.like(1), high),))
            check_within(request, [index], variables, request.card.ranges[-1].first)


def _append(steps: list[Step], more: list[Step], functions: list[Function]) -> None:
    """Plain definitions go last, where their values are formulas of the inputs alone."""
    is_plain = all(value.plain for function in functions for value in function.elements.values())
    at = len(steps) if is_plain and not any(function.at for function in functions) else 0
    steps[at:at] = more


def _elements(request: Request, part: Part, defined: int) -> list[tuple[int, ...]] | None:
    """The elements that the term asks for, if they are known now."""
    ranges = [*request.rows, *request.summed]
    if not are_fixed(ranges):
        return None
    found: dict[tuple[int, ...], None] = {}
    for indices in islice(request.combinations(ranges, {}), limits.ENTRIES):
        subscripts = [request.at(subscript, indices) for subscript in part.subscripts]
        if not all(subscript.is_constant for subscript in subscripts):
            return None
        found[tuple(subscript.value for subscript in subscripts)] = None
        if len(found) > defined:
            break
    return list(found)


def _check_single(card: RequestCard, candidates: list[Result]) -> None:
    if len(candidates) == 1:
        return
    first, second = (result.definition for result in candidates[:2])
    if first.unit is second.unit:
        raise candidates[1].written.error(
            f"{candidates[1].written.text} is already defined at {first.card.position}",
            "keep one of the two cards",
        )
    places = ", ".join(
        f"{r.definition.unit.title} ({r.definition.card.position})" for r in candidates[:8]
    )
    raise refusal(
        card.functions.position,
        f"{candidates[0].name} is defined in {places}{' and more' * (len(candidates) > 8)}",
        f"pick one, as in IN={first.unit.name or 'NAME'}",
    )
