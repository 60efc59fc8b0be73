"""The builder of lowering, which can also store into what is no plain variable."""

from collections.abc import Sequence
from dataclasses import replace

from difplug.ir.builder import Builder
from difplug.ir.nodes import Node, Operand, Table, cone
from difplug.ir.steps import Call, variables_in
from difplug.ir.types import INTEGER, Type


class Code(Builder):
    """A target may be a complex pair, a substring, or a pointer's choice between targets."""

    def __init__(self, table: Table) -> None:
        super().__init__(table)
        # The elements of pointers that have several targets.
        self.choices: set[Node] = set()

    def _by_branches(self, value: Node) -> Node:
        """A pointer is read under an IF, since its subscripts may fit no other target."""
        new: dict[Node, Node] = {}
        for node in cone([value], lambda each: () if each in self.choices else each.args):
            if node in self.choices and node.op == "select":
                new[node] = self.scalar("V", type=node.type)
                with self.when(node.args[0]) as branch:
                    self.set(new[node], node.args[1])
                    with self.into(branch.otherwise):
                        self.set(new[node], node.args[2])
            elif any(arg in new for arg in node.args):
                new[node] = self.table.rebuild(node, [new.get(arg, arg) for arg in node.args])
        return new.get(value, value)

    def set(self, target: Node, value: Operand) -> None:
        if target.op == "pair":
            parts = target.like(value).to(target.type).args
            if variables_in([target]) & variables_in([parts[1], *target.args[1].args]):
                parts = tuple(self.scalar("V", part) for part in parts)
            for place, part in zip(target.args, parts, strict=True):
                self.set(place, part)
        elif target.op == "select":
            value = self.scalar("V", target.like(value))
            with self.when(target.args[0]) as branch:
                self.set(target.args[1], value)
                with self.into(branch.otherwise):
                    self.set(target.args[2], value)
        elif target.op == "substring":
            text, first, last = target.args
            self._splice(text, first, last, target.like(value))
        else:
            has_choices = self.choices and isinstance(value, Node)
            super().set(target, self._by_branches(target.like(value)) if has_choices else value)

    def _splice(self, text: Node, first: Node, last: Node, value: Node) -> None:
        one, length = first.like(1), last - first + 1
        filled = value.apply("concat", self.table.string(" ").apply("REPEAT", length))
        before = text.apply("substring", one, first - 1)
        after = text.apply("substring", last + 1, text.apply("LEN"))
        with self.when(length.apply("gt", 0)):
            joined = before.apply("concat", filled.apply("substring", one, length))
            self.set(text, joined.apply("concat", after))

    def scalar(self, name: str, start: Operand | None = None, type: Type = INTEGER) -> Node:
        type = start.type if isinstance(start, Node) else type
        if not type.is_complex:
            return super().scalar(name, start, type)
        made = self.table.pair(*(self.scalar(name, type=Type("REAL", type.kind)) for _ in "RI"))
        if start is not None:
            self.set(made, start)
        return made

    def held(self, node: Node) -> Node:
        """The value as it is now, whatever is assigned later."""
        return self.scalar("V", node) if variables_in([node]) else node

    def verbatim(
        self,
        template: str,
        arguments: Sequence[Node],
        changed: Sequence[Node],
        is_pure: bool = True,
    ) -> None:
        """A statement that difplug need not understand. It has a {} for each argument."""
        name = template.removeprefix("CALL ").partition("(")[0].rpartition("=")[2]
        wholes = [self.table.whole(node.value) for node in changed]
        call = Call(name, "", [*arguments], wholes, None, frozenset())
        self.add(replace(call, template=template, is_pure=is_pure))

    def operand(self, value: Node) -> Node:
        """A value for such a statement, whose operands get no temporaries."""
        if value.type.is_text:
            # As storage, since a constant cannot stand for the string that READ reads.
            return self.table.whole(self.scalar("V", value).value)
        return value if value.op == "load" or value.is_constant else self.scalar("V", value)

    def apart(self) -> "Code":
        """For steps that are to go elsewhere."""
        other = Code(self.table)
        other.choices = self.choices
        return other
