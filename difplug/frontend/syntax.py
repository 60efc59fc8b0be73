"""Expressions as trees. Brackets and long runs are taken apart here; the grammar does the rest."""

import re
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import pairwise

from difplug import limits
from difplug.errors import DifplugError, Position, Report, refusal
from difplug.frontend.grammar import OPERAND, Shape, parse_shape
from difplug.frontend.text import NAME, Span, Statement

_KIND = r"(?:_[A-Z0-9_]+)?"
_TOKEN = re.compile(
    rf"(?P<name>{NAME})"
    rf"|(?P<real>(?:(?:\d+\.(?![A-Z]+\.)\d*|\.\d+)(?:[EDQ][+-]?\d+)?|\d+[EDQ][+-]?\d+){_KIND})"
    rf"|(?P<integer>\d+{_KIND})"
    rf"|(?P<logical>\.(?:TRUE|FALSE)\.{_KIND})"
    r"|(?P<string>'\d+')"
    r"|(?P<open>\(/|[(\[])|(?P<close>/\)|[)\]])"
    r"|(?P<operator>\*\*|//(?!\))|==|/=|<=|>=|[-+*/<>]|\.[A-Z]+\.)"
    r"|(?P<mark>[,:=%])|(?P<other>.)",
    re.S,
)
_SYNONYMS = {
    "==": ".EQ.",
    "/=": ".NE.",
    "<": ".LT.",
    "<=": ".LE.",
    ">": ".GT.",
    ">=": ".GE.",
    ".XOR.": ".NEQV.",
}
# Loosest first. Used only to cut a long run into pieces that are small enough for the grammar.
_LEVELS = (
    (".EQV.", ".NEQV."),
    (".OR.",),
    (".AND.",),
    (".NOT.",),
    (".EQ.", ".NE.", ".LT.", ".LE.", ".GT.", ".GE."),
    ("//",),
    ("+", "-"),
    ("*", "/"),
    ("**",),
)
_LEVEL = {operator: level for level, operators in enumerate(_LEVELS) for operator in operators}
_LONGEST_SHAPE = 7
_RADIX = {"B": 2, "O": 8, "Z": 16}
_CLOSERS = {"(": ")", "(/": "/)", "[": "]"}


@dataclass(slots=True, eq=False)
class Syntax:
    """One node. By `kind`:

    name, integer, real, logical, string   `text` is the token, or the string's content
    apply      `text` is the name; `parts` are its subscripts or arguments
    substring  what stands before a second pair of brackets or after a component, and their items
    component  `text` is the component; `parts` holds the structure
    unary      `text` is the operator
    chain      `parts` are joined from the left by `operators`
    complex    its two parts
    bits       `text` is the value of a binary, octal or hexadecimal constant
    paren, array (a constructor), implied (items, a keyword, a bound and perhaps a step)
    range      first, last and step, each perhaps `missing`
    keyword    `text`=`parts[0]`
    star, missing
    """

    kind: str
    text: str
    statement: Statement
    offset: int
    parts: tuple["Syntax", ...] = ()
    operators: tuple[str, ...] = ()

    @property
    def position(self) -> Position:
        return self.statement.position_at(self.offset)

    def error(self, message: str, help: str = "") -> DifplugError:
        return refusal(self.position, message, help)

    def made(self, kind: str, text: str, *parts: "Syntax") -> "Syntax":
        return Syntax(kind, text, self.statement, self.offset, parts)


@dataclass
class _Group:
    opener: Syntax
    items: list[Syntax] = field(default_factory=list)
    tokens: list[Syntax] = field(default_factory=list)


def parse(span: Span, report: Report | None = None) -> Syntax:
    statement = span.statement
    groups = [_Group(Syntax("open", "", statement, span.start))]
    for found in _TOKEN.finditer(statement.text, span.start, span.end):
        kind, group = found.lastgroup or "", groups[-1]
        token = Syntax(kind, _SYNONYMS.get(found[0], found[0]), statement, found.start())
        if kind == "open":
            if len(groups) > limits.NESTING:
                raise token.error(
                    f"parentheses nest more than {limits.NESTING} deep",
                    "assign inner parts to variables",
                )
            groups.append(_Group(token))
        elif kind == "close":
            if _CLOSERS.get(group.opener.text) != token.text:
                raise token.error("this parenthesis closes nothing", "balance the parentheses")
            if group.tokens or group.items:
                group.items.append(_item(group.tokens, token, report))
            _attach(groups.pop(), groups[-1].tokens)
        elif token.text == "," and len(groups) > 1:
            group.items.append(_item(group.tokens, token, report))
            group.tokens = []
        elif kind == "other" or token.text == ",":
            raise token.error("this character cannot stand here", "correct the expression")
        else:
            _push(token, group.tokens)
    if len(groups) > 1:
        raise groups[-1].opener.error("this parenthesis is never closed", "balance the parentheses")
    return _item(groups[0].tokens, groups[0].opener, report)


def _push(token: Syntax, tokens: list[Syntax]) -> None:
    if token.kind == "string":
        token.text = token.statement.strings[int(token.text[1:-1])]
        if tokens and tokens[-1].kind == "name" and tokens[-1].text in _RADIX:
            with suppress(ValueError):
                token = tokens[-1].made("bits", str(int(token.text, _RADIX[tokens[-1].text])))
                tokens.pop()
    elif token.kind == "name" and len(tokens) > 1 and _is_mark(tokens[-1], "%"):
        structure = tokens[-2]
        del tokens[-2:]
        if structure.kind == "name":
            token = structure.made("name", f"{structure.text}%{token.text}")
        else:
            token = structure.made("component", token.text, structure)
    tokens.append(token)


def _is_mark(token: Syntax, text: str) -> bool:
    return token.kind == "mark" and token.text == text


def _attach(group: _Group, tokens: list[Syntax]) -> None:
    items, before = group.items, tokens[-1].kind if tokens else ""
    if group.opener.text != "(":
        tokens.append(group.opener.made("array", "", *items))
    elif before == "name":
        tokens[-1] = tokens[-1].made("apply", tokens[-1].text, *items)
    elif before in ("apply", "component", "substring", "string"):
        tokens[-1] = tokens[-1].made("substring", "", tokens[-1], *items)
    elif any(item.kind == "keyword" for item in items[1:]):
        tokens.append(group.opener.made("implied", "", *items))
    elif len(items) == 1:
        tokens.append(group.opener.made("paren", "", *items))
    elif len(items) == 2:
        tokens.append(group.opener.made("complex", "", *items))
    else:
        raise group.opener.error(
            "expected one expression in these parentheses", "correct the expression"
        )


def _item(tokens: list[Syntax], end: Syntax, report: Report | None) -> Syntax:
    if len(tokens) == 1 and tokens[0].kind not in ("operator", "mark"):
        return tokens[0]
    # A star alone, or before the label of an alternate return.
    if tokens and tokens[0].text == "*" and [t.kind for t in tokens[1:]] in ([], ["integer"]):
        return tokens[0].made("star", "*")
    if len(tokens) > 2 and tokens[0].kind == "name" and _is_mark(tokens[1], "="):
        return tokens[0].made("keyword", tokens[0].text, _item(tokens[2:], end, report))
    colons = [i for i, token in enumerate(tokens) if _is_mark(token, ":")]
    if 0 < len(colons) < 3:
        missing = tokens[0].made("missing", "")
        pieces = [tokens[a + 1 : b] for a, b in pairwise([-1, *colons, len(tokens)])]
        parts = [_item(piece, end, report) if piece else missing for piece in pieces]
        return tokens[0].made("range", "", *[*parts, missing][:3])
    return _combine(_with_signs_bound(tokens, report), end)


def _is_operator(token: Syntax, *texts: str) -> bool:
    return token.kind == "operator" and token.text in texts


def _is_defined(token: Syntax) -> bool:
    """An operator of the user's binds most tightly if it is unary, and most loosely if not."""
    return token.kind == "operator" and token.text not in _LEVEL


def spellings(generic: str) -> list[str]:
    """The ways to write a generic name, such as OPERATOR(.EQ.)."""
    others = (f"OPERATOR({old})" for old, new in _SYNONYMS.items() if generic == f"OPERATOR({new})")
    return [generic, *others]


def _with_signs_bound(tokens: list[Syntax], report: Report | None) -> list[Syntax]:
    """gfortran lets a sign follow an operator, and binds it to the power that comes next."""
    backwards: list[Syntax] = []
    for index in range(len(tokens) - 1, -1, -1):
        token = tokens[index]
        if _is_defined(token) and backwards and (not index or tokens[index - 1].kind == "operator"):
            backwards.append(token.made("unary", token.text, backwards.pop()))
            continue
        if not (
            index
            and _is_operator(token, "+", "-")
            and _is_operator(tokens[index - 1], "**", "*", "/", "+", "-")
        ):
            backwards.append(token)
            continue
        tighter = ("**", "*", "/") if tokens[index - 1].text in "+-" else ("**",)
        operand = [backwards.pop()] if backwards else []
        while len(backwards) > 1 and _is_operator(backwards[-1], *tighter):
            operand += [backwards.pop(), backwards.pop()]
        backwards.append(token.made("unary", token.text, _combine(operand, token)))
        if report:
            report.warn(
                token.position,
                "a sign follows an operator; compilers differ, and this is read as gfortran does",
                "put the signed operand in parentheses",
            )
    return backwards[::-1]


def _combine(tokens: list[Syntax], near: Syntax) -> Syntax:
    if not tokens:
        raise near.error("an operand is missing here", "correct the expression")
    if len(tokens) > _LONGEST_SHAPE or any(map(_is_defined, tokens)):
        return _split(tokens)
    marks = tuple(t.text if t.kind in ("operator", "mark") else OPERAND for t in tokens)
    known = all(mark == OPERAND or mark in _LEVEL for mark in marks)
    shape = parse_shape(marks) if known else None
    if shape is None:
        raise _misplaced(tokens)
    return _build(shape, tokens)


def _misplaced(tokens: list[Syntax]) -> DifplugError:
    culprit = next(
        (
            token
            for before, token in pairwise(tokens)
            if token.kind == "mark" or (before.kind == "operator") == (token.kind == "operator")
        ),
        tokens[-1],
    )
    return culprit.error("the expression does not parse here", "check its operators and operands")


def _split(tokens: list[Syntax]) -> Syntax:
    levels = [_LEVEL.get(t.text, -1) if t.kind == "operator" else 99 for t in tokens]
    loosest = min(levels)
    if loosest == 99:
        raise _misplaced(tokens)
    cuts = [i for i, level in enumerate(levels) if level == loosest and i]
    first = tokens[0]
    if not cuts or (levels[0] == loosest and first.text == ".NOT."):
        if first.text not in ("+", "-", ".NOT."):
            raise _misplaced(tokens)
        return first.made("unary", first.text, _combine(tokens[1:], first))
    if tokens[cuts[0]].text == "**":
        cuts = cuts[:1]
    pieces = pairwise([-1, *cuts, len(tokens)])
    chain = first.made("chain", "", *(_combine(tokens[a + 1 : b], tokens[a]) for a, b in pieces))
    chain.operators = tuple(tokens[i].text for i in cuts)
    return chain


def _build(shape: Shape, tokens: list[Syntax]) -> Syntax:
    if isinstance(shape, int):
        return tokens[shape]
    operator, operands = shape
    parts = [_build(operand, tokens) for operand in operands]
    if len(parts) == 1:
        return parts[0].made("unary", operator, *parts)
    chain = parts[0].made("chain", "", *parts)
    chain.operators = (operator,)
    return chain
