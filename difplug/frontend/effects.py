"""What a statement may assign, call or jump to, told from its text alone.

These answers are quick and err on the side of "may". They decide when a closer look is needed.
"""

import re
from dataclasses import dataclass

from difplug.errors import DifplugError
from difplug.frontend.text import NAME, Span

DO_HEAD = re.compile(rf"(?:{NAME}:)?DO(\d*),?")
_INPUT = re.compile(r"READ|ACCEPT|INQUIRE|DECODE|ALLOCATE|ASSIGN\d+TO")
_KEYWORD = re.compile(rf"{DO_HEAD.pattern}|CALL|PRINT|{_INPUT.pattern}")
_STATUS = re.compile(rf"(?:IOSTAT|STAT|IOMSG|NEWUNIT)=({NAME})")
_BOUND = re.compile(rf"((?:(?:\([^%]*\))?%{NAME})+)(?:\(.*\))?")
_APPLIED = re.compile(rf"(?<![A-Z0-9_$%])({NAME})\(")


@dataclass(frozen=True)
class Invocation:
    """A CALL, or a name with brackets, which may be a function."""

    name: str
    arguments: list[Span]
    is_call: bool


def mentioned(span: Span) -> set[str]:
    action = span.guarded()
    keyword = None if action.assignment() else _KEYWORD.match(action.text)
    return {*span.names(), *action.cut(keyword.end() if keyword else 0).names()}


def assigned(span: Span) -> list[str]:
    """The variables that the statement itself sets; calls are left to `invocations`."""
    action = span.guarded()
    if action.starts_with(("WHERE(", "FORALL(")) and not action.assignment():
        action = _after_group(action.cut(action.text.index("(")))
    if sides := action.assignment():
        return [sides[0].take_name()[0]]
    if action.starts_with("ASSOCIATE("):
        return re.findall(rf"({NAME})=>", action.text) + re.findall(rf"=>({NAME})", action.text)
    if re.match(rf"{DO_HEAD.pattern}CONCURRENT\(", action.text):
        return re.findall(rf"[(,:]({NAME})=(?!=)", action.text)
    if loop := DO_HEAD.match(action.text):
        name, rest = action.cut(loop.end()).take_name()
        return [name] if rest.starts_with("=") else []
    statuses = _STATUS.findall(action.text)
    if word := _INPUT.match(action.text):
        rest = action.cut(word.end())
        if word[0] in ("READ", "DECODE") and rest.starts_with("("):
            rest = _after_group(rest)
        elif rest.starts_with("("):
            rest = rest.cut(1, len(rest.text) - 1)
        return [*_list_items(rest), *statuses]
    if action.starts_with(("WRITE", "PRINT")):
        # The index of an implied DO keeps its last value.
        items = _after_group(action.cut(5)) if action.starts_with("WRITE(") else action
        return [*re.findall(rf",({NAME})=(?!=)", items.text), *statuses]
    return statuses


def _after_group(span: Span) -> Span:
    try:
        return span.take_group()[1]
    except DifplugError:
        return span


def _list_items(span: Span) -> list[str]:
    names: list[str] = []
    for item in span.split():
        if item.starts_with("(") and not _after_group(item):
            inner = item.take_group()[0].split()
            control = next((i for i, piece in enumerate(inner) if piece.assignment()), len(inner))
            names += [name for piece in inner[: control + 1] for name in _list_items(piece)]
        else:
            names += [item.take_name()[0], *re.findall(rf"=({NAME})", item.text)]
    return [name for name in names if name]


def invocations(span: Span) -> list[Invocation]:
    action = span.guarded()
    found = []
    called_at = -1
    if action.starts_with("CALL") and not action.assignment():
        name, rest = action.cut(4).take_name()
        if bound := _BOUND.fullmatch(rest.text):
            # A procedure of a structure takes the structure too. Its name finds no source.
            arguments = [action.cut(4, 4 + len(name)), *_arguments(rest.cut(bound.end(1)))]
            found.append(Invocation("", arguments, is_call=True))
        else:
            found.append(Invocation(name, _arguments(rest), is_call=True))
        called_at = action.start - span.start
    for applied in _APPLIED.finditer(span.text):
        if applied.start() != called_at:
            found.append(Invocation(applied[1], _arguments(span.cut(applied.end(1))), False))
    return found


def applied_names(span: Span) -> set[str]:
    """The names of `invocations`, at less cost."""
    action = span.guarded()
    called = [action.cut(4).take_name()[0]] if action.starts_with("CALL") else []
    return {*_APPLIED.findall(span.text), *called, *([""] if called else [])}


def _arguments(span: Span) -> list[Span]:
    try:
        return [piece for piece in span.take_group()[0].split() if piece]
    except DifplugError:
        return []


def jump_targets(span: Span) -> list[int]:
    action = span.guarded()
    text = action.text
    if action.assignment():
        return []
    if text.startswith("GOTO"):
        listed = re.match(rf"GOTO(?:(\d+)$|(?:{NAME})?,?\(([\d,]+)\))", text)
        labels = re.findall(r"\d+", listed[1] or listed[2]) if listed else []
    elif re.fullmatch(r"\d+,\d+,\d+", text):
        labels = text.split(",")
    else:
        labels = re.findall(r"^ASSIGN(\d+)TO", text) or re.findall(
            r"(?:[(,](?:ERR|END|EOR)=|[(,][*&])(\d+)(?=[,)])", text
        )
    return [int(label) for label in labels]
