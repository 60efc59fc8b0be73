"""Makes the assignments that lead to the hand-coded values record what they read and store."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache, cached_property

from difplug.check.harness import runtime
from difplug.check.harness.blanks import Holders
from difplug.check.harness.edits import Edits
from difplug.check.harness.functions import FUNCTIONS
from difplug.check.harness.probe import Probe
from difplug.errors import DifplugError
from difplug.frontend import effects
from difplug.frontend.reader import SourceFile
from difplug.frontend.symbols import Symbol
from difplug.frontend.syntax import Syntax, parse
from difplug.frontend.text import Statement
from difplug.frontend.units import Unit
from difplug.ir.folding import FoldingTable
from difplug.ir.types import Type
from difplug.lower.names.intrinsic_names import is_intrinsic
from difplug.lower.names.kinds import real_kinds
from difplug.lower.names.writers import variable_in
from difplug.problem.skeleton import Skeleton

_MOST_OPERANDS = 60
# Each takes time to compile.
_MOST_STATEMENTS, _MORE_FOR_A_CARD = 1500, 20
_NOTES = {
    ("REAL", 4): "NOTE4",
    ("REAL", 8): "NOTE8",
    ("INTEGER", 4): "COUNT4",
    ("INTEGER", 8): "COUNT8",
}
_MASKED = re.compile(r"(?:\w+:)?(?:WHERE|FORALL)(?=\()")


@dataclass(eq=False)
class Traced:
    """An assignment. With no `value`, only its target is recorded.

    `operands` has each variable that the two sides read, by its text, and whether it is real.
    """

    unit: Unit
    statement: Statement
    target: Syntax
    value: Syntax | None
    operands: dict[str, tuple[Syntax, bool]] = field(default_factory=dict)
    # The arrays that it names with no subscripts.
    wholes: set[str] = field(default_factory=set)

    @cached_property
    def slots(self) -> dict[str, int]:
        return {text: slot for slot, text in enumerate(self.operands)}


def text_of(syntax: Syntax) -> str:
    parts = [text_of(part) for part in syntax.parts]
    match syntax.kind:
        case "apply" | "paren":
            return f"{syntax.text * (syntax.kind == 'apply')}({','.join(parts)})"
        case "chain":
            return "".join(map("".join, zip(("", *syntax.operators), parts, strict=True)))
        case "range":
            return ":".join(parts).removesuffix(":") if len(parts) == 3 else ":".join(parts)
        case "missing":
            return ""
    return syntax.text + "".join(parts)


class _UntraceableError(Exception):
    """Evaluating a part of the expression again might do something, or it has no plain type."""


class Tracer:
    """`records` has the assignment for each number in the trace, and its operand or else None."""

    def __init__(self, holders: Holders, edits: Callable[[SourceFile], Edits]) -> None:
        self._holders, self._edits = holders, edits
        self._writers, self._project = holders.writers, holders.writers.project
        self.records: dict[int, tuple[Traced, int | None]] = {}
        table = FoldingTable(real_kinds(self._project.options))
        self._scope = Skeleton(self._writers, table, self._project.units[0]).scope
        self._assignments = cache(self._assignments_in)

    def trace(self, probes: list[Probe]) -> None:
        """From the targets back to the variables, nearest first."""
        variables = {unknown.slot.symbol.name for probe in probes for unknown in probe.unknowns}
        targets = (self._writers.symbol(probe.unit, probe.target) for probe in probes)
        symbols = list(dict.fromkeys(filter(None, targets)))
        seen, done, blocks = set(symbols), set[Statement](), set[tuple[str, str]]()
        for symbol in symbols:
            more: list[Symbol | None] = []
            for unit in self._seeing(symbol):
                more += self._across_calls(unit, symbol)
                for statement in self._assignments(unit).get(symbol.name, ()):
                    if statement not in done:
                        done.add(statement)
                        self._add(unit, statement)
                        more += (self._writers.symbol(unit, n) for n in statement.span.names())
            if symbol.common is not None and (symbol.common, symbol.name) not in blocks:
                blocks.add((symbol.common, symbol.name))
                more += self._in_common[symbol.common, symbol.name]
            for other in more:
                if other and other not in seen and other.name not in variables:
                    seen.add(other)
                    symbols.append(other)
            if len(done) > _MOST_STATEMENTS + _MORE_FOR_A_CARD * len(probes):
                return

    @cached_property
    def _in_common(self) -> dict[tuple[str, str], list[Symbol]]:
        found = defaultdict(list)
        for unit in self._project.units:
            for block, members in self._project.declarations(unit).commons.items():
                for member in members:
                    found[block, member.name].append(member)
        return found

    def _seeing(self, symbol: Symbol) -> Iterable[Unit]:
        is_module = symbol.unit.kind == "MODULE"
        units = self._project.units if is_module else [symbol.unit, *symbol.unit.contained.values()]
        return (u for u in units if u.end and self._writers.symbol(u, symbol.name) is symbol)

    def _across_calls(self, unit: Unit, symbol: Symbol) -> Iterator[Symbol | None]:
        for statement in (each for each in unit.statements if symbol.name in each.text):
            for invoked in self._writers.calls(unit, statement):
                for dummy, argument in invoked.pairs():
                    if invoked.unit and dummy and variable_in(argument) == symbol.name:
                        yield self._writers.symbol(invoked.unit, dummy)
        for caller, invoked in self._holders.calls_of[unit] if symbol.is_dummy else ():
            names = (variable_in(given) for dummy, given in invoked.pairs() if dummy == symbol.name)
            yield from (self._writers.symbol(caller, name) for name in names if name)

    def _assignments_in(self, unit: Unit) -> dict[str, list[Statement]]:
        """By their targets. None lies in a WHERE or FORALL, or has a name of a construct's own."""
        found, depth = defaultdict(list), 0
        texts = (each.text for each in unit.statements if "=>" in each.text)
        renamed = {name for text in texts for name in re.findall(r"[(,](\w+)=>", text)}
        for statement in unit.statements:
            if sides := statement.span.guarded().assignment():
                if not depth and renamed.isdisjoint(effects.mentioned(statement.span)):
                    found[sides[0].take_name()[0]].append(statement)
            elif head := _MASKED.match(statement.text):
                depth += not statement.span.cut(head.end()).take_group()[1]
            else:
                depth -= statement.text.startswith(("ENDWHERE", "ENDFORALL"))
        return found

    def _add(self, unit: Unit, statement: Statement) -> None:
        edits, action = self._edits(unit.file), statement.span.guarded()
        left, right = action.assignment() or (action, action)
        if not edits.can_replace(unit, statement) or statement.strings:
            return
        try:
            target = parse(left)
            reads = dict(self._operands(unit, target))
            type = reads.pop(text_of(target))[1]
        except (DifplugError, _UntraceableError, KeyError):
            return
        if not type.is_real:
            return
        traced = Traced(unit, statement, target, None)
        with suppress(DifplugError, _UntraceableError):
            more = dict(self._operands(unit, value := parse(right)))
            if len(more) <= _MOST_OPERANDS:
                traced.value, reads = value, reads | more
        traced.operands = {text: (syntax, own.is_real) for text, (syntax, own) in reads.items()}
        named = (
            self._writers.symbol(unit, text) for text in (*reads, left.text) if "(" not in text
        )
        traced.wholes = {symbol.name for symbol in named if symbol and symbol.dimensions}
        used = edits.declarations(unit).used

        def note(slot: int | None, text: str, type: Type) -> str:
            self.records[number := len(self.records) + 1] = traced, slot
            name = used(runtime.MODULE, f"DIFPLUG_{_NOTES[type.base, type.kind]}")
            return f"CALL {name}({number}_4,{text})"

        condition = f"IF ({used(runtime.MODULE, 'DIFPLUG_IS_TRACING')}) "
        before = [note(slot, text, own) for slot, (text, (_, own)) in enumerate(reads.items())]
        before = [f"{condition}THEN", *before, "END IF"] if before else []
        after = condition + note(None, left.text, type)
        edits.replace_action(unit, statement, [*before, action.spelt, after])

    def _operands(self, unit: Unit, syntax: Syntax) -> Iterator[tuple[str, tuple[Syntax, Type]]]:
        """Subscripts come before what they belong to."""
        is_plain = syntax.kind in ("name", "apply", "real", "integer", "paren", "range", "missing")
        operators = syntax.operators or (syntax.text,)
        if not (is_plain or {*operators} <= {"+", "-", "*", "/", "**"}) or syntax.kind == "star":
            raise _UntraceableError
        for part in syntax.parts:
            yield from self._operands(unit, part)
        if syntax.kind not in ("name", "apply"):
            return
        symbol = self._writers.symbol(unit, syntax.text)
        if not symbol or symbol.fault or "EXTERNAL" in symbol.attributes:
            raise _UntraceableError
        if syntax.kind == "apply" and not symbol.dimensions:
            is_own = symbol.is_dummy or syntax.text in self._assignments(unit)
            if is_own or syntax.text not in FUNCTIONS or not is_intrinsic(syntax.text):
                raise _UntraceableError
            return
        type = self._scope.type_of(symbol)
        if (type.base, type.kind) not in _NOTES:
            raise _UntraceableError
        yield text_of(syntax), (syntax, type)
