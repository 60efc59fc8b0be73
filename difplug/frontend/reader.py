"""One source file as statements and cards, with its INCLUDE files in place."""

import os
import re
from collections.abc import Iterable
from dataclasses import dataclass, field, replace

from difplug import limits
from difplug.compilers import identify
from difplug.errors import Diagnostic, DifplugError, Position, Report, refusal
from difplug.frontend import layout
from difplug.frontend.cards import Card, find_cards
from difplug.frontend.directives import attach_directives
from difplug.frontend.loading import preprocess
from difplug.frontend.loading.decode import Decoded, read_lines
from difplug.frontend.text import Statement
from difplug.options import Options

_FREE_COLUMNS = 132
_INCLUDE = re.compile(r"INCLUDE'0'")
_DIRECTIVE = re.compile(r"(?! {5}#)\s*#")
_LINE_MARKER = re.compile(r'# \d+ "')
_FIXED_SENTINEL = re.compile(r"[Cc*!]\$(?=[ \d]{3}|[ \d]*\t)")
_FREE_SENTINEL = re.compile(r"\s*!\$(?=[\s&])")


@dataclass(eq=False)
class SourceFile:
    """`macros` has the names that the preprocessor would replace in lines added to the file."""

    path: str
    fixed: bool
    content: Decoded
    items: list[Statement | Card] = field(default_factory=list)
    included: list[str] = field(default_factory=list)
    macros: frozenset[str] = frozenset()
    is_expanded: bool = False
    # Where the compiler cuts its free-form lines; 0 if it cuts none.
    last_column: int = 0


def read_source(path: str, options: Options, report: Report) -> SourceFile:
    source = SourceFile(path, options.is_fixed_form(path), read_lines(path))
    reader, lines = _Reader(source, options, report), source.content.lines
    source.macros = preprocess.given_macros(options)
    if options.is_preprocessed(path) and preprocess.has_work(path, lines, options):
        expanded = preprocess.expand(path, lines, options)
        source.included += expanded.included
        source.macros, source.is_expanded = expanded.macros, True
        source.items = reader.with_includes(reader.traced(expanded), path, ())
    else:
        source.items = reader.items_of(path, source.content, ())
    return source


@dataclass
class _Reader:
    source: SourceFile
    options: Options
    report: Report

    def items_of(
        self, path: str, content: Decoded, including: tuple[str, ...]
    ) -> list[Statement | Card]:
        lines = [Position(path, number, 1, text) for number, text in enumerate(content.lines, 1)]
        return self.with_includes(self._laid_out(lines, self.report), path, including)

    def traced(self, expanded: preprocess.Expanded) -> list[Statement | Card]:
        """Laid out as one text, since a statement may run through an #include, then traced back."""

        def origin(place: Position) -> Position:
            return replace(expanded.lines[place.line - 1], column=place.column)

        def moved(cause: Diagnostic) -> Diagnostic:
            return replace(cause, position=cause.position and origin(cause.position))

        report, items = Report(), []
        with report.collecting():
            lines = [replace(place, line=n) for n, place in enumerate(expanded.lines, 1)]
            items = self._laid_out(lines, report)
        self.report.errors += map(moved, report.errors)
        self.report.warnings |= dict.fromkeys(map(moved, report.warnings))
        for statement in (item.statement if isinstance(item, Card) else item for item in items):
            statement.starts = [(offset, origin(place)) for offset, place in statement.starts]
            first, last = statement.lines
            statement.lines = (expanded.anchors[first - 1], expanded.anchors[last - 1])
            if statement.fault:
                statement.fault = DifplugError(map(moved, statement.fault.diagnostics))
        return items

    def _laid_out(self, lines: list[Position], report: Report) -> list[Statement | Card]:
        lines = [line for line in lines if "#" not in line.text or _is_fortran(line)]
        if self.options.openmp or self.options.d_lines:
            lines = [replace(line, text=self._switched(line.text)) for line in lines]
        if self.source.fixed:
            laid_out = layout.fixed_form(lines, self.options.line_length, report)
        else:
            self.source.last_column |= _last_free_column(lines, self.options)
            laid_out = layout.free_form(lines, self.source.last_column, report)
        laid_out = attach_directives(laid_out, self.source.fixed, self.options.openmp)
        return find_cards(laid_out, self.source.fixed, report)

    def _switched(self, text: str) -> str:
        """A line that flags make code or a comment."""
        sentinel = (_FIXED_SENTINEL if self.source.fixed else _FREE_SENTINEL).match(text)
        if sentinel and self.options.openmp:
            return " " * sentinel.end() + text[sentinel.end() :]
        if self.source.fixed and self.options.d_lines and text.startswith(("D", "d")):
            return " " + text[1:] if self.options.d_lines == "code" else ""
        return text

    def with_includes(
        self, found: list[Statement | Card], path: str, including: tuple[str, ...]
    ) -> list[Statement | Card]:
        items: list[Statement | Card] = []
        for item in found:
            if isinstance(item, Statement) and _INCLUDE.fullmatch(item.text):
                items += self._included(item, (*including, os.path.realpath(path)))
            elif isinstance(item, Card) or item.text or item.label or item.fault:
                items.append(item)
        return items

    def _included(self, line: Statement, including: tuple[str, ...]) -> list[Statement | Card]:
        path = self._find(line)
        if path is None:
            # Only a routine that some card needs is refused for this.
            line.fault = line.span.error(
                f"cannot find the INCLUDE file '{_file_name(line)}'", "name its folder with -I"
            )
            return [line]
        if os.path.realpath(path) in including:
            raise line.span.error(f"{path} includes itself", "break the cycle of INCLUDE lines")
        self.source.included.append(path)
        too_many = len(self.source.included) > limits.INCLUDED_FILES
        if too_many or len(including) > limits.INCLUDE_DEPTH:
            raise line.span.error("INCLUDE files are too many or nest too deep", "merge them")
        items = self.items_of(path, read_lines(path, line.position), including)
        for item in items:
            (item.statement if isinstance(item, Card) else item).lines = line.lines
        return items

    def _find(self, line: Statement) -> str | None:
        # gfortran looks beside the file it was given. Beside the including one is a last resort.
        folders = (
            os.path.dirname(self.source.path),
            *self.options.include_dirs,
            os.path.dirname(line.position.file),
        )
        candidates = (os.path.join(folder, _file_name(line)) for folder in folders)
        return next(filter(os.path.isfile, candidates), None)


def _last_free_column(lines: Iterable[Position], options: Options) -> int:
    """Where the compiler cuts free-form lines, or 0. It is asked only if a line is that long."""
    if not options.cuts_free_lines:
        return 0
    if options.free_line_length is not None:
        return options.free_line_length
    is_long = any(len(line.text) > _FREE_COLUMNS for line in lines)
    return _FREE_COLUMNS if is_long and identify(options.compiler).cuts_at_132 else 0


def _file_name(include: Statement) -> str:
    return os.fsdecode(include.strings[0].encode("latin-1"))


def _is_fortran(line: Position) -> bool:
    """False for the line markers that a preprocessor leaves. A directive is refused."""
    if _LINE_MARKER.match(line.text):
        return False
    if _DIRECTIVE.match(line.text):
        raise refusal(
            line,
            "gfortran would not preprocess this line",
            "put # in column 1 of a .F or .F90 file, or give --cpp; INCLUDE files are never"
            " preprocessed",
        )
    return True
