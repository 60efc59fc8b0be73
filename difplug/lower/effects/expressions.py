"""What an expression is computed from, and the calls that it makes."""

import re
from collections.abc import Iterator
from math import inf

from difplug.frontend.project import Unseen
from difplug.frontend.symbols import Symbol
from difplug.frontend.text import Span
from difplug.frontend.units import Unit
from difplug.ir.effects import Argument, Callee, CallEffect, Interval, Reference, Region
from difplug.lower.effects.procedures import Binding, Procedures, is_the_compilers, operators_in
from difplug.lower.effects.references import Designator, Layout, as_designator, designators
from difplug.lower.names.intrinsic_names import is_intrinsic
from difplug.lower.names.scope import Formula, Scope

# Their values are flat in their arguments, or do not depend on the values at all.
_FLAT = re.compile(
    r"SIZE|SHAPE|[LU]BOUND|KIND|EPSILON|HUGE|TINY|LEN|LEN_TRIM|ALLOCATED|ASSOCIATED|PRESENT|COUNT"
    r"|ANY|ALL|M(AX|IN)LOC|[AD]?N?INT|IDN?INT|IFIX|FLOOR|CEILING|EXPONENT"
)
_KEYWORD = re.compile(r"([A-Z][A-Z0-9_$]*)=(?![=>])")


class Expressions:
    """`associated` has the names that constructs bring, and `indices` those of the open loops."""

    def __init__(self, scope: Scope, layout: Layout, procedures: Procedures) -> None:
        self.scope = scope
        self.unit = scope.unit
        self.layout = layout
        self.procedures = procedures
        self.associated: dict[str, Argument] = {}
        self.indices: dict[str, Interval] = {}
        # The targets of the pointers that were set just above.
        self.pointing: dict[object, list[Reference]] = {}

    def sources(self, span: Span) -> list[Reference]:
        found = [each for named in designators(span) for each in self._sources(named)]
        found += self._operations(span, found)
        return [
            each for each in found if "TRANSFER(" in span.statement.text or not each.is_discrete
        ]

    def _sources(self, named: Designator) -> list[Reference]:
        if named.span.statement.text.startswith("=", named.span.end) and _KEYWORD.match(
            named.span.statement.text, named.span.start
        ):
            return []
        (name, groups), last = named.parts[0], named.parts[-1]
        found = self.variable(named)
        if len(named.parts) > 1 and last.groups and self._is_bound(last.name):
            return [*(found or ()), *self.call(named, is_function=True)]
        if found is not None:
            return found
        if name in self.associated:
            return self.associated[name].references
        if not groups:
            return []
        if formula := self.scope.lowering.formulas(self.unit).get(name):
            return [*self.sources(groups[0]), *self._formula(name, formula)]
        return self.call(named, is_function=True)

    def _formula(self, name: str, formula: Formula) -> list[Reference]:
        _, head, body = formula
        outer = self.associated
        hidden = (name, *(dummy.text for dummy in head.parts))
        self.associated = {each: Argument([]) for each in hidden} | {
            each: meaning for each, meaning in outer.items() if not meaning.references
        }
        try:
            return self.sources(body)
        finally:
            self.associated = outer

    def variable(self, named: Designator) -> list[Reference] | None:
        """What a designator may name, or None if it names no variable."""
        name = named.parts[0].name
        if name in self.associated:
            meaning = self.associated[name]
            found = [_within(each, named) for each in meaning.references]
            found_or_none = found if meaning.is_variable else None
        else:
            found_or_none = self._declared(named)
        for group in (group for part in named.parts for group in part.groups):
            if found_or_none is not None and "(" in group.text:
                self.sources(group)
        return found_or_none

    def _declared(self, named: Designator) -> list[Reference] | None:
        (name, groups), *components = named.parts
        symbol = self.scope.symbol(name)
        if not symbol:
            meaning = self.scope.project.lookup(self.unit, name)
            is_data = isinstance(meaning, Unseen) and not (groups and is_the_compilers(name))
            is_call = (
                groups
                and not components
                and "=" not in named.span.statement.text[named.span.end :][:1]
            )
            return [Reference(name, Region(("unseen", name)))] if is_data and not is_call else None
        is_array = symbol.dimensions or (groups and len(groups[0].split(":")) > 1)
        is_pointee = symbol.fault and name in self.procedures.pointers
        if symbol.attributes & {"EXTERNAL", "INTRINSIC"} or (
            groups and not (is_array or is_pointee)
        ):
            return None
        if "PARAMETER" in symbol.attributes:
            return []
        found = self.layout.reference(self.unit, symbol, named, self.indices)
        # A name that a BLOCK declares anew is another variable.
        found = found._replace(
            is_exact=found.is_exact and not symbol.fault,
            is_discrete=self.layout.is_discrete(symbol),
        )
        pointers = [
            k for k, part in enumerate(components, 1) if part.name in self.procedures.pointers
        ]
        if not (pointers or "POINTER" in symbol.attributes or is_pointee):
            return [found]
        place = max(pointers, default=0)
        pointer = named.parts[place].name if place else symbol
        if pointer in self.pointing and not place:
            return [_within(each, named) for each in self.pointing[pointer]]
        beyond = tuple(part.name for part in named.parts[place + 1 :])
        return [found._replace(is_exact=False, onwards=None, pointer=pointer, beyond=beyond)]

    def argument(self, span: Span) -> Argument:
        keyword = _KEYWORD.match(span.text)
        span = span.cut(keyword.end() if keyword else 0)
        named, name = as_designator(span), keyword[1] if keyword else ""
        if (
            named
            and len(named.parts) > 1
            and named.parts[-1].groups
            and self._is_bound(named.parts[-1].name)
        ):
            return Argument(self.sources(span), keyword=name)
        references = self.variable(named) if named else None
        procedures: list[Callee] = []
        if named and span.text == named.parts[0].name and span.text not in self.associated:
            is_passed_on = references and references[0].symbol and references[0].symbol.is_dummy
            if references is None or is_passed_on or span.text in self.procedures.pointers:
                procedures = self.procedures.named(self.unit, span.text)
        if references is None:
            return Argument(self.sources(span), False, tuple(procedures), name)
        return Argument(references, True, tuple(procedures), name)

    def _is_bound(self, name: str) -> bool:
        procedures = self.procedures
        return name in procedures.bindings or bool(
            name in procedures.pointers and procedures.pointed_at
        )

    def call(self, named: Designator, is_function: bool) -> list[Reference]:
        """Add the call to the code, and give what a function's value is computed from."""
        name, groups = named.parts[-1]
        callees = self.procedures.named(self.unit, name) if len(named.parts) == 1 else []
        if len(named.parts) == 1 and is_function and (not callees or self._is_type(name)):
            found = self.sources(groups[0])
            if not callees or callees == [name]:
                return [] if _FLAT.fullmatch(name) else found
        else:
            found = []
        arguments = [self.argument(each) for each in (groups[0].split() if groups else ()) if each]
        step = CallEffect(callees, arguments, self._result(name) if is_function else None)
        if len(named.parts) > 1:
            self._bind(step, named)
        elif len(callees) > 1:
            step.callees = [each for each in callees if self._fits(step, each)] or callees
        # A generic name may extend an intrinsic one.
        if is_function and is_intrinsic(name):
            found += [each for argument in arguments for each in argument.references]
        self._add(step)
        return [*found, step.result] if step.result else []

    def _is_type(self, name: str) -> bool:
        return any(name in unit.types for unit in self.scope.project.units)

    def _result(self, name: str) -> Reference:
        return Reference(name, Region(self.scope.code.scalar(name)), is_exact=True)

    def _add(self, step: CallEffect) -> None:
        self.pointing = {}
        if step.callees:
            self.scope.code.add(step)

    def _bind(self, step: CallEffect, named: Designator) -> None:
        name = named.parts[-1].name
        step.receiver = Argument(
            self.variable(Designator(named.span, named.parts[:-1])) or [], True
        )
        bindings = self.procedures.bindings.get(name, [])
        if not bindings and name in self.procedures.pointers:
            count = len(step.arguments)
            units = self.procedures.pointed_at
            bindings = [Binding(u, "" if len(u.arguments) > count else None) for u in units]
        step.passes = {each.unit: each.passes for each in bindings if each.passes is not None}
        units = list(dict.fromkeys(each.unit for each in bindings))
        fitting = [each for each in units if self._fits(step, each)] or units
        step.callees = [*fitting] if fitting else [name]

    def _fits(self, step: CallEffect, callee: Callee) -> bool:
        """False only where the number, the types or the ranks of the arguments rule it out."""
        if not isinstance(callee, Unit):
            return True
        symbols, bound = self.scope.project.declarations(callee).symbols, step.by_dummy(callee)
        if len(step.arguments) > len(callee.arguments) or bool(step.result) != bool(callee.result):
            return False
        for dummy in (symbols[name] for name in callee.arguments):
            argument = bound.get(dummy.name)
            if not argument and "OPTIONAL" not in dummy.attributes:
                return False
            for each in argument.references if argument and argument.is_variable else ():
                if (
                    each.symbol
                    and not each.region.path
                    and not self._is_alike(dummy, each, each.symbol)
                ):
                    return False
        return True

    def _is_alike(self, dummy: Symbol, reference: Reference, actual: Symbol) -> bool:
        if dummy.is_structure or actual.is_structure:
            return dummy.is_structure == actual.is_structure or "CLASS(*)" in str(
                dummy.type and dummy.type.text
            )
        ranks_differ = reference.text == actual.name and len(dummy.dimensions) != len(
            actual.dimensions
        )
        sizes = {self.layout.size(dummy), self.layout.size(actual)} - {inf}
        is_alike = reference.is_discrete == self.layout.is_discrete(dummy)
        return (
            is_alike
            and len(sizes) < 2
            and not (ranks_differ and "ELEMENTAL" not in dummy.unit.prefixes)
        )

    def _operations(self, span: Span, operands: list[Reference]) -> Iterator[Reference]:
        """A defined operator may take any of the operands, on either side."""
        operators = self.procedures.operators
        for operator in sorted(operators_in(span.text) & operators.keys()) if operators else ():
            if _INTRINSIC.fullmatch(operator) and not any(map(may_be_structure, operands)):
                continue
            result, operand = self._result(operator), Argument([*operands])
            for unit in operators[operator]:
                self._add(
                    CallEffect(
                        [unit], [operand] * len(unit.arguments), result._replace(is_exact=False)
                    )
                )
            yield result


_INTRINSIC = re.compile(r"[^.]+|\.(EQ|NE|LT|LE|GT|GE|NOT|AND|OR|EQV|NEQV)\.")


def may_be_structure(reference: Reference) -> bool:
    return not reference.symbol or reference.symbol.is_structure


def _within(outer: Reference, named: Designator) -> Reference:
    """What a designator names, whose first name stands for `outer`."""
    path = tuple(part.name for part in named.parts[1:])
    is_whole = not any(part.groups for part in named.parts)
    return outer._replace(
        region=outer.region._replace(path=outer.region.path + path),
        beyond=outer.beyond + path,
        is_exact=outer.is_exact and is_whole,
        onwards=None,
    )
