"""The storage that the driver gives a routine: its arguments, and what it shares with it."""

from bisect import bisect_left
from collections.abc import Iterator
from itertools import product
from math import prod

from difplug.check.driver.points import given_points, size_given
from difplug.check.driver.sections import Section
from difplug.check.harness.instrument import Instrumented
from difplug.check.harness.storage import (
    NEEDS_A_PROGRAM,
    shared_variable,
    with_shapes,
    written_bounds,
)
from difplug.check.harness.unknowns import last_columns
from difplug.check.settings import Driver, Given
from difplug.errors import DifplugError, refusal
from difplug.frontend.symbols import Symbol
from difplug.ir.builder import Builder
from difplug.ir.folding import FoldingTable
from difplug.ir.locations import Named
from difplug.ir.nodes import Bounds, Node, Table, Variable, ends_of
from difplug.ir.steps import variables_in
from difplug.ir.views import extents_of
from difplug.problem.skeleton import Skeleton
from difplug.problem.variables import Slot

# An array that is declared as A(*) or A(1) gets at least this many elements.
_ROOM = 10_000


class Arguments:
    """`code` allocates the arguments. `variables` has a place for each coordinate of a point."""

    def __init__(self, sources: Instrumented, section: Section, driver: Driver) -> None:
        self.sources = sources
        self.routine = routine = section.routine
        self.unit = routine.main or routine
        self.probes = section.probes
        self._lasts = [last for probe in self.probes for last in last_columns(probe.request)]
        self.targets = sources.holders.of_targets(self.probes)
        self.code = Builder(FoldingTable())
        self.skeleton = Skeleton(sources.writers, self.code.table, self.unit)
        self.given = {self._symbol(name): list(each) for name, each in section.values.items()}
        self._storage: dict[Symbol, Variable] = {}
        self.slots = dict(self._unknowns())
        sizes = list(self._likely_sizes())
        self.points = given_points(driver, sizes, sources.project.report)
        self.size = size_given(driver, self.points) or next(iter(sizes), None)
        if self.size is None:
            raise self.refusal(
                "there is no main program, and the number of variables is not known",
                "give a number for each variable after --start or --point, or a size as in"
                " --set N=3",
            )
        self._infer_size()
        self.dummies = [self._symbol(name) for name in routine.arguments]
        self.actual = [self.code.table.whole(self.place(symbol)) for symbol in self.dummies]
        self.variables = self._elements()
        self._warn_of_short_points()
        self.result = None
        if routine.result:
            type = self.skeleton.variable(self._symbol(routine.result)).type
            self.result = self.code.scalar("RESULT", type=type)

    def refusal(self, message: str, help: str) -> DifplugError:
        return refusal(self.routine.position, message, help)

    def _symbol(self, name: str) -> Symbol:
        meaning = self.sources.project.lookup(self.unit, name)
        is_dummy = name in self.routine.arguments
        if is_dummy and self.sources.writers.is_procedure(self.unit, name):
            raise self.refusal(f"the driver cannot supply {name}", NEEDS_A_PROGRAM)
        if not isinstance(meaning, Symbol):
            raise self.refusal(
                f"{self.routine.name} has no argument, COMMON or module variable {name}",
                "correct the name",
            )
        return meaning

    def _unknowns(self) -> Iterator[tuple[tuple[Symbol, tuple[int, ...]], Slot]]:
        """Those that the routine gets from outside, each with its element if it is one."""
        for probe in self.probes:
            for unknown in probe.unknowns:
                name, slot = unknown.slot.symbol.name, unknown.slot
                candidates = [self.sources.project.lookup(u, name) for u in (self.unit, probe.unit)]
                is_named = isinstance(unknown.variable.location, Named)
                for symbol in candidates if is_named else [slot.symbol]:
                    if isinstance(symbol, Symbol) and self._is_reachable(symbol):
                        yield (symbol, tuple(each.value for each in slot.element)), slot
                        break

    def _is_reachable(self, symbol: Symbol) -> bool:
        return symbol.is_shared or (
            symbol.unit is self.unit and symbol.name in self.routine.arguments
        )

    def _declared(self, symbol: Symbol) -> Bounds:
        """The bounds, with the given integers put in."""
        table, skeleton = self.code.table, self.skeleton
        known = {
            skeleton.variable(each): table.integer(max(map(int, self.constants(each))))
            for each in self.given
            if skeleton.variable(each).type.is_integer and not each.dimensions
        }
        return tuple(
            (table.substitute([low], known)[0], high and table.substitute([high], known)[0])
            for low, high in written_bounds(skeleton, symbol)
        )

    def constants(self, symbol: Symbol) -> list[Given]:
        type, values = self.skeleton.variable(symbol).type, self.given[symbol]
        kinds = {"INTEGER": (int,), "REAL": (int, float), "LOGICAL": (bool,), "CHARACTER": (str,)}
        for value in values or [""]:
            is_number = type.is_numeric and not isinstance(value, str)
            fits = not is_number or abs(float(value)) < (
                2**31 if type.is_integer else 3e38 if type.kind == 4 else 1e308
            )
            if not (isinstance(value, kinds.get(type.base, ())) and fits):
                raise self.refusal(
                    f"{symbol.name} is {type.base}, and cannot be set to '{value}'", "correct --set"
                )
        return values

    def _likely_sizes(self) -> Iterator[int]:
        """The number of variables by the declarations, by N and by the cards."""
        shapes = [
            () if element else Variable("", self.code.table.true.type, self._declared(symbol)).shape
            for symbol, element in self.slots
        ]
        if all(shape is not None and shape != (1,) for shape in shapes):
            yield sum(prod(shape or ()) for shape in shapes)
        if count := next((self.constants(s)[0] for s in self.given if s.name == "N"), None):
            yield int(count)
        ends = self._lasts
        if ends and all(end.is_constant for end in ends):
            yield int(max(end.value for end in ends))

    def _warn_of_short_points(self) -> None:
        ends = self._lasts
        asked = max((int(end.value) for end in ends if end.is_constant), default=0)
        if self.variables and len(self.variables) < asked:
            self.sources.project.report.warn(
                self.routine.position,
                f"the points give {len(self.variables)} of the {asked} variables; the rest are 0",
                "give one number for each",
            )

    def _infer_size(self) -> None:
        """The integer argument that sizes the variables, or is called N, is their number."""
        if len(self.slots) != 1 or not self.size:
            return
        ((symbol, _),) = self.slots
        bounds = self._declared(symbol)
        extents, open_ends = (
            extents_of(bounds),
            variables_in(ends_of(bounds)),
        )
        is_plain = len(bounds) == 1 and bounds[0][1] and bounds[0][1].op == "load"
        if len(open_ends) == 1 and None not in extents and not is_plain:
            self._solve_for(open_ends.pop(), prod(filter(None, extents)), self.size)
            return
        ends = [high for _, high in bounds if high and high.op == "load"]
        ends += self._lasts
        name = next((end.value.name for end in ends if end.op == "load"), "N")
        if (
            name in self.routine.arguments
            and self.skeleton.variable(self._symbol(name)).type.is_integer
        ):
            self.given.setdefault(self._symbol(name), [self.size])

    def _solve_for(self, count: Variable, total: Node | int, size: int) -> None:
        """As NAT in X(3,NAT)."""
        table = self.code.table

        def elements(value: int) -> int:
            (found,) = table.substitute(
                [table.integer(0).like(total)], {count: table.integer(value)}
            )
            return int(found.value) if found.is_constant else -1

        # Doubling first keeps a square of the number from overflowing.
        reach = next((2**k for k in range(24) if not 0 <= elements(2**k) < size), 1)
        value = bisect_left(range(reach + 1), size, lo=reach // 2, key=elements)
        if count.name in self.routine.arguments and elements(value) == size:
            self.given.setdefault(self._symbol(count.name), [value])

    def place(self, symbol: Symbol) -> Variable:
        if symbol not in self._storage:
            if not self._is_reachable(symbol):
                raise self.refusal(
                    f"{symbol.name} is local to {symbol.unit.title}", "the driver cannot set it"
                )
            self._storage[symbol] = (
                self._argument(symbol)
                if symbol.is_dummy
                else shared_variable(self.skeleton, symbol)
            )
        return self._storage[symbol]

    def _argument(self, symbol: Symbol) -> Variable:
        type, bounds = self.skeleton.variable(symbol).type, list(self._declared(symbol))
        size = self.size or 1
        for place, ((low, high), written) in enumerate(zip(bounds, symbol.dimensions, strict=True)):
            if written.text.endswith(":"):
                if not self.routine.host or symbol.attributes & {"ALLOCATABLE", "POINTER"}:
                    raise self.refusal(f"the driver cannot pass {symbol.name}", NEEDS_A_PROGRAM)
                high = low + (self._assumed_extent(symbol, place) - 1)
            elif place == len(bounds) - 1 and (not high or written.text == "1"):
                high = low + (max(_ROOM, size * size) if not place else max(size, 100))
            low, high = with_shapes(low, self._named), high and with_shapes(high, self._named)
            if unknown := variables_in([low, high or low]):
                name = min(variable.name for variable in unknown)
                raise self.refusal(
                    f"the size of {symbol.name} depends on {name}", f"give it, as in --set {name}=3"
                )
            bounds[place] = (low, high)
        self._check_leading_dimensions(symbol, tuple(bounds))
        if bounds:
            return self.code.array(symbol.name, type, tuple(bounds))
        return Variable(symbol.name, type)

    def _named(self, name: str) -> Variable:
        return self.place(self._symbol(name))

    def _check_leading_dimensions(self, symbol: Symbol, bounds: Bounds) -> None:
        """The routine would write past the array before its card could say so."""
        for probe in self.probes:
            if probe.unit is not self.unit or probe.target != symbol.name:
                continue
            ends = {each.index: self._least(each.last) for each in probe.request.ranges}
            leading = probe.request.targets[0].args[:-1]
            for subscript, (_, high) in zip(leading, bounds, strict=False):
                end = ends.get(subscript)
                if end is not None and high and high.is_constant and end > high.value:
                    raise self.refusal(
                        f"a leading dimension of {symbol.name} is {high.value}, "
                        f"but the card's range goes to {end}",
                        "correct --set, or the card",
                    )

    def _least(self, end: Node) -> int | None:
        """The value of a range's end, if it is a constant or is given."""
        if end.op != "load" or end.args:
            return int(end.value) if end.is_constant else None
        given = (each for each in self.given if each.name == end.value.name)
        return min((int(value) for each in given for value in self.constants(each)), default=None)

    def _assumed_extent(self, symbol: Symbol, dimension: int) -> int:
        """As far as a card or the given values reach, or else one for each variable."""
        for probe in self.probes:
            request = probe.request
            for each in request.ranges if probe.target == symbol.name else ():
                is_own = request.targets[0].args[dimension : dimension + 1] == (each.index,)
                if is_own and each in request.rows and each.last.is_constant:
                    return int(each.last.value)
        count = len(self.given.get(symbol, ()))
        return count if count > 1 and len(symbol.dimensions) == 1 else self.size or 1

    def _elements(self) -> list[Node]:
        """A place for each coordinate of a point. The last array may be longer than is used."""
        table, size = self.code.table, self.size or 0
        places: list[Node] = []
        for symbol, element in self.slots:
            variable = self.place(symbol)
            named = [table.load(variable, [*map(table.integer, element)])] if element else None
            room = max(1, size - len(places))
            places += [
                cell for cell, _ in zip(named or cells(table, variable), range(room), strict=False)
            ]
        if len(places) != size:
            raise self.refusal(
                f"{self.routine.name} takes {len(places)} variable(s), not {size}",
                "give one number for each",
            )
        return places


def cells(table: Table, variable: Variable) -> Iterator[Node]:
    """The elements in storage order."""
    ranges = [range(low.value, high.value + 1) for low, high in variable.bounds if high]
    for backwards in product(*reversed(ranges)):
        yield table.load(variable, [*map(table.integer, reversed(backwards))])
