"""Files of points, as programs print them and as spreadsheets save them."""

import csv
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple
from unicodedata import normalize

from difplug.errors import DifplugError, Position, Report, refusal
from difplug.frontend.loading.decode import read_lines

_PLAIN = re.compile(r"[-+]?((\d+\.?\d*|\.\d+)([ED][-+]?\d+)?|NAN|INF(INITY)?)", re.I)
_SPELT = {
    mark: re.compile(
        rf"[-+]?([1-9]\d{{0,2}}([{other} '\u2019]\d{{3}})+|\d+|(?=[{mark}]\d))"
        rf"([{mark}]\d*)?([ED][-+]?\d+)?",
        re.I,
    )
    for mark, other in (".,", ",.")
}
# What a spreadsheet shows for a value that it lacks, in its usual languages.
_SHEET_ERROR = r"#(?:N/[ABD]|NV|[A-Z]+(?:/0)?[!?])(?=[\s,;\"|]|$)|#+(?=[,;]\s*[-+.\d])"
_REMARK = re.compile(rf"(?!{_SHEET_ERROR})(?<!#)#.*")
_MISSING = re.compile(r"#.*|N/?A|NULL|NONE|[-?.]?", re.I)
_SIGNS = str.maketrans({"\u2212": "-", "\u200b": "", "\ufeff": ""})
_NUMBERED = re.compile(r"([A-Z]+)[ _(\[]?(\d+)[)\]]?", re.I)


class _Row(NamedTuple):
    position: Position
    cells: list[str]


def read_points(path: str, sizes: Sequence[int], report: Report) -> list[list[float]]:
    """`sizes` are the likely numbers of variables. They tell a decimal comma from a separator."""
    lines = list(_lines(path))
    words = [text.replace(",", " ").split() for _, text in lines]
    is_plain = all(_PLAIN.fullmatch(word) for row in words for word in row)
    if is_plain and any({len(row) for row in words} == {size} for size in sizes[:1]):
        return [[float(word.upper().replace("D", "E")) for word in row] for row in words]
    data = [text for _, text in lines if re.match(r"[\s\"',;|]*[-+]?[.,]?\d", text)]
    data = data or [text for _, text in lines[-1:]]
    separator = _separator([re.sub(r'"[^"]*"', '""', text) for text in data])
    heading, rows = _table(lines, separator)
    if not rows:
        raise refusal(Position(path), f"{path} has no point", "write the numbers of one on a line")
    if separator in ("\t", " ", ",") and not any('"' in text for text in data):
        return _by_commas(lines, separator, [*sizes[:1], len(heading), *sizes], report)
    return _points(heading, rows, separator, sizes)


def _lines(path: str) -> Iterator[tuple[Position, str]]:
    for number, stored in enumerate(read_lines(path).lines, 1):
        try:
            text = stored.encode("latin-1").decode()
        except UnicodeError:
            text = stored
        text = _REMARK.sub("", normalize("NFKC", text).translate(_SIGNS))
        if re.search(r"[^\s\",;|]", text) and not text.startswith("```"):
            yield Position(path, number, 1, stored), text


def _separator(data: list[str]) -> str:
    """A tab or a blank counts only where it is no padding beside a comma."""
    for mark in ";|":
        if any(mark in text for text in data):
            return mark
    bare = [re.sub(r"\s*,\s+|\s+,", ",", text.strip()) for text in data]
    is_listed = any("," in text for text in bare)
    if any("\t" in text for text in bare):
        return "\t"
    return "," if is_listed and not any(" " in text for text in bare) else " "


def _cells(text: str, separator: str) -> list[str]:
    if separator == " ":
        text = " ".join(text.split())
    try:
        cells = next(csv.reader([text], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        cells = [text]
    return [cell.strip().removeprefix("=").strip("\"' ") for cell in cells]


def _is_numeric(cell: str) -> bool:
    return bool(_PLAIN.fullmatch(cell) or re.match(r"[-+(]?[.,]?\d", cell))


def _table(lines: list[tuple[Position, str]], separator: str) -> tuple[list[str], list[_Row]]:
    """The names of the columns, if they are given, and the rows below all titles."""
    rows = [_Row(position, _cells(text, separator)) for position, text in lines]
    width = sum(map(bool, rows[-1].cells)) if rows else 0
    heading: list[str] = []
    for place, (_, cells) in enumerate(rows):
        filled = [cell for cell in cells if cell]
        is_title = len(filled) != width and not (filled and _is_numeric(filled[0]))
        # A dash may stand in a row of units.
        is_lost = all(map(_MISSING.fullmatch, filled)) and not (heading and "-" in filled)
        if is_lost or (any(map(_is_numeric, filled)) and not is_title):
            return heading, rows[place:]
        is_indexed = len(cells) == width == len(filled) + 1 and not cells[0]
        if (is_indexed or not is_title) and not any(map(_NUMBERED.fullmatch, heading)):
            heading = cells
    return heading, []


def _by_commas(
    lines: list[tuple[Position, str]], separator: str, sizes: Sequence[int], report: Report
) -> list[list[float]]:
    """Commas, tabs and blanks all separate, unless the number of variables speaks against it."""
    heading, rows = _table(lines, separator)
    texts = dict(lines)
    split = [
        _Row(at, [cell.strip("'") for cell in re.split(r"\s*,\s*|\s+", texts[at].strip())])
        for at, _ in rows
    ]
    whole = [_Row(at, [texts[at].strip()]) for at, _ in rows] if separator == "," else rows
    cells = [cell for row in whole for cell in row.cells if cell]
    if not any("," in cell for cell in cells):
        is_padded = any(" " in texts[at].strip() for at, _ in rows)
        is_padded |= len({len(row.cells) for row in rows}) > 1
        is_even = len({len(row.cells) for row in split}) == 1
        return _points(heading, split if is_padded and is_even else rows, separator, sizes)
    numeric = [cell for cell in cells if _is_numeric(cell)]
    if any(all(map(spelt.fullmatch, numeric)) for spelt in _SPELT.values()):
        widths = [{sum(map(bool, row.cells)) for row in each} for each in (split, whole)]
        size = next((size for size in sizes if {size} in widths), None)
        if {size} != widths[0] and ({size} == widths[1] or len(widths[0]) > 1 > (separator == ",")):
            return _points(heading * (separator != ","), whole, separator, sizes)
        if size is None and separator != ",":
            at = next(row.position for row in whole if "," in "".join(row.cells))
            message = "a comma here may be a decimal mark or a separator"
            advice = "give the number of variables, as in --set N=3, or separate by semicolons"
            if separator == "\t":
                raise refusal(at, message, advice)
            report.warn(at, f"{message}; it is taken for a separator", advice)
    return _points(heading if separator == "," else [], split, ",", sizes)


def _points(
    heading: list[str], rows: list[_Row], separator: str, sizes: Sequence[int]
) -> list[list[float]]:
    kept = _columns(heading, rows, sizes)
    mark = _decimal_mark(rows, kept, separator)
    return [[_number(row, column, mark) for column in kept] for row in rows]


def _columns(heading: list[str], rows: list[_Row], sizes: Sequence[int]) -> list[int]:
    """Those that hold the variables, in their order."""
    numbered = [
        (m[1].upper(), int(m[2]), c) for c, m in enumerate(map(_NUMBERED.fullmatch, heading)) if m
    ]
    stems, numbers = {each[0] for each in numbered}, sorted(each[1] for each in numbered)
    is_series = len(stems) == 1 and numbers == list(range(min(1, numbers[0]), numbers[-1] + 1))
    if is_series and (len(numbered) in (*sizes, len(heading)) or stems == {"X"}):
        return [column for *_, column in sorted(numbered)]
    width = max(len(row.cells) for row in rows)
    values = [[cell for row in rows for cell in row.cells[c : c + 1] if cell] for c in range(width)]
    names = [*heading, *[""] * width][:width]
    kept = [c for c in range(width) if values[c] or names[c]]
    # A column of row numbers has no name, and one of labels has a name or comes first.
    others = {
        c
        for c in kept[: None if heading else 1]
        if (heading and c == 0 and not names[c])
        or (values[c] and not any(_is_numeric(v) or _MISSING.fullmatch(v) for v in values[c]))
    }
    if len(others) == len(kept) or (len(rows) == 1 and not heading):
        others = set()
    kept = [c for c in kept if c not in others]
    if not kept or len(kept) in sizes:
        return kept
    # An empty column is a spacer only if the others give all the variables.
    is_short = any(len(kept) < size <= width - len(others) for size in sizes)
    span = range(width) if is_short else range(kept[0], kept[-1] + 1)
    return [c for c in span if c not in others]


def _decimal_mark(rows: list[_Row], columns: list[int], separator: str) -> str:
    """The first number that can be read in one way only decides for the file."""
    cells = [(row, row.cells[c]) for row in rows for c in columns if c < len(row.cells)]
    doubtful = next(((row, cell) for row, cell in cells if "," in cell), None)
    for _, cell in cells if doubtful else ():
        marks = [mark for mark, spelt in _SPELT.items() if spelt.fullmatch(cell)]
        if len(marks) == 1:
            return marks[0]
    if doubtful and separator != ";" and _SPELT["."].fullmatch(doubtful[1]):
        raise _fault(doubtful[0], f"the comma in {doubtful[1]} may mark decimals or thousands")
    return "," if doubtful else "."


def _number(row: _Row, column: int, mark: str) -> float:
    cell = row.cells[column] if column < len(row.cells) else ""
    if _MISSING.fullmatch(cell):
        shown = f": it holds {cell[:40]}" * bool(cell)
        message = f"the value in column {column + 1} is missing{shown}"
        raise refusal(row.position, message, "fill it in, or remove the line")
    digits = cell
    if _SPELT[mark].fullmatch(cell):
        digits = re.sub(rf"[^-+\dEeDd{mark}]", "", cell).replace(",", ".")
    elif mark == "," and "." in cell and _PLAIN.fullmatch(cell):
        raise _fault(row, f"{cell} has a decimal point, and other numbers have a decimal comma")
    try:
        return float(digits.upper().replace("D", "E"))
    except ValueError:
        raise _fault(row, f"'{cell[:40]}' is not a number") from None


def _fault(row: _Row, message: str) -> DifplugError:
    return refusal(row.position, message, "write plain numbers, as in 1234.5 or 1.2345D3")
