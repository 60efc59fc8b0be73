"""The comment cards: telling them from ordinary comments, and their grammar."""

import re
from dataclasses import dataclass, field, replace

from difplug.errors import DifplugError, Position, Report
from difplug.frontend import layout
from difplug.frontend.call_rules import CallRule, call_rule
from difplug.frontend.text import NAME, Span, Statement

_KEYWORD = r"(?P<keyword>FN\s*END\b|(?:FN|RULE)(?=\s*[,&])|DIF|CHK|PAT)(?P<more>\s*&)?"
_FIXED_CARD = re.compile(rf"(?:C|\s*!){_KEYWORD}", re.I)
_FREE_CARD = re.compile(rf"\s*!{_KEYWORD}", re.I)
_REQUESTS = ("DIF", "CHK", "PAT")
_SHAPES = {
    "FN": "CFN,F or CFN,G(2) or CFN,F,G,MODE=2",
    "FNEND": "CFNEND, alone on its line",
    "RULE": "CRULE,NAME(A,B)=partial by A,partial by B",
    "DIF": "CDIF  A(I,J)=G(I),I=1,M,J=1,N",
    "CHK": "CCHK  A(I,J)=G(I),I=1,M,J=1,N",
    "PAT": "CPAT  NNZ,IROW,JCOL=G(I),I=1,M,J=1,N",
}


@dataclass(eq=False)
class Card:
    keyword: str
    statement: Statement

    @property
    def position(self) -> Position:
        first = self.statement.starts[0][1]
        return replace(first, column=len(first.text) - len(first.text.lstrip()) + 1)


@dataclass(eq=False)
class DefinitionCard(Card):
    results: list[Span]
    holds: dict[str, Span]


@dataclass(eq=False)
class RuleCard(Card):
    function: str
    arguments: list[str]
    partials: list[Span]


@dataclass(eq=False)
class CallRuleCard(Card):
    rule: CallRule


@dataclass(eq=False)
class CacheCard(Card):
    """As in CRULE,CACHED(RATES)."""

    routines: list[str]


@dataclass(frozen=True)
class IndexRange:
    name: str
    first: Span
    last: Span


@dataclass(eq=False)
class RequestCard(Card):
    targets: list[Span]
    functions: Span
    ranges: list[IndexRange] = field(default_factory=list)
    wrt: list[Span] = field(default_factory=list)
    routine: str = ""
    # The inputs in parentheses after IN=NAME.
    holds: dict[str, Span] = field(default_factory=dict)
    # The routine after AT=, and the values that it must be called with.
    at: str = ""
    at_holds: dict[str, Span] = field(default_factory=dict)
    # The two arrays after PATTERN=.
    pattern: list[Span] = field(default_factory=list)


def find_cards(items: list[layout.Item], fixed: bool, report: Report) -> list[Statement | Card]:
    """The statements and the cards among the comments."""
    pattern = _FIXED_CARD if fixed else _FREE_CARD
    marks = [pattern.match(item.text) if isinstance(item, Position) else None for item in items]
    numbered = fixed and any(marks) and _has_card_numbers(items)
    found: list[Statement | Card] = []
    last_code_line = index = 0
    while index < len(items):
        item, mark = items[index], marks[index]
        index += 1
        if isinstance(item, Statement):
            found.append(item)
            last_code_line = item.lines[1]
        elif mark:
            keyword, lines = _keyword(mark), [_body(item, mark, fixed, numbered)]
            while index < len(items) and _continues(marks[index], keyword):
                following, more = items[index], marks[index]
                assert isinstance(following, Position) and more
                lines.append(_body(following, more, fixed, numbered))
                index += 1
            with report.collecting():
                card = _card(keyword, mark, lines, report)
                if card and item.line < last_code_line:
                    raise card.statement.span.error(
                        "this card stands inside a continued statement", "move it above or below"
                    )
                found += [card] if card else []
    return found


def _keyword(mark: re.Match[str]) -> str:
    return "".join(mark["keyword"].upper().split())


def _continues(mark: re.Match[str] | None, keyword: str) -> bool:
    return bool(mark and mark["more"] and _keyword(mark) == keyword)


def _has_card_numbers(items: list[layout.Item]) -> bool:
    lines = (item.starts[0][1].text for item in items if isinstance(item, Statement))
    return any(len(line.rstrip()) > 72 and layout.is_card_number(line) for line in lines)


def _body(line: Position, mark: re.Match[str], fixed: bool, numbered: bool) -> tuple[str, Position]:
    """A card is a comment, so it may run past column 72, unless a sequence field stands there."""
    is_set_apart = line.text[64:72].isspace() and len(line.text.rstrip()) <= 80
    end = (
        72 if (fixed and is_set_apart) or (numbered and layout.is_card_number(line.text)) else None
    )
    # A card that was pasted from a web page may have no-break spaces.
    text = line.text[mark.end() : end].replace("\xc2\xa0", "  ").replace("\xa0", " ")
    return text, replace(line, column=mark.end() + 1)


def _card(
    keyword: str, mark: re.Match[str], lines: list[tuple[str, Position]], report: Report
) -> Card | None:
    statement = layout.joined(lines)
    span = statement.span
    # CDIFFUSION is a comment, and so is CDIFF=A: only a full request may touch its keyword.
    tentative = keyword in _REQUESTS and not mark["more"] and lines[0][0][:1].strip() != ""
    try:
        if mark["more"]:
            raise span.error(f"this line continues no C{keyword} card")
        if keyword not in _REQUESTS:
            return _marker(keyword, span)
        card = _request(keyword, span)
    except DifplugError as error:
        if tentative:
            return None
        advice = (
            f"write it like {_SHAPES[keyword]}; to make it a comment, put a blank after column 1"
        )
        raise DifplugError(replace(cause, help=advice) for cause in error.diagnostics) from None
    if not tentative or card.ranges:
        return card
    if re.fullmatch(rf"{NAME}(\(.*\))?", card.functions.text):
        advice = f"to make it a card, put a blank after C{keyword}; else put one after column 1"
        report.warn(card.position, "this is taken for a comment", advice)
    return None


def _marker(keyword: str, span: Span) -> Card:
    if keyword == "FNEND":
        if span:
            raise span.error("text follows CFNEND")
        return Card(keyword, span.statement)
    if keyword == "RULE" and re.fullmatch(rf",CACHED\({NAME}(,{NAME})*\)", span.text):
        return CacheCard(keyword, span.statement, span.names()[1:])
    if keyword == "RULE" and (rule := call_rule(span.cut(1))):
        return CallRuleCard(keyword, span.statement, rule)
    return _rule(span.cut(1)) if keyword == "RULE" else _definition(span.cut(1))


def _definition(span: Span) -> DefinitionCard:
    card = DefinitionCard("FN", span.statement, [], {})
    for piece in span.split():
        name, rest = piece.take_name()
        if name and rest.starts_with("=") and rest.cut(1):
            card.holds[name] = rest.cut(1)
        else:
            card.results.append(_reference(piece))
    if not card.results:
        raise span.error("the card names no function")
    return card


def _rule(span: Span) -> RuleCard:
    name, rest = span.take_name()
    inside, rest = rest.take_group()
    arguments = [piece.text for piece in inside.split()]
    if not name or not rest.starts_with("=") or not all(re.fullmatch(NAME, a) for a in arguments):
        raise span.error("the rule card does not parse")
    partials = rest.cut(1).split()
    if len(partials) != len(set(arguments)) or len(partials) != len(arguments):
        raise rest.error(
            f"{name} needs one partial for each of {len(arguments)} distinct arguments"
        )
    return RuleCard("RULE", span.statement, name, arguments, partials)


def _reference(span: Span) -> Span:
    name, rest = span.take_name()
    while name and rest.starts_with("%"):
        name, rest = rest.cut(1).take_name()
    if name and rest.starts_with("("):
        rest = rest.take_group()[1]
    if not name or rest:
        raise (rest if name else span).error("expected a name, with or without subscripts")
    return span


def _call(span: Span) -> tuple[str, dict[str, Span]]:
    """A routine, and the inputs that are held, as in TP83(MODE=2)."""
    name, rest = _reference(span).take_name()
    holds = {}
    for piece in filter(None, rest.take_group()[0].split()) if rest else ():
        sides = piece.assignment()
        if not (sides and sides[1]):
            raise piece.error(f"expected an input and its value, as in {name}(MODE=2)")
        holds[sides[0].text] = sides[1]
    return name, holds


def _names_a_routine(piece: Span, pieces: list[Span]) -> bool:
    """AT=1,N and AT=I,N are the range of an index."""
    following = pieces[pieces.index(piece) + 1 :][:1]
    has_last = bool(following) and len(following[0].split("=")) == 1
    return not has_last and bool(re.fullmatch(rf"AT={NAME}(\(.*=.*\)|\(\))?", piece.text))


def _request(keyword: str, span: Span) -> RequestCard:
    pieces = span.split()
    at = next((i for i, piece in enumerate(pieces) if len(piece.split("=")) > 1), None)
    if at is None or (at and keyword != "PAT"):
        raise span.error("the card does not parse: expected a target, '=' and a function")
    left, right, *extra = pieces[at].split("=")
    if extra or not right:
        raise right.error("expected a function after '='")
    card = RequestCard(keyword, span.statement, [*map(_reference, [*pieces[:at], left])], right)
    takes_last = False
    for piece in pieces[at + 1 :]:
        name, rest = piece.take_name()
        value = rest.cut(1)
        if not (name and rest.starts_with("=") and value):
            if not takes_last or not piece:
                raise piece.error("expected an index range such as J=1,N, or WRT= or IN=")
            card.ranges[-1], takes_last = replace(card.ranges[-1], last=piece), False
            continue
        if name == "PATTERN" and re.fullmatch(rf"\({NAME},{NAME}\)", value.text):
            card.pattern, takes_last = value.take_group()[0].split(), False
            continue
        is_index = re.search(rf"[(,*+-]{re.escape(name)}[-+*,)]", pieces[at].text)
        takes_last = name not in ("WRT", "IN") or bool(is_index)
        if name == "AT" and keyword == "CHK" and not is_index and _names_a_routine(piece, pieces):
            (card.at, card.at_holds), takes_last = _call(value), False
            continue
        if takes_last:
            if any(known.name == name for known in card.ranges):
                raise piece.error(f"the index {name} has two ranges")
            card.ranges.append(IndexRange(name, value, value))
        elif name == "IN":
            card.routine, card.holds = _call(value)
        else:
            listed = value.starts_with("(") and not value.take_group()[1]
            card.wrt = [*map(_reference, (value.take_group()[0] if listed else value).split())]
    return card
