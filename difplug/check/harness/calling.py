"""The code that calls the compiled routine of a card's function, for differences.

It runs in a copy of the process, so it may overwrite anything: see copies.f90.
"""

from collections.abc import Iterator, Sequence
from functools import reduce

from difplug.analysis.graphs import reachable
from difplug.check.harness import runtime, storage
from difplug.check.harness.unknowns import Elements, Unknown
from difplug.errors import DifplugError, refusal
from difplug.frontend.cards import DefinitionCard
from difplug.frontend.symbols import Symbol
from difplug.frontend.text import Span
from difplug.frontend.units import Unit
from difplug.ir.builder import Builder
from difplug.ir.locations import Named
from difplug.ir.nodes import Bounds, Node, Variable
from difplug.ir.steps import Assign, Call, variables_in
from difplug.ir.types import DOUBLE, INTEGER, Type
from difplug.problem.request import Range, Request
from difplug.problem.skeleton import Skeleton

# An array that is declared as A(*) or A(1) gets this many elements.
_ROOM = 100_000
_OUTWARD = ("OPEN(", "CALLSYSTEM(", "CALLEXECUTE_COMMAND_LINE(")
_READ_ONLY = {"INTENT(IN)", "PARAMETER"}


def row_ranges(request: Request) -> list[Range]:
    """The ranges that pick a function, with bounds that no index of derivative is in."""
    columns = {each.index.value for each in request.columns}
    return [
        each
        if variables_in([each.first, each.last]).isdisjoint(columns)
        else Range(each.index, *request.hull(each))
        for each in request.rows
    ]


def row_number(request: Request) -> Node:
    """Counts from 1, in terms of the card's indices."""
    number = request.table.integer(0)
    for each in request.rows:
        first, last = request.hull(each)
        number = number * (last - first + 1) + (each.index - first)
    return number + 1


class Calling:
    """`site` is the routine or ENTRY whose arguments exist where the code stands."""

    def __init__(
        self,
        skeleton: Skeleton,
        site: Unit,
        request: Request,
        routine: Unit,
        marks: Sequence[DefinitionCard],
    ) -> None:
        self.skeleton, self.site, self.request, self.routine = skeleton, site, request, routine
        self.is_marked = bool(marks)
        self.callee = Skeleton(skeleton.writers, skeleton.table, routine.main or routine)
        holds = [card.holds for card in marks] or [request.card.holds]
        self.holds = {name: value for each in holds for name, value in each.items()}
        self.code = Builder(skeleton.table)
        self._places: dict[Symbol, Variable] = {}
        self._is_followed = False
        host = routine.host
        if routine.kind not in ("SUBROUTINE", "FUNCTION") or (host and host.kind != "MODULE"):
            raise self._refusal("it is no external or module routine")
        if request.directions:
            raise self._refusal("the card asks for a product")
        if skeleton.unit.is_pure:
            raise self._refusal(f"{skeleton.unit.name} is pure")
        if host and host is not site.host and not skeleton.project.is_public(host, routine.name):
            raise self._refusal("it is private")
        if name := next((name for name, value in self.holds.items() if value.text == name), None):
            raise self._refusal(f"the card holds {name} constant, and the routine need not")
        if name := next(
            (n for n in routine.arguments if skeleton.writers.is_procedure(routine, n)), None
        ):
            raise self._refusal(f"it takes the procedure or label {name}")
        if len({frozenset((n, v.text) for n, v in each.items()) for each in holds}) > 1:
            raise self._refusal("its CFN cards hold different inputs")

    def _refusal(self, cause: str) -> DifplugError:
        return refusal(
            self.request.card.position,
            f"differences of {self.routine.title} cannot be taken here: {cause}",
            "name a routine after IN= that takes only what the card's routine has",
        )

    def _symbol(self, name: str) -> Symbol:
        name = self.routine.result if name == self.routine.name and self.routine.result else name
        symbol = self.callee.symbol(name)
        is_reached = name in self.routine.arguments or name == self.routine.result
        if not (symbol and (symbol.is_shared or is_reached)):
            raise self._refusal(f"{name} is not among its arguments and shared variables")
        return symbol

    @property
    def is_recursive(self) -> bool:
        return self.callee.unit in (self.skeleton.unit, self.skeleton.unit.host)

    @property
    def opens_files(self) -> bool:
        """Then even a copy of the process may leave a trace."""
        writers = self.skeleton.writers

        def callees(unit: Unit) -> Iterator[Unit]:
            calls = (writers.calls(unit, statement) for statement in unit.statements)
            return (call.unit.main or call.unit for each in calls for call in each if call.unit)

        actions = (
            s.span.guarded() for u in reachable([self.callee.unit], callees) for s in u.statements
        )
        return any(each.starts_with(_OUTWARD) and not each.assignment() for each in actions)

    def type_of(self, name: str) -> Type:
        return self.callee.variable(self._symbol(name)).type

    def _own(self, symbol: Symbol) -> Symbol | None:
        """What the card's routine has under the same name."""
        own = self.skeleton.symbol(symbol.name) if self.skeleton.gives(symbol.name) else None
        is_absent = own and own.is_dummy and own.unit is self.skeleton.unit
        return None if is_absent and symbol.name not in self.site.arguments else own

    def source(self, symbol: Symbol) -> Variable:
        """Where one of the variables is, as the card's routine reaches it."""
        own = self._own(symbol)
        if own and (own is symbol or own.common is None or not symbol.is_shared):
            return self.skeleton.variable(own)
        if not symbol.is_shared:
            raise self._refusal(f"{self.site.name} has no {symbol.name}")
        return storage.shared_variable(self.callee, symbol)

    def write(self, unknowns: list[Unknown], elements: Elements, is_followed: bool) -> None:
        """If difplug follows the routine, it has found every input that matters."""
        code, table = self.code, self.code.table
        self._is_followed = is_followed
        for name, value in self.holds.items():
            self._hold(self._symbol(name), value)
        moved = [self._movable(unknown) for unknown in unknowns]

        def move(number: int, element: Node, subscripts: list[Node], index: Node) -> None:
            value = code.scalar("MOVED", type=DOUBLE)
            runtime.call(
                code, "MOVE", value, index, table.load(unknowns[number].variable, subscripts)
            )
            code.set(table.load(moved[number], subscripts), value)

        elements.each(code, move)
        for part in self.request.parts:
            symbol = self._symbol(part.function)
            reads = storage.reads_first(self.skeleton.writers, self.routine, symbol)
            if reads and not self.is_marked and symbol.is_dummy and self._own(symbol):
                # A state that is updated in place starts from its value here.
                self._place(symbol)
            if symbol not in self._places:
                self._places[symbol] = place = self._fresh(symbol)
                code.add(Assign(table.whole(place), runtime.unset(code).to(place.type)))
        arguments = [table.whole(self._argument(name)) for name in self.routine.arguments]
        result = self.routine.result and self._place(self._symbol(self.routine.result))
        module = self.routine.host.name if self.routine.host else ""
        if result and result.bounds:
            raise self._refusal("its result is an array")
        changed = [each for each in arguments if each.value.is_private]
        code.add(
            Call(
                self.routine.name,
                module,
                arguments,
                changed,
                table.load(result) if result else None,
            )
        )
        self._give_values()

    def _hold(self, symbol: Symbol, written: Span) -> None:
        self._places[symbol] = place = self._fresh(symbol)
        value = self.callee.scope.constants(self.callee.scope.parse(written))[0]
        if place.type.base == "CHARACTER" and place.is_private and not place.type.kind:
            place.type = value.type
        self.code.add(Assign(self.code.table.whole(place), value.to(place.type)))

    def _movable(self, unknown: Unknown) -> Variable:
        """Where the routine reads the variable. An argument is copied, since it may be constant."""
        source, table = unknown.variable, self.code.table
        symbol = self._symbol(unknown.slot.symbol.name)
        if symbol in self._places:
            return self._places[symbol]
        own = self._own(symbol) if isinstance(source.location, Named) else None
        declared = self.callee.variable(symbol)
        if declared.type != source.type or len(declared.bounds) != len(source.bounds):
            raise self._refusal(f"it declares {symbol.name} in another way")
        is_sized = all(high for _, high in source.bounds) and source.shape != (1,)
        is_read_only = bool(own and own.attributes & _READ_ONLY)
        place = source
        if symbol.is_shared:
            place = source if not own or own.is_shared else self._fresh(symbol)
        elif is_sized or is_read_only:
            is_bounded = (
                is_sized or len(source.bounds) > 1 or symbol.dimensions[0].text[-1] in "*:1"
            )
            bounds = self._filled(symbol, source.bounds) if is_bounded else self._bounds(symbol)
            place = self._private(symbol, bounds)
            if is_sized:
                self.code.add(Assign(table.whole(place), table.whole(source)))
        self._places[symbol] = place
        return place

    def _argument(self, name: str) -> Variable:
        symbol = self._symbol(name)
        is_explicit = self.routine.host or not any(d.text.endswith(":") for d in symbol.dimensions)
        if symbol.attributes & {"POINTER", "ALLOCATABLE", "OPTIONAL", "VALUE"} or not is_explicit:
            raise self._refusal(f"difplug cannot pass {name}")
        return self._place(symbol)

    def _place(self, symbol: Symbol) -> Variable:
        if symbol not in self._places:
            own, declared = self._own(symbol), self.callee.variable(symbol)
            given = own and self.skeleton.variable(own)
            is_text = declared.type.base == "CHARACTER"
            is_assigned = symbol.attributes & {"INTENT(OUT)", "INTENT(INOUT)"}
            if symbol.is_shared or not symbol.is_dummy:
                self._places[symbol] = self._fresh(symbol)
            elif (
                own
                and given
                and (given.type.base == "CHARACTER" if is_text else given.type == declared.type)
                and len(given.bounds) == len(declared.bounds)
                and not (is_assigned and own.attributes & _READ_ONLY)
            ):
                self._places[symbol] = given
            else:
                is_idle = self._is_followed and (declared.type.is_real or not self.is_marked)
                if not is_idle and storage.reads_first(self.skeleton.writers, self.routine, symbol):
                    raise self._refusal(f"{self.site.title} has no {symbol.name} to pass to it")
                self._places[symbol] = self._fresh(symbol)
        return self._places[symbol]

    def _fresh(self, symbol: Symbol) -> Variable:
        """The shared variable itself, or new storage for an argument."""
        if not symbol.is_shared:
            return self._private(symbol, self._bounds(symbol))
        own = self.skeleton.symbol(symbol.name)
        if own is symbol:
            return self.skeleton.variable(own)
        return storage.shared_variable(self.callee, symbol)

    def _private(self, symbol: Symbol, bounds: Bounds) -> Variable:
        code, type = self.code, self.callee.variable(symbol).type
        zero = code.table.string("") if type.base == "CHARACTER" else code.table.constant(0, type)
        if bounds:
            return code.array(symbol.name, type, bounds, zero)
        code.add(Assign(code.table.whole(place := Variable(symbol.name, type)), zero))
        return place

    def _bounds(self, symbol: Symbol) -> Bounds:
        def named(name: str) -> Variable:
            return self._place(self._symbol(name))

        def passed(load: Node) -> Node | None:
            if load.op != "load":
                return None
            return load.table.load(named(load.value.name), load.args)

        def here(bound: Node) -> Node:
            return storage.with_shapes(bound.table.rewrite([bound], passed)[0], named)

        written = storage.written_bounds(self.callee, symbol)
        return self._filled(
            symbol, tuple((here(low), high and here(high)) for low, high in written)
        )

    def _filled(self, symbol: Symbol, bounds: Bounds) -> Bounds:
        """An assumed shape is that of the card's array of that name, or of the function's range."""
        if not bounds or all(high for _, high in bounds):
            is_nominal = len(bounds) == 1 and symbol.dimensions[0].text == "1"
            return ((bounds[0][0], bounds[0][0] + _ROOM),) if is_nominal else bounds
        if not symbol.dimensions[-1].text.endswith(":"):
            return (
                *bounds[:-1],
                (bounds[-1][0], bounds[-1][0] + _ROOM // 100 ** (len(bounds) > 1)),
            )
        own, ranges = self._own(symbol), [*self.request.rows, *self.request.summed]
        if own and len((given := self.skeleton.variable(own)).bounds) == len(bounds):
            return given.bounds
        if len(bounds) != 1 or len(ranges) != 1 or not self._is_function(symbol):
            raise self._refusal(f"difplug cannot tell the size of {symbol.name}")
        return ((bounds[0][0], ranges[0].last),)

    def _is_function(self, symbol: Symbol) -> bool:
        return any(part.function == symbol.name for part in self.request.parts)

    def _give_values(self) -> None:
        code, request = self.code, self.request
        status = code.scalar("STATUS", 0)
        with request.looping(code, row_ranges(request), {}):
            total = code.scalar("TOTAL", 0, DOUBLE)
            for part in request.parts:
                function = self._places[self._symbol(part.function)]
                if len(function.bounds) != len(part.subscripts):
                    raise self._refusal(f"{part.function} has {len(function.bounds)} dimension(s)")
                factors = [code.table.load(function, part.subscripts), *filter(None, [part.weight])]
                with request.looping(code, request.summed_by(part), {}):
                    term = reduce(lambda a, b: a.apply("mul", b), (f.to(DOUBLE) for f in factors))
                    code.set(total, total.apply("add", term))
            runtime.call(code, "VALUE", status, row_number(request).to(INTEGER), total)
