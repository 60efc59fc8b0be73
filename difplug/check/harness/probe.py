"""The code that makes a CCHK card live."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

from difplug.check.harness import runtime
from difplug.check.harness.exact import Exact
from difplug.check.harness.formulas import Formulas
from difplug.check.harness.scales import saturating, scale_variables, with_scales
from difplug.frontend.cards import RequestCard
from difplug.frontend.units import Unit
from difplug.ir.builder import Builder
from difplug.ir.nodes import Node, Variable
from difplug.ir.steps import Step, accesses, operands, read, walk, with_accesses
from difplug.ir.types import DOUBLE, FORMATS, INTEGER, Type
from difplug.passes.dead_code import pruned
from difplug.problem.group import Group
from difplug.problem.variables import Positions, Slot

# The error that is allowed, in units of rounding at the entry's scale.
_UNITS_IN_SINGLE, _UNITS = 32, 256
# In single precision, rounding often makes the user's iteration stop a pass sooner or later.
_UNITS_IN_SINGLE_ITERATION = 8192


@dataclass(frozen=True)
class Unknown:
    """A scalar, an element or an array among the variables, as the card's routine reaches it."""

    variable: Variable
    slot: Slot

    def name(self, element: int) -> str:
        name, slot = self.slot.symbol.name, self.slot
        if slot.element:
            return f"{name}({','.join(str(subscript.value) for subscript in slot.element)})"
        rank = len(self.variable.bounds)
        return f"{name}({element})" if rank == 1 else f"{name}[{element}]" if rank else name


class Probe:
    """An entry's key is the subscripts of the target, then the values of the card's indices."""

    def __init__(self, group: Group, number: int, tolerance: float | None) -> None:
        self.number = number
        self.unit: Unit = group.skeleton.unit
        self._code = code = Builder(group.skeleton.table)
        self._exact = exact = Exact(group, runtime.unset(code))
        self.request = exact.request
        self.card: RequestCard = self.request.card
        self.target: str = exact.hand.value.name
        self.rank = len(exact.hand.args)
        self.precision: Type = exact.precision
        self.epsilon = float(FORMATS[self.precision.kind].epsilon)
        units = _UNITS
        if self.precision.kind == 4:
            units = _UNITS_IN_SINGLE_ITERATION if exact.iterates else _UNITS_IN_SINGLE
        self.tolerance = units * self.epsilon if tolerance is None else tolerance
        self.formulas = Formulas(exact.derivative, exact.entry.value)
        positions = exact.program.position
        assert isinstance(positions, Positions)
        self.unknowns = sorted(
            (Unknown(twin, slot) for twin, slots in positions.slots.items() for slot in slots),
            key=lambda each: (
                (each.slot.first and each.slot.first.is_constant and each.slot.first.value) or 0
            ),
        )
        self._trial = code.scalar("TRIAL")
        self._write()
        self.steps: list[Step] = pruned(code.steps)
        self.names = {variable.name for variable in read(self.steps) if not variable.is_private}

    def _write(self) -> None:
        code, exact, trial = self._code, self._exact, self._trial
        key = [*exact.hand.args, *(each.index for each in self.request.ranges)]
        smallest = _UNITS * float(FORMATS[min(8, self.precision.kind)].tiny)
        limits = [code.table.constant(v, DOUBLE) for v in (self.epsilon, self.tolerance, smallest)]
        runtime.call(code, "BEGIN", trial, self.number, len(key), self._listed(limits, DOUBLE))
        code.add(*exact.setup.steps)
        self._note_point()
        plain, wide = (scale_variables(exact.derivative, prefix) for prefix in "SW")
        with code.repeat(trial.apply("ge", 0)):
            for companion in (*plain.values(), *wide.values()):
                if not companion.bounds:
                    code.set(code.table.load(companion), 0)
            rest = exact.steps[len(exact.derivative) :]
            scaled = with_scales(exact.derivative, plain, saturating(exact.steps), is_wide=False)
            scaled = with_scales(scaled, wide, {}, is_wide=True)
            code.add(*with_accesses([*scaled, *rest], self._nudged))
            scales = [exact.entry.apply("ABS")] * 2
            if (array := exact.entry.value) in plain:
                scales = [code.table.load(each[array], exact.entry.args) for each in (plain, wide)]
            with self._each_entry():
                error = exact.hand.apply("sub", exact.entry)
                values = exact.hand, exact.entry, error, *scales, exact.function
                runtime.call(code, "ENTRY", trial, self._listed(key, INTEGER), *values)
            runtime.call(code, "END", trial)

    def _listed(self, values: list[Node], type: Type) -> Node:
        vector = self._code.vector("LIST", type, self._code.table.integer(len(values)), 0)
        for place, value in enumerate(values):
            self._code.set(vector[place], value)
        return self._code.table.whole(vector.variable)

    def _nudged(self, load: Node) -> Node | None:
        index = self._exact.program.position(load)
        return index and runtime.nudged(load, index, self._trial, self.epsilon)

    @contextmanager
    def _each_entry(self) -> Iterator[None]:
        code, exact, request = self._code, self._exact, self.request
        if not request.sparse:
            with request.looping(code, request.ranges, {}):
                yield
            return
        with code.loop(1, exact.count, index=exact.place):
            for each, value in zip(request.ranges, exact.pattern, strict=True):
                code.set(each.index, value)
            yield

    def _note_point(self) -> None:
        code = self._code
        for number, unknown in enumerate(self.unknowns):
            subscripts, element = list(unknown.slot.element), code.scalar("N", 0)
            bounds = () if subscripts else unknown.variable.bounds
            if len(bounds) == 1 and unknown.slot.first is None:
                bounds = ((bounds[0][0], self._last_used(unknown.variable)),)
            with ExitStack() as nest:
                for low, high in reversed(bounds):
                    subscripts.insert(0, nest.enter_context(code.loop(low, high or low)))
                code.set(element, subscripts[0] if len(bounds) == 1 else element + 1)
                value = code.table.load(unknown.variable, subscripts)
                runtime.call(code, "POINT", self._trial, number, element, value)

    def _last_used(self, array: Variable) -> Node:
        """Legacy arrays are often declared far larger than the problem, or as X(1)."""
        request, ((low, high),) = self.request, array.bounds
        used = accesses([n for step in walk(self._exact.program.steps) for n in operands(step)])
        subscripts = [n.args[0] for n in used if n.value is array and n.op == "load"]
        ends = [subscript for subscript in subscripts if subscript.is_constant]
        if high and len(ends) < len(subscripts) and not request.columns:
            return high
        last = low
        for end in (*ends, *(request.hull(each)[1] for each in request.columns)):
            last = last.apply("MAX", end)
        return last
