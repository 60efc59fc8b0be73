"""Bytes to lines.

Lines hold one character to a byte, as gfortran counts columns. A skeleton therefore comes out
byte for byte, whatever its code page.
"""

import codecs
import re
from dataclasses import dataclass

from difplug import limits
from difplug.errors import Position, refusal

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


@dataclass(frozen=True)
class Decoded:
    mark: bytes
    lines: list[str]
    endings: list[str]


def read_lines(path: str, asked_at: Position | None = None) -> Decoded:
    where = asked_at or Position(path)
    try:
        with open(path, "rb") as file:
            content = file.read(limits.FILE_BYTES + 1)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise refusal(where, f"cannot read {path}: {cause}", "check the file's name") from None
    if len(content) > limits.FILE_BYTES:
        raise refusal(
            where, f"{path} is larger than {limits.FILE_BYTES >> 20} MiB", "split the file"
        )
    return decode(content, path)


def decode(content: bytes, path: str) -> Decoded:
    content = _narrowed(content, path).rstrip(b"\0")
    if b"\0" in content:
        raise refusal(
            Position(path, content.count(b"\n", 0, content.index(b"\0")) + 1),
            "this is a binary file, not FORTRAN source",
            "give the source file, saved as plain text",
        )
    mark = codecs.BOM_UTF8 if content.startswith(codecs.BOM_UTF8) else b""
    text = content[len(mark) :].decode("latin-1")
    if "\x1a" in text:
        text = text[: len(text.rstrip("\x1a\r\n "))] + "\n"
    if "\n" not in text.rstrip("\n"):
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    lines, endings = [], []
    for line in re.findall(r"[^\n]*\n|[^\n]+", text):
        lines.append(line.rstrip("\r\n"))
        endings.append(line[len(lines[-1]) :])
    return Decoded(mark, lines, endings)


def _narrowed(content: bytes, path: str) -> bytes:
    """UTF-16 and UTF-32, which gfortran rejects, as UTF-8."""
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    sample = content[:400]
    for offset, name in enumerate(("utf-16-be", "utf-16-le")):
        if not encoding and sample.count(0) > 1 and 0 not in sample[1 - offset :: 2]:
            encoding = name if sample[offset::2].count(0) > len(sample) * 0.4 else None
    if not encoding:
        return content
    if len(content) % 2:
        content = content.removesuffix(b"\x1a")
    try:
        return content.decode(encoding).encode("utf-8")
    except UnicodeError:
        raise refusal(
            Position(path), f"the file is not valid {encoding.upper()}", "save it again as UTF-8"
        ) from None
