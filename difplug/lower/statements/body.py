"""A routine's statements as the steps that compute what they compute."""

from contextlib import suppress

from difplug.errors import DifplugError
from difplug.frontend.text import Span, Statement
from difplug.frontend.units import Unit
from difplug.ir.nodes import Node
from difplug.ir.steps import Refusal, Step
from difplug.lower.expressions import ties
from difplug.lower.names.scope import Scope, placed_at
from difplug.lower.statements import concurrent, files, simple
from difplug.lower.statements.control import Construct, ControlFlow
from difplug.lower.statements.deferring import deferred_value, deferring
from difplug.lower.statements.polymorphism import Selection


class Body(ControlFlow):
    in_forall = False

    def steps(self, entry: Unit | None = None) -> list[Step]:
        scope, outer = self.scope, self.scope.files
        self._selections: dict[Statement, Selection] = {}
        is_whole_model = not scope.is_callee and len(self.items) == len(scope.unit.body)
        with self.code.into([]) as steps:
            # What a program has read before it comes to a definition is an input.
            is_input = is_whole_model and not scope.lowering.is_called
            scope.files = {} if is_input else files.open_files(scope, self.items)
            try:
                steps += super().steps(entry)
                for unit in scope.files.values():
                    files.close_at_last(scope, steps, unit)
            finally:
                scope.files = outer
        return steps

    def value(self, span: Span, *bases: str) -> Node:
        return deferred_value(self.scope, span, *bases)

    def simple(self, span: Span, way: Node | None) -> None:
        with deferring(self.scope, span, [way] if way else []):
            with self.code.into([]) as steps:
                self._simple(span, way)
            has_both = "MAX" in span.text and "MIN" in span.text
            self.code.steps += ties.in_statement(steps) if has_both else steps

    def enter(self, construct: Construct, header: Span) -> None:
        scope = self.scope
        try:
            with placed_at(header):
                self._enter(scope, construct, header)
        except DifplugError as error:
            self.code.add(Refusal(error, derails=True))

    def _enter(self, scope: Scope, construct: Construct, header: Span) -> None:
        if construct.kind == "FORALL":
            construct.header = header
        elif construct.kind == "ASSOCIATE":
            concurrent.associate(scope, header)
        elif construct.kind == "BLOCK":
            for symbol in scope.project.block(scope.unit, header.statement).values():
                if symbol.attributes.isdisjoint(("EXTERNAL", "PARAMETER")):
                    with suppress(DifplugError):
                        scope.declare_here(symbol)
        elif construct.kind == "DO":
            concurrent.open_loops(scope, header)
        elif "SELECTTYPE(" in header.statement.text:
            self._selections[header.statement] = Selection(scope, header, self.items)
        else:
            raise construct.statement.span.error(
                "difplug cannot follow this construct", "use IF and DO"
            )

    def guard(self, construct: Construct, span: Span) -> Node:
        selection = self._selections.get(construct.statement)
        with suppress(DifplugError):
            if selection:
                return selection.enter(span)
        return deferred_value(self.scope, span, "LOGICAL")

    def mask(self, construct: Construct, mask: Span | None, is_else: bool) -> None:
        outer = construct if is_else else self.open[-2] if len(self.open) > 1 else None
        within = outer.masks[is_else] if outer and outer.masks else None
        construct.masks = (within, within) if within else None
        if mask:
            with deferring(self.scope, mask):
                construct.masks = simple.masks(self.scope, mask, within)

    def _simple(self, span: Span, way: Node | None = None) -> None:
        mask = self.open[-1].masks[0] if self.open and self.open[-1].masks else None
        if span.statement.fault:
            raise span.statement.fault
        headers = [construct.header for construct in self.open if construct.header]
        if span.starts_with("FORALL(") and not span.assignment():
            header, span = span.cut(6).take_group()
            headers.append(header)
        if headers and not self.in_forall:
            self._forall(headers, span)
            return
        if span.starts_with("WHERE(") and not span.assignment():
            written, span = span.cut(5).take_group()
            mask = simple.masks(self.scope, written, mask)[0]
        if mask and (sides := span.assignment()):
            simple.assignment(self.scope, *sides, mask)
        else:
            simple.lower_simple(self.scope, span, way)

    def _forall(self, headers: list[Span], span: Span) -> None:
        self.in_forall = True
        try:
            with self.code.into([]) as steps, self.scope.overriding({}):
                for header in headers:
                    concurrent.open_loops(self.scope, header)
                self._simple(span)
        finally:
            self.in_forall = False
        self.code.steps += concurrent.reading_first(self.code, steps, span)
