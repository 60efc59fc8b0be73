"""A routine's statements as the steps that compute what they compute."""

from difplug.errors import DifplugError
from difplug.frontend.text import Span
from difplug.ir.nodes import Node
from difplug.ir.steps import Refusal
from difplug.lower.statements import concurrent, simple
from difplug.lower.statements.control import Construct, ControlFlow


class Body(ControlFlow):
    in_forall = False

    def value(self, span: Span, *bases: str) -> Node:
        return simple.deferred_value(self.scope, span, *bases)

    def simple(self, span: Span, way: Node | None) -> None:
        with simple.deferring(self.scope, span, [way] if way else []):
            self._simple(span, way)

    def enter(self, construct: Construct, header: Span) -> None:
        try:
            if construct.kind == "FORALL":
                construct.header = header
            elif construct.kind == "ASSOCIATE":
                concurrent.associate(self.scope, header)
            elif construct.kind == "DO" and header.end == len(header.statement.text) - 1:
                concurrent.open_loops(self.scope, header)
            else:
                raise construct.statement.span.error(
                    "difplug cannot follow this construct", "use IF and DO"
                )
        except DifplugError as error:
            self.code.add(Refusal(error, derails=True))

    def mask(self, construct: Construct, mask: Span | None, is_else: bool) -> None:
        outer = construct if is_else else self.open[-2] if len(self.open) > 1 else None
        within = outer.masks[is_else] if outer and outer.masks else None
        construct.masks = (within, within) if within else None
        if mask:
            with simple.deferring(self.scope, mask):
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
        concurrent.check_independent(steps, span)
        self.code.steps += steps
