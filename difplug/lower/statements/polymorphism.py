"""SELECT TYPE: which guard each type of the selector takes."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

from difplug.frontend.cards import Card
from difplug.frontend.derived import DerivedType
from difplug.frontend.text import NAME, Span, Statement
from difplug.ir.nodes import Node
from difplug.ir.types import STRUCTURE
from difplug.ir.views import View
from difplug.lower.expressions.arguments import argument
from difplug.lower.names import kinds
from difplug.lower.names.scope import Scope
from difplug.lower.objects import allocation, references
from difplug.lower.objects.references import Reference

_GUARD = re.compile(rf"(TYPE|CLASS)IS\((.*)\)({NAME})?")


class Selection:
    def __init__(self, scope: Scope, header: Span, items: Sequence[Statement | Card]) -> None:
        *name, written = header.split("=>")
        selector = argument(scope, scope.parse(written))
        is_open = (
            isinstance(selector, Reference) and selector.type == STRUCTURE and not selector.derived
        )
        if is_open or not isinstance(selector, View):
            raise header.error(
                "difplug cannot follow a variable that may have any type", "give it a derived type"
            )
        if isinstance(selector, Reference):
            selector = replace(references.frozen(selector), holders=())
        self.scope, self.name, self.selector = scope, (name[0] if name else written).text, selector
        self.guards = [*_guards(items[items.index(header.statement) + 1 :])]

    def enter(self, guard: Span) -> Node:
        """Give the name its meaning under this guard, and tell whether the guard is taken."""
        scope, selector, found = self.scope, self.selector, _GUARD.fullmatch(guard.text)
        scope.overrides = scope.overrides | {self.name: selector}
        if not found:
            return scope.table.true
        derived = scope.project.type_named(scope.unit, found[2])
        if not (isinstance(selector, Reference) and selector.derived):
            written = guard.cut(*found.span(2))
            type = (
                None
                if derived
                else kinds.declared_type(written, None, scope.whole_number, scope.table.kinds)
            )
            is_text = type and type.is_text and selector.type.is_text
            return scope.table.true if type == selector.type or is_text else scope.table.false
        types = [selector.derived] if selector.is_exact else scope.project.family(selector.derived)
        taking = [each for each in types if self._taken(each) == found.group(1, 2)]
        narrowed = replace(
            selector, derived=taking[0] if len(taking) == 1 else derived, is_exact=len(taking) < 2
        )
        scope.overrides = scope.overrides | {self.name: narrowed}
        return allocation.has_type(selector, taking)

    def _taken(self, type: DerivedType) -> tuple[str, str] | None:
        project, unit = self.scope.project, self.scope.unit
        named = {(kind, project.type_named(unit, name)): (kind, name) for kind, name in self.guards}
        wanted = [("TYPE", type), *(("CLASS", each) for each in type.ancestry)]
        return next((named[each] for each in wanted if each in named), None)


def _guards(following: Sequence[Statement | Card]) -> Iterator[tuple[str, str]]:
    depth = 0
    for text in (item.text for item in following if isinstance(item, Statement)):
        if re.fullmatch(rf"({NAME}:)?SELECT(CASE|TYPE|RANK)\(.*\)", text):
            depth += 1
        elif re.fullmatch(rf"ENDSELECT({NAME})?", text) and (depth := depth - 1) < 0:
            return
        elif not depth and (found := _GUARD.fullmatch(text)):
            yield found[1], found[2]
