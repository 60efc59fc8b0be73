"""Diagnostics, and the one exception that carries them."""

import difflib
import os
import traceback
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

_SHOWN_WIDTH = 120


@dataclass(frozen=True)
class Position:
    """A place in a file. `text` is the line as stored, one character to a byte."""

    file: str
    line: int = 1
    column: int = 1
    text: str = ""

    def __str__(self) -> str:
        return f"{self.file}:{self.line}"

    def excerpt(self) -> list[str]:
        """The line and a caret under the column."""
        if not self.text.strip():
            return []
        start = max(0, self.column - _SHOWN_WIDTH + 20)
        shown = readable(self.text[start : start + _SHOWN_WIDTH]).rstrip()
        before = readable(self.text[start : self.column - 1])
        return [f"  {shown}", "  " + "".join(c if c == "\t" else " " for c in before) + "^"]


def readable(stored: str) -> str:
    """Stored bytes as text for a terminal: UTF-8 where they are that, and no control codes."""
    try:
        text = stored.encode("latin-1").decode("utf-8")
    except UnicodeError:
        text = stored
    return "".join(c if c.isprintable() or c == "\t" else "?" for c in text)


@dataclass(frozen=True)
class Diagnostic:
    position: Position | None
    message: str
    help: str = ""
    severity: str = "error"
    # The other statements that lead to it, each with its part in the cause.
    notes: tuple[tuple[Position, str], ...] = ()

    def __str__(self) -> str:
        place = self.position
        where = f"{place}:{place.column}" if place else "difplug"
        lines = [f"{where}: {self.severity}: {self.message}"]
        lines += place.excerpt() if place else []
        lines += [f"  note: {at}: {text}" for at, text in self.notes]
        lines += [f"  help: {self.help}"] if self.help else []
        return "\n".join(lines)


class DifplugError(Exception):
    """difplug refuses. `diagnostics` holds every cause that the run found."""

    def __init__(self, diagnostics: Iterable[Diagnostic]) -> None:
        self.diagnostics = tuple(dict.fromkeys(diagnostics))
        super().__init__(self.diagnostics)

    def __str__(self) -> str:
        return "\n".join(map(str, self.diagnostics))


def refusal(position: Position | None, message: str, help: str = "") -> DifplugError:
    return DifplugError([Diagnostic(position, message, help)])


def nearest(name: str, names: Iterable[str], otherwise: str) -> str:
    """The help for a name that is not among these."""
    close = difflib.get_close_matches(name, sorted(set(names)), 3, 0.5)
    return f"did you mean {' or '.join(close)}?" if close else otherwise


def internal_error(position: Position | None, error: Exception) -> DifplugError:
    """A fault of difplug's own is still a refusal, and never a traceback."""
    if isinstance(error, MemoryError):
        return refusal(position, "there is not enough memory", "ask for less in one routine")
    frame = traceback.extract_tb(error.__traceback__)[-1]
    place = f"{os.path.basename(frame.filename)}:{frame.lineno}"
    return refusal(
        position,
        f"internal error: {error!r} at {place}",
        "check that gfortran accepts the sources; if it does, please report this with them",
    )


class Report:
    """Gathers the errors and warnings of one run, so that all are shown at once."""

    def __init__(self) -> None:
        self.errors: list[Diagnostic] = []
        self.warnings: dict[Diagnostic, None] = {}

    def error(self, position: Position | None, message: str, help: str = "") -> None:
        self.errors.append(Diagnostic(position, message, help))

    def warn(self, position: Position | None, message: str, help: str = "") -> None:
        self.warnings[Diagnostic(position, message, help, "warning")] = None

    def add(self, diagnostic: Diagnostic) -> None:
        if diagnostic.severity == "error":
            self.errors.append(diagnostic)
        else:
            self.warnings[diagnostic] = None

    def fail_on_warnings(self) -> None:
        self.errors += (replace(warning, severity="error") for warning in self.warnings)
        self.warnings = {}

    @contextmanager
    def collecting(self) -> Iterator[None]:
        try:
            yield
        except DifplugError as error:
            self.errors += error.diagnostics

    def raise_errors(self) -> None:
        if self.errors:
            raise DifplugError([*self.warnings, *self.errors])
