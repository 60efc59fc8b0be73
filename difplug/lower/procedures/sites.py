"""One call: what it passes for each parameter of the procedure."""

from dataclasses import dataclass, field, replace

from difplug.errors import refusal
from difplug.frontend import parts
from difplug.frontend.symbols import Symbol
from difplug.ir import views
from difplug.ir.nodes import Node
from difplug.ir.views import View
from difplug.lower.code import Code
from difplug.lower.names.scope import Scope
from difplug.lower.objects import allocation, references
from difplug.lower.objects.references import Reference
from difplug.lower.procedures.signatures import Actual, is_copied


@dataclass
class Site:
    """`after` takes the steps that copy results back."""

    scope: Scope
    actuals: dict[str, Actual]
    way: Node | None
    after: Code
    # Where the callee leaves what it says of its pointers.
    states: dict[Symbol, Node] = field(default_factory=dict)

    def state(self, symbol: Symbol) -> Node:
        if symbol not in self.states:
            self.states[symbol] = self.scope.code.scalar("V", 0)
        return self.states[symbol]

    def view(self, symbol: Symbol) -> View:
        """What is passed for a dummy, or for a part of one."""
        table, step = self.scope.table, symbol.name.rpartition("%")[2]
        if symbol.parent and step in references.pointer_state(self.scope, symbol.parent):
            if symbol.rank:
                cause = f"difplug cannot follow {symbol.title} in an array that is an argument"
                raise refusal(None, cause, "pass one element at a time")
            return views.of_node(self.state(symbol))
        if symbol.parent and symbol.parent.parent and "EXTERNAL" in symbol.parent.attributes:
            return self._of_procedure(symbol, symbol.parent, self.view(symbol.parent.parent))
        given = self.view(symbol.parent) if symbol.parent else self.actuals[symbol.name]
        assert isinstance(given, View)
        if not symbol.parent:
            is_punned = given.type.is_complex and self.scope.type_of(symbol).is_real
            return views.as_reals(table, given) if is_punned else given
        if step == parts.REALS:
            return views.as_reals(table, given) if given.type.is_complex else given
        if isinstance(given, Reference):
            if symbol.declaration or step == parts.WHOLE:
                return references.part(given, symbol.declaration or step)
            if step == parts.PRESENT:
                return views.of_node(references.presence(given, symbol.parent))
            if step == parts.DYNAMIC_TYPE and not symbol.parent.is_deferred:
                return views.of_node(allocation.dynamic_type(given))
            if given.holders:
                return references.inquiry(given, step)
        if step == parts.ASSOCIATED:
            return views.of_node(table.true)
        raise refusal(
            None, f"difplug cannot follow what is passed for {symbol.root.name}", "pass a variable"
        )

    def _of_procedure(self, symbol: Symbol, pointer: Symbol, structure: View) -> View:
        """A hidden part of a procedure pointer that is a component."""
        assert isinstance(structure, Reference) and pointer.declaration
        part, step = self.scope.project.part, symbol.name.rpartition("%")[2]
        holders = tuple(
            a._replace(symbol=part(a.symbol, pointer.declaration)) for a in structure.alternatives
        )
        return references.inquiry(replace(structure, holders=holders, own=0), step)

    def scalar(self, symbol: Symbol, is_assigned: bool) -> Node:
        actual = self.view(symbol)
        first = first_of(actual)
        if first.op in ("load", "whole") or not (is_assigned and actual.assignable):
            return first
        copy = self.scope.code.scalar("V", first)
        self.after.set(first, copy)
        return copy

    def array(self, symbol: Symbol, is_assigned: bool, is_contiguous: bool) -> Node:
        """`is_contiguous` is what the callee takes it to be."""
        actual, scope = self.view(symbol), self.scope
        if "RECURSIVE" in symbol.unit.prefixes and actual.bounds and self._may_have_strides(actual):
            return self._copy(symbol, actual, is_assigned)
        is_entire = actual.start and actual.bounds == actual.start.value.bounds
        is_sequence = (
            is_entire or not symbol.is_assumed_shape or "RECURSIVE" in symbol.unit.prefixes
        )
        if not actual.bounds or (actual.start and (is_sequence or symbol.parent)):
            return first_of(actual)
        # One element's share of a ragged part has no start, but is contiguous if it is a vector.
        is_row = isinstance(actual, Reference) and actual.own == len(actual.bounds) == 1
        is_row = (
            is_row and isinstance(actual, Reference) and actual.alternatives[0].symbol.is_ragged
        )
        if (actual.start or is_row or not is_contiguous) and not is_copied(scope, symbol, actual):
            return views.section(scope.table, actual)
        return self._copy(symbol, actual, is_assigned)

    def _may_have_strides(self, actual: View) -> bool:
        """A part of the user's array has them, and a recursive call cannot be written out."""
        variable = actual.start.value if actual.start else None
        symbol = self.scope.lowering.symbols.get(variable) if variable else None
        is_own = "RECURSIVE" in self.scope.unit.prefixes and not (symbol and symbol.is_shared)
        return bool(variable and variable.is_scattered and not is_own)

    def _copy(self, symbol: Symbol, actual: View, is_assigned: bool) -> Node:
        if None in actual.extents:
            raise refusal(
                None,
                f"the size of what is passed for {symbol.title} is not known",
                "pass a section",
            )
        copy = views.stored(self.scope.code, actual)
        if is_assigned and actual.assignable:
            with views.each_place(self.after, actual.extents) as places:
                self.after.set(actual.nth(places), copy.nth(places))
        return first_of(copy)

    def entire(self, symbol: Symbol) -> Node:
        """For an array that the callee allocates."""
        start = self.view(symbol).start
        if not start:
            raise refusal(
                None, f"difplug cannot follow how {symbol.title} is allocated", "pass a variable"
            )
        return self.scope.table.whole(start.value)


def first_of(view: View) -> Node:
    return view.start or view.at([low for low, _ in view.bounds])
