"""What a file provides and needs, told quickly from its text.

Every build asks this of every file, even one with nothing to do, so the real reader is too slow.
The answers err on the side of too many names.
"""

import re
from functools import cache, cached_property

from difplug.errors import DifplugError, Position, Report
from difplug.frontend.loading.decode import decode

_NAME = r"[A-Z][A-Z0-9_$]*"
_SENTINEL = re.compile(r"\n(?:[Cc*]|[ \t]*!)\$(?=[\s&\d])")
_FIXED_COMMENT = re.compile(r"\n(?:[Cc*#]|(?! {5}!)[ \t]*(?:!|(?=\n))).*")
_FREE_COMMENT = re.compile(r"\n[ \t]*(?:[!#]|(?=\n)).*")
_FIXED_JOINT = re.compile(r"\n(?: {5}[^ 0\n]|\t[1-9]|&)")
_FREE_JOINT = re.compile(r"&[ \t]*\n(?:[ \t]*&)?")
_STRING_OR_REMARK = re.compile(r"""'[^'\n]*'|"[^"\n]*"|!(?<!\n {5}!).*""")
_INCLUDE = re.compile(r"\n[ \t0Dd]*" + r"[ \t]*".join("INCLUDE") + r"""[ \t]*(['"])(.+?)\1""", re.I)
_HEADER = re.compile(r'\n#[ \t]*(?:include(?:_next)?|define[ \t]+\w+)[ \t]*["<]([^">\n]+)')
_CARD = re.compile(r"\n((?:C|[ \t]*!)(?:FN|RULE|DIF|PAT).*)", re.I)
_END = re.compile(r"\n[ \t\d]*END[ \t]*(?:(?:SUBROUTINE|FUNCTION|PROGRAM)\b.*|!.*)?(?=\n)", re.I)
_INTERFACE = re.compile(r"\n(?:ABSTRACT)?INTERFACE[^=\n]*\n.*?\nENDINTERFACE", re.S)
_ROUTINE = re.compile(rf"\n(?!END)(?:[A-Z0-9*]|\(.*?\))*?(?:SUBROUTINE|FUNCTION|ENTRY)({_NAME})")
_NUMBER = r"[-+]?[\d.]+(?:[DE][-+]?\d+)?(?:_\w+)?"
_ASSIGNMENT = re.compile(rf"({_NAME})((?:\([^=]*\))?)=(?!>)(.*)")
_DECLARATION = re.compile(
    r"|(?:COMMON|DIMENSION|DOUBLEPRECISION|REAL|INTEGER|LOGICAL|IMPLICIT|SAVE|SUBROUTINE)[^=]*"
)
_VARIABLES = re.compile(r"\n(?:REAL|DOUBLEPRECISION|DIMENSION|SAVE|TYPE(?=\())(?!.*PARAMETER)(.*)")


@cache
def outline_of(content: bytes, fixed: bool, line_length: int) -> "Outline":
    return Outline(text_of(content), fixed, line_length)


def text_of(content: bytes) -> str:
    """The lines, each between two line feeds. A file that is not text has none."""
    if b"\0" in content or b"\r" in content or content.startswith(b"\xef"):
        try:
            return "\n".join(["", *decode(content, "").lines, ""])
        except DifplugError:
            return "\n"
    return "\n" + content.decode("latin-1") + "\n"


class Cards:
    """`requests` has each name on the right of a CDIF or CPAT card, with the routine after IN=."""

    def __init__(self, text: str, fixed: bool) -> None:
        from difplug.frontend import cards

        report = Report()
        lines = [Position("", text=line) for line in _CARD.findall(text)]
        self.definitions: set[str] = set()
        self.rules: set[str] = set()
        self.requests: set[tuple[str, str]] = set()
        # The values that inputs are held at, which may name routines.
        self.held: set[str] = set()
        for card in cards.find_cards([*lines], fixed, report):
            if isinstance(card, cards.DefinitionCard | cards.RequestCard):
                self.held |= {value.text for value in card.holds.values()}
            if isinstance(card, cards.DefinitionCard):
                self.definitions |= {result.text.partition("(")[0] for result in card.results}
            elif isinstance(card, cards.RuleCard):
                self.rules |= {card.function}
            elif isinstance(card, cards.CallRuleCard):
                self.rules |= {card.rule.name}
            elif isinstance(card, cards.CacheCard):
                self.rules.update(card.routines)
            elif isinstance(card, cards.RequestCard):
                names = re.findall(rf"{_NAME}(?:%{_NAME})*", card.functions.text)
                self.requests |= {(name, card.routine) for name in names}
        # A request that does not parse makes a skeleton too, so that its error is shown.
        faulty = (error.position.text for error in report.errors if error.position)
        self.ask = bool(self.requests) or any(re.match(r"\s*.(DIF|PAT)", t, re.I) for t in faulty)


class Outline:
    def __init__(self, text: str, fixed: bool, line_length: int) -> None:
        self.text, self.fixed, self.line_length = text, fixed, line_length

    @cached_property
    def _lines(self) -> str:
        """The text without its comment lines, and without what lies beyond the last column."""
        text = _SENTINEL.sub("\n  ", self.text) if "$" in self.text else self.text
        if not self.fixed:
            return _FREE_COMMENT.sub("", text)
        text = _FIXED_COMMENT.sub("", text)
        if self.line_length:
            return re.sub(rf"(\n[^\t\n].{{{self.line_length - 1}}}).+", r"\1", text)
        return text

    def _joined(self, lines: str) -> str:
        return (_FIXED_JOINT if self.fixed else _FREE_JOINT).sub("", lines)

    @cached_property
    def _code(self) -> str:
        """A statement to a line, in upper case, without blanks or strings."""
        code = self._joined(_STRING_OR_REMARK.sub("", self._lines))
        return code.upper().replace(" ", "").replace("\t", "").replace(";", "\n")

    @cached_property
    def includes(self) -> list[str]:
        if "'" not in self._lines and '"' not in self._lines:
            return []
        return [name for _, name in _INCLUDE.findall(self._joined(self._lines))]

    @cached_property
    def headers(self) -> list[str]:
        """What #include lines name, and what macros that they may name stand for."""
        return _HEADER.findall(self.text)

    @cached_property
    def uses(self) -> list[str]:
        used = rf"\n(?:USE(?:,NON_INTRINSIC)?(?:::)?|SUBMODULE\()({_NAME})(?=[\n,:)])"
        return [name for name in re.findall(used, self._code) if name not in self.modules]

    @cached_property
    def modules(self) -> list[str]:
        return re.findall(rf"\nMODULE(?!PROCEDURE)({_NAME})(?=\n)", self._code)

    @cached_property
    def routines(self) -> set[str]:
        return set(_ROUTINE.findall(_INTERFACE.sub("", self._code)))

    @property
    def _rules(self) -> str:
        return "\n".join(_CARD.findall(self.text)).upper() if self.cards.rules else ""

    @cached_property
    def names(self) -> set[str]:
        """Every name that may stand for a routine, in the code or on a card."""
        called = re.findall(rf"(?:CALL|EXTERNAL)({_NAME})", self._code)
        return {*re.findall(_NAME, self._code + self._rules), *called, *self.cards.held}

    @cached_property
    def shared(self) -> dict[str, set[tuple[str, ...]]]:
        """The lists of variables of each COMMON block, as '/NAME', and each module's real ones."""
        areas: dict[str, set[tuple[str, ...]]] = {}
        for statement in re.findall(r"\nCOMMON([^=\n]*)(?=\n)", self._code):
            pieces = ["", *re.sub(r"\([^)]*\)", "", statement).split("/")]
            for block, members in zip(pieces[::2], pieces[1::2], strict=False):
                if members:
                    areas.setdefault("/" + block, set()).add((*filter(None, members.split(",")),))
        for module in self.modules:
            head = re.split(
                r"\nCONTAINS|\nEND(?:MODULE|\n)", self._code.split(f"\nMODULE{module}")[1]
            )
            areas[module] = {(*re.findall(_NAME, " ".join(_VARIABLES.findall(head[0]))),)}
        return areas

    @cached_property
    def assigned(self) -> set[str]:
        """Every name that may get a computed value: on the left, in a call, or as another name."""
        direct = re.findall(rf"[\n)]\d*({_NAME})(?=(?:[(%].*)?=(?!{_NUMBER}\n))", self._code)
        indirect = re.findall(r"(?:CALL|EQUIVALENCE|=>|\n\d*READ)(.*)", self._code)
        return {*direct, *re.findall(_NAME, " ".join(indirect))}

    @cached_property
    def inputs(self) -> set[str]:
        """Every name that may be read before its routine assigns it."""
        found = set(re.findall(_NAME, self._rules))
        for routine in re.split(r"\n\d*END(?:SUB.*|FUNC.*|PROG.*)?(?=\n)", self._code):
            own: set[str] = set()
            # Until the first statement of another kind, the assignments run in their order.
            is_straight = "\nENTRY" not in routine and "\nCONTAINS" not in routine
            for statement in routine.split("\n"):
                sides = _ASSIGNMENT.fullmatch(statement)
                if sides or not _DECLARATION.fullmatch(statement):
                    text = f"{sides[2]} {sides[3]}" if sides else statement
                    found |= set(re.findall(_NAME, text)) - own
                    is_straight &= bool(sides) and not statement.startswith(("DO", "IF("))
                    own |= {sides[1]} if sides and is_straight and not sides[2] else set()
        return found

    @property
    def may_ask(self) -> bool:
        """Whether a line starts as a request does."""
        return bool(re.search(r"\n(?:C|[ \t]*!)(?:DIF|PAT)", self.text, re.I))

    @cached_property
    def cards(self) -> Cards:
        return Cards(self.text, self.fixed)

    @cached_property
    def open_requests(self) -> set[tuple[str, str]]:
        """The requests that their own routine does not answer."""
        if not self.cards.definitions:
            return self.cards.requests
        routines = (Cards(text, self.fixed) for text in _END.split(self.text))
        return {
            (name, routine)
            for cards in routines
            for name, routine in cards.requests
            if routine or name not in cards.definitions
        }

    @property
    def is_bare(self) -> bool:
        """Whether it has definitions or rules and no program unit, and so does not compile."""
        has_end = re.search(r"\n\d*END(?:SUB|FUNC|PROG|MOD|BLOCKDATA|\n)", self._code)
        return not has_end and bool(self.cards.definitions or self.cards.rules)
