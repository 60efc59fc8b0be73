"""Which real variables may be computed from others, told from the text and in any order."""

import re
from collections.abc import Iterable, Iterator

from difplug.frontend import effects
from difplug.frontend.symbols import Symbol
from difplug.frontend.text import NAME, Span, Statement
from difplug.frontend.units import Unit
from difplug.lower.names.writers import Invoked, Writers, variable_in

# A name whose value is read: not one that is only asked for its size or kind.
_READ = re.compile(rf"\b(?:SIZE|[LU]BOUND|KIND|EPSILON|HUGE|TINY)\({NAME}|\.[A-Z]+\.|({NAME})")

# Each variable, with a statement that may compute it.
Found = dict[Symbol, Statement]


class Dependence:
    """With `suspects`, a routine with no source may compute each argument from the others.

    What `apart` shares is not counted against its callers, since it gets a closer look.
    """

    def __init__(self, writers: Writers, suspects: bool, apart: Unit) -> None:
        self.apart = apart
        self.writers = writers
        self.project = writers.project
        self.suspects = suspects
        self._found: dict[tuple[Unit, frozenset[Symbol]], Found] = {}

    def in_unit(self, unit: Unit, seeds: Iterable[Symbol]) -> Found:
        """Those of the unit, and shared ones of what it calls."""
        key = (unit, frozenset(seeds))
        if key not in self._found:
            self._found[key] = {}
            self._found[key] = self.among(unit, key[1], unit.statements)
        return self._found[key]

    def among(self, unit: Unit, seeds: Iterable[Symbol], statements: list[Statement]) -> Found:
        known = set(seeds)
        found: Found = {}
        size = -1
        while size < len(known):
            size = len(known)
            for statement in statements:
                for symbol in list(self._reached(unit, statement, known)):
                    written = self.project.type_of(symbol)
                    type = written.text if isinstance(written, Span) else written or ""
                    if not type.startswith(("INTEGER", "LOGICAL", "CHARACTER")):
                        found.setdefault(symbol, statement)
                        known.add(symbol)
        return found

    def _reads(self, unit: Unit, span: Span, known: set[Symbol]) -> bool:
        names = set(_READ.findall(span.text)) - {""}
        return any(self.writers.symbol(unit, name) in known for name in names)

    def _reached(self, unit: Unit, statement: Statement, known: set[Symbol]) -> Iterator[Symbol]:
        action, names = statement.span.guarded(), []
        sides = action.assignment()
        is_masked = not sides and action.starts_with(("WHERE(", "FORALL(", "ASSOCIATE("))
        depends = (sides or is_masked) and self._reads(unit, sides[1] if sides else action, known)
        for invoked in self.writers.calls(unit, statement):
            arguments = [value for _, value in invoked.pairs()]
            if invoked.unit:
                inner = self._in_callee(unit, invoked, invoked.unit, known)
                own = {symbol.name for symbol in inner if symbol.unit is invoked.unit}
                names += [variable_in(value) for dummy, value in invoked.pairs() if dummy in own]
                depends = depends or bool(sides and invoked.unit.result in own)
                shared = (s for s in inner if s.common is not None or s.unit is not invoked.unit)
                yield from () if invoked.unit is self.apart else shared
            elif self.suspects and any(self._reads(unit, value, known) for value in arguments):
                names += map(variable_in, arguments)
        names += effects.assigned(action) if depends else []
        yield from filter(None, (self.writers.symbol(unit, name) for name in names if name))

    def _in_callee(self, unit: Unit, invoked: Invoked, callee: Unit, known: set[Symbol]) -> Found:
        symbols = self.project.declarations(callee).symbols
        passed = (dummy for dummy, value in invoked.pairs() if self._reads(unit, value, known))
        blocks = {symbol.common for symbol in known} - {None}
        seeds = {
            *(symbols[dummy] for dummy in passed if dummy in symbols),
            *(symbol for symbol in known if symbol.unit.contained or symbol.unit.kind == "MODULE"),
            *(s for s in symbols.values() if s.common in blocks and self._is_among(s, known)),
        }
        return self.in_unit(callee, seeds) if seeds else {}

    def _is_among(self, member: Symbol, known: set[Symbol]) -> bool:
        """Whether a member of a COMMON block may be a known one under this routine's name."""

        def layout(symbol: Symbol) -> list[Symbol]:
            return self.project.declarations(symbol.unit).commons[symbol.common or ""]

        return any(
            len(layout(other)) != len(layout(member))
            or layout(other).index(other) == layout(member).index(member)
            for other in known
            if other.common == member.common
        )
