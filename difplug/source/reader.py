"""One source file as statements and cards, with its INCLUDE files in place."""

import os
import re
from dataclasses import dataclass, field

from difplug import limits
from difplug.errors import Position, Report, refusal
from difplug.options import Options
from difplug.source import layout
from difplug.source.cards import Card, find_cards
from difplug.source.decode import Decoded, read_lines
from difplug.source.text import Statement

_FREE_SUFFIXES = (".f90", ".f95", ".f03", ".f08", ".f18")
_INCLUDE = re.compile(r"INCLUDE'0'")
_DIRECTIVE = re.compile(r"(?! {5}#)\s*#")


@dataclass(eq=False)
class SourceFile:
    path: str
    fixed: bool
    content: Decoded
    items: list[Statement | Card] = field(default_factory=list)
    included: list[str] = field(default_factory=list)


def is_fixed_form(path: str, options: Options) -> bool:
    if options.form:
        return options.form == "fixed"
    return not path.lower().endswith(_FREE_SUFFIXES)


def read_source(path: str, options: Options, report: Report) -> SourceFile:
    source = SourceFile(path, is_fixed_form(path, options), read_lines(path))
    source.items = _Reader(source, options, report).items_of(path, source.content, ())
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
        for line in lines:
            if "#" in line.text and _DIRECTIVE.match(line.text):
                raise refusal(line, "preprocessor lines are not supported", "preprocess the file")
        if self.source.fixed:
            laid_out = layout.fixed_form(lines, self.options.line_length, self.report)
        else:
            laid_out = layout.free_form(lines)
        items: list[Statement | Card] = []
        for item in find_cards(laid_out, self.source.fixed, self.report):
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
        # gfortran looks beside the file it was given, not beside the including one; that comes last.
        folders = (
            os.path.dirname(self.source.path),
            *self.options.include_dirs,
            os.path.dirname(line.position.file),
        )
        candidates = (os.path.join(folder, _file_name(line)) for folder in folders)
        return next(filter(os.path.isfile, candidates), None)


def _file_name(include: Statement) -> str:
    return os.fsdecode(include.strings[0].encode("latin-1"))
