"""Lines to statements and comments, in fixed and free form."""

import re
from collections.abc import Iterable
from dataclasses import replace

from difplug.errors import Position, Report, refusal
from difplug.frontend.text import BLANKS, Statement, squeezed

# A comment line stands as its position.
Item = Statement | Position

_NEEDS_SCAN = re.compile(r"""['"!;]|\d[ \t]*[Hh]""")
_HOLLERITH = re.compile(r"(?:[=(,/]|[/,]\d+\*|\.[A-Z]+\.)(\d+)$")
_CARD_NUMBER = re.compile(r"[\w ./-]{0,7}\d|\w[\w .]{7}|\w+ +\w+|\s+\w+")


def is_card_number(line: str) -> bool:
    """Whether all that stands beyond column 72 looks like a sequence field."""
    tail = line[72:].rstrip()
    runs_on = len(tail) < 8 and line[71:72] != " " and not re.fullmatch(r"[A-Za-z]* *\d{3,}", tail)
    set_apart = line[70:72] == "  " and re.fullmatch(r"[\w .]{1,8}", tail)
    return bool(set_apart or (len(tail) <= 8 and _CARD_NUMBER.fullmatch(tail) and not runs_on))


class _Assembler:
    """Joins the code of successive lines, taking out strings, remarks and semicolons."""

    def __init__(self, fixed: bool) -> None:
        self.items: list[Item] = []
        self.fixed = fixed
        self.open: Statement | None = None
        self.pieces: list[str] = []
        self.length = 0
        self.quote = ""
        self.hollerith_left = 0

    def begin(self, label: int | None) -> Statement:
        self.finish()
        self.open = Statement("", label, [])
        self.items.append(self.open)
        return self.open

    def finish(self) -> None:
        if self.open:
            self.open.text = "".join(self.pieces)
            lines = [place.line for _, place in self.open.starts]
            self.open.lines = (lines[0], lines[-1])
            if not self.fixed and (label := re.match(r"\d{1,5}", self.open.text)):
                self._take_label(self.open, label[0])
        self.open, self.pieces, self.length, self.quote, self.hollerith_left = None, [], 0, "", 0

    @staticmethod
    def _take_label(statement: Statement, digits: str) -> None:
        first = statement.position_at(len(digits))
        statement.label, statement.text = int(digits), statement.text[len(digits) :]
        later = [(max(0, offset - len(digits)), place) for offset, place in statement.starts[1:]]
        statement.starts = [(0, first), *later]

    def add(self, code: str, place: Position) -> bool:
        """Add a line's code. True if it ends in free form's continuation mark."""
        statement = self.open or self.begin(None)
        statement.starts.append((self.length, place))
        if self.quote or self.hollerith_left or _NEEDS_SCAN.search(code):
            return self._scan(statement, code, place)
        text = squeezed(code)
        continued = not self.fixed and text.endswith("&")
        self._put(text[:-1] if continued else text)
        return continued

    def _put(self, text: str) -> None:
        if text:
            self.pieces.append(text)
            self.length += len(text)

    def _open_string(self, statement: Statement) -> None:
        self._put(f"'{len(statement.strings)}'")
        statement.strings.append("")

    def _scan(self, statement: Statement, code: str, place: Position) -> bool:
        closed_at = -2
        for index, char in enumerate(code):
            if char == "&" and not self.fixed:
                rest = code[index + 1 :].strip(BLANKS)
                if not rest or (rest[0] == "!" and not self.quote):
                    return True
            if self.hollerith_left:
                self.hollerith_left -= 1
                statement.strings[-1] += char
            elif char == self.quote:
                self.quote, closed_at = "", index
            elif self.quote:
                statement.strings[-1] += char
            elif char in "'\"":
                self.quote = char
                if closed_at == index - 1 and code[closed_at] == char:
                    statement.strings[-1] += char
                else:
                    self._open_string(statement)
            elif char == "!":
                break
            elif char == ";":
                statement = self.begin(None)
                statement.starts.append((0, replace(place, column=place.column + index + 1)))
            elif char not in BLANKS and not (char in "Hh" and self._open_hollerith(statement)):
                self._put(squeezed(char))
        return False

    def _open_hollerith(self, statement: Statement) -> bool:
        if not self.pieces or not self.pieces[-1][-1].isdigit():
            return False
        text = "".join(self.pieces)
        count = _HOLLERITH.search(text, max(0, len(text) - 30))
        if not count and text.startswith("FORMAT("):
            count = re.search(r"(\d+)$", text)
        if not count:
            return False
        self.pieces, self.length = [text[: count.start(1)]], count.start(1)
        self._open_string(statement)
        self.hollerith_left = int(count[1])
        return True


def fixed_form(lines: Iterable[Position], last_column: int, report: Report) -> list[Item]:
    assembler = _Assembler(fixed=True)
    for place in lines:
        line = place.text
        visible = (line[:last_column] if last_column else line).lstrip(BLANKS)
        if not visible:
            continue
        if line[0] in "Cc*" or (visible[0] == "!" and not line.startswith("     !")):
            assembler.items.append(place)
            continue
        label, continued, start = _fixed_fields(line)
        width = len(line) + 66
        if last_column:
            width = last_column - (1 if start == 1 and line[0] == "&" else 6)
        if not continued:
            number = squeezed(label)
            statement = assembler.begin(int(number) if number.isdecimal() else None)
            if number and not number.isdecimal():
                statement.fault = refusal(
                    place,
                    "columns 1 to 5 of a fixed-form line hold something other than a label",
                    "start the statement in column 7, or name the form with --form free",
                )
        code, dropped = line[start : start + width], line[start + width :].strip(BLANKS)
        if last_column and (assembler.quote or _NEEDS_SCAN.search(code)):
            code = code.ljust(width)
        assembler.add(code, replace(place, column=start + 1))
        is_remark = "!" in code or dropped.startswith("!")
        if (
            dropped
            and not is_remark
            and not is_card_number(code.ljust(width).rjust(72) + line[start + width :])
        ):
            report.warn(
                replace(place, column=start + width + 1),
                f"text beyond column {last_column} is dropped, as gfortran drops it",
                "continue the statement on a new line, or give --line-length",
            )
    assembler.finish()
    return assembler.items


def _fixed_fields(line: str) -> tuple[str, bool, int]:
    """The label field, whether the line continues another, and the index where its code starts."""
    if line[0] == "&":
        return "", True, 1
    tab = line.find("\t", 0, 6)
    if tab >= 0:
        continued = line[tab + 1 : tab + 2] in tuple("123456789") and not line[:tab].strip()
        return line[:tab], continued, tab + 1 + continued
    return line[:5], line[5:6] not in ("", " ", "0") and not line[:5].strip(), 6


def free_form(
    lines: Iterable[Position], last_column: int = 0, report: Report | None = None
) -> list[Item]:
    assembler = _Assembler(fixed=False)
    continued = False
    for place in lines:
        visible = place.text.lstrip(BLANKS)
        if not visible:
            continue
        if visible[0] == "!":
            assembler.items.append(place)
            continue
        start = len(place.text) - len(visible) + (continued and visible[0] == "&")
        if not continued:
            assembler.begin(None)
        code = place.text[start : last_column or None]
        continued = assembler.add(code, replace(place, column=start + 1))
        dropped = place.text[start + len(code) :].strip(BLANKS)
        if report and dropped and "!" not in code and not dropped.startswith("!"):
            report.warn(
                replace(place, column=last_column + 1),
                f"text beyond column {last_column} is dropped, as gfortran drops it",
                "continue the statement on a new line, or compile with -ffree-line-length-none",
            )
    assembler.finish()
    return assembler.items


def joined(lines: list[tuple[str, Position]]) -> Statement:
    """The lines of a card, or a formula, as one statement."""
    assembler = _Assembler(fixed=True)
    first = assembler.begin(None)
    for code, place in lines:
        assembler.add(code, place)
    assembler.finish()
    if len(assembler.items) > 1:
        first.text += ";"
    return first
