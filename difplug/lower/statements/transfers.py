"""Input and output. Output is left out; what gives the model values is kept as text.

That is a transfer to or from a string, an inquiry, and reading a file that the same statements
open. The code opens that on a unit of its own, so it disturbs none of the program's.
"""

from collections.abc import Iterator, Sequence

from difplug.errors import DifplugError
from difplug.frontend.syntax import Syntax
from difplug.frontend.text import Span
from difplug.ir import views
from difplug.ir.nodes import Node
from difplug.ir.steps import Refusal
from difplug.ir.types import Type
from difplug.ir.views import View
from difplug.lower.names.scope import Scope
from difplug.lower.objects import arrays
from difplug.lower.objects.variables import designated
from difplug.lower.statements.deferring import storage
from difplug.lower.statements.files import (
    NO_UNIT,
    STATEMENT,
    check_writers,
    close,
    control_list,
    is_for_input,
)

_SET = ("IOSTAT", "IOMSG", "SIZE")
_ENDINGS = {"ERR": ("gt", 0), "END": ("eq", -1), "EOR": ("eq", -2)}


def lower(scope: Scope, span: Span, way: Node | None) -> None:
    word = STATEMENT.match(span.text)
    assert word
    control, items = control_list(word[0], span.cut(word.end()))
    unit = control.get("UNIT")
    file = scope.files.get(unit.text) if unit else None
    if word[0] == "INQUIRE":
        _Transfer(scope, span, way).lower("INQUIRE", control, items, None)
    elif file and word[0] == "CLOSE":
        close(scope, file)
        if "IOSTAT" in control:
            scope.code.set(scope.scalar(scope.parse(control["IOSTAT"]), "INTEGER"), 0)
    elif file:
        if word[0] == "OPEN":
            check_writers(scope, span, control)
            scope.code.set(file, NO_UNIT)
        _Transfer(scope, span, way).lower(word[0], control, items, file)
    elif word[0] == "READ":
        if not (unit and _is_string(scope, unit)):
            raise span.error(
                "a value from READ cannot be followed, unless the definition opens its file",
                "read it above the CFN card, or open the file in the routine that reads it",
            )
        _Transfer(scope, span, way).lower("READ", control, items, None)
    else:
        _output(scope, span, control, items)


def _is_string(scope: Scope, unit: Span) -> bool:
    with scope.code.into([]):
        return unit.text != "*" and scope.value(scope.parse(unit)).type.is_text


def _output(scope: Scope, span: Span, control: dict[str, Span], items: Span) -> None:
    """What it sets beside a string is refused, if the definition reads that."""
    names, unit = (
        list(scope.lowering.writers.assigned(scope.unit, span.statement)),
        control.get("UNIT"),
    )
    error = span.error("the definition reads a value that this statement sets", "assign it instead")
    try:
        with scope.code.into([]) as steps:
            if unit and span.starts_with("WRITE") and _is_string(scope, unit):
                names = [
                    n for n in names if n not in (control[k].text for k in _SET if k in control)
                ]
                _Transfer(scope, span, None).lower("WRITE", control, items, None)
            elif "IOSTAT" in control and not is_for_input(control):
                # Output is taken to succeed.
                names.remove(control["IOSTAT"].take_name()[0])
                scope.code.set(scope.scalar(scope.parse(control["IOSTAT"]), "INTEGER"), 0)
        scope.code.steps += steps
    except DifplugError as cause:
        names, error = [*names, unit.take_name()[0] if unit else ""], cause
    if changed := storage(scope, names):
        scope.code.add(Refusal(error, [], changed, is_harmless=True))


class _Transfer:
    """One statement. It sets each scalar in a variable of its own, which `after` copies."""

    def __init__(self, scope: Scope, span: Span, way: Node | None) -> None:
        self.scope = scope
        self.span = span
        self.way = way
        self.arguments: list[Node] = []
        self.changed: list[Node] = []
        self.after = scope.code.apart()

    def lower(self, word: str, control: dict[str, Span], items: Span, file: Node | None) -> None:
        scope, code = self.scope, self.scope.code
        endings = [keyword for keyword in control if keyword in _ENDINGS and self.way]
        status = code.scalar("STATUS") if endings or "IOSTAT" in control else None
        given = {k: v for k, v in control.items() if k not in (*_ENDINGS, "IOSTAT")}
        with scope.overriding({}):
            texts = [
                self._specifier(word, keyword, value, file) for keyword, value in given.items()
            ]
        if word == "OPEN" and "ACTION" not in control:
            texts.append("ACTION='READ'")
        texts += [f"IOSTAT={self._set(status)}"] if status else []
        with scope.overriding({}):
            pieces = items.split() if items else []
            listed = [self._item(scope.parse(piece), word == "READ", False) for piece in pieces]
        template = f"{word}({','.join(texts)}) {','.join(listed)}".rstrip()
        scope.code.verbatim(template, self.arguments, self.changed, is_pure=not file)
        with code.when(status.apply("eq", 0) if status and word == "READ" else scope.table.true):
            code.add(*self.after.steps)
        if status and "IOSTAT" in control:
            code.set(scope.scalar(scope.parse(control["IOSTAT"]), "INTEGER"), status)
        elif status and self.way:
            self._go_on(status, self.way, endings, may_halt=True)
        if status and self.way and "IOSTAT" in control:
            self._go_on(status, self.way, endings, may_halt=False)

    def _go_on(self, status: Node, way: Node, endings: list[str], may_halt: bool) -> None:
        code = self.scope.code
        for number, keyword in enumerate(endings, 1):
            code.set(way, status.apply(*_ENDINGS[keyword]).choose(way.like(number), way))
        if may_halt:
            code.halt(
                status.apply("ne", 0) & way.apply("eq", 0),
                f"input fails in {self.scope.unit.title}",
            )

    def _specifier(self, word: str, keyword: str, value: Span, file: Node | None) -> str:
        scope = self.scope
        if keyword == "NML" or (keyword == "FMT" and self._is_namelist(value.text)):
            raise value.error("difplug cannot follow a NAMELIST", "read it above the CFN card")
        if value.text == "*":
            return f"{keyword}=*"
        if keyword == "UNIT" and file:
            return (
                f"NEWUNIT={self._set(file)}"
                if word == "OPEN"
                else f"UNIT={self._given(file, True)}"
            )
        if keyword == "FMT" and value.text.isdecimal():
            return f"FMT={self._given(scope.table.string(self._format(value)))}"
        is_answer = word == "INQUIRE" and keyword not in ("UNIT", "FILE")
        if keyword in _SET or is_answer or (word, keyword) == ("WRITE", "UNIT"):
            return f"{keyword}={self._item(scope.parse(value), True, False, is_one=True)}"
        return f"{keyword}={self._given(scope.scalar(scope.parse(value)))}"

    def _is_namelist(self, name: str) -> bool:
        project = self.scope.project
        return any(name in project.declarations(unit).namelists for unit in project.units)

    def _format(self, label: Span) -> str:
        statement = self.scope.unit.formats.get(int(label.text))
        if not statement:
            raise label.error("no FORMAT has this label", "correct the statement")
        return statement.span.spelt.removeprefix("FORMAT")

    def _given(self, value: Node, is_changed: bool = False) -> str:
        self.arguments.append(self.scope.code.operand(value))
        self.changed += [value] * is_changed
        return "{}"

    def _set(self, target: Node) -> str:
        self.arguments.append(self.scope.table.whole(target.value, target.args))
        self.changed.append(target)
        return "{}"

    def _item(self, item: Syntax, is_set: bool, is_repeated: bool, is_one: bool = False) -> str:
        scope, code = self.scope, self.scope.code
        if item.kind == "implied":
            inner, name, ends = arrays.loop_of(scope, item)
            index = code.scalar(name)
            with scope.overriding({name: views.of_node(index)}):
                listed = [self._item(each, is_set, True) for each in inner]
            if not is_repeated:
                self.after.add(*self._spoilt(item, name))
            return self._loop(listed, index, ends)
        with code.into([]) as steps:
            value = designated(scope, item) if is_set else scope.value(item)
        if value is None or (is_repeated and steps) or value.type.base in ("TYPE", "COMPLEX"):
            raise item.error("difplug cannot follow this item", "list plain variables and arrays")
        code.steps += steps
        view = value if isinstance(value, View) else views.of_node(value)
        if view.bounds and not is_one:
            return self._array(
                item, view if is_set or view.start else views.stored(code, view), is_set
            )
        if is_repeated or view.bounds:
            return self._element(item, view.at(()) if not view.bounds else None, is_set)
        return self._scalar(item, view.at(())) if is_set else self._given(view.at(()))

    def _spoilt(self, item: Syntax, name: str) -> Iterator[Refusal]:
        error = item.error("the definition reads the index of this implied DO", "assign it instead")
        yield Refusal(error, [], storage(self.scope, [name]), is_harmless=True)

    def _scalar(self, item: Syntax, target: Node) -> str:
        is_open = target.type == Type("CHARACTER", 0)
        copy = self.scope.code.scalar("V", target if is_open else None, target.type)
        self.after.set(target, copy)
        if item.kind == "name":
            # A later item may have it as a bound or a subscript.
            self.scope.overrides = self.scope.overrides | {item.text: views.of_node(copy)}
        return self._set(copy)

    def _element(self, item: Syntax, element: Node | None, is_set: bool) -> str:
        if not element or not (element.op == "load" or (element.type.is_numeric and not is_set)):
            raise item.error("difplug cannot follow this item", "list plain variables and arrays")
        if is_set:
            return self._set(element)
        self.arguments.append(element)
        return "{}"

    def _array(self, item: Syntax, array: View, is_set: bool) -> str:
        indices, one = (
            [self.scope.code.scalar("I") for _ in array.bounds],
            self.scope.table.integer(1),
        )
        text = self._element(
            item, array.nth(indices) if None not in array.extents else None, is_set
        )
        for index, extent in zip(indices, array.extents, strict=True):
            text = self._loop([text], index, [one, extent or one, one])
        return text

    def _loop(self, listed: list[str], index: Node, ends: Sequence[Node]) -> str:
        self._set(index)
        self.arguments += ends
        return f"({','.join(listed)},{{}}={{}},{{}},{{}})"
