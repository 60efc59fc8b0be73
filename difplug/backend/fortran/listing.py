"""The lines of one group of cards as they are written, and the names that they use."""

import os
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace

from difplug.backend.fortran.declarations import Declarations
from difplug.backend.fortran.formula import Printer
from difplug.backend.fortran.lines import Line
from difplug.frontend.text import Statement
from difplug.ir.nodes import Variable
from difplug.ir.rules import Row
from difplug.ir.types import Type


class Listing:
    def __init__(self, declarations: Declarations) -> None:
        self.declarations = declarations
        self.printer = Printer(self.variable, self.function)
        self.lines: list[Line] = []
        # What the code calls and reads by name: the routine around it may use these names too.
        self.intrinsics: dict[str, None] = {}
        self.externals: dict[str, Type | None] = {}
        self.named: dict[str, Variable] = {}
        self.temporaries: set[str] = set()
        self._depth = 0
        self._origin: Statement | None = None

    def variable(self, variable: Variable) -> str:
        self.named[name := self.declarations.name(variable)] = variable
        return name

    def function(self, function: str | Row) -> str:
        if isinstance(function, str):
            self.intrinsics[function] = None
            return function
        return self.procedure(function.op, function.module, function.result)

    def procedure(self, name: str, module: str, type: Type | None) -> str:
        if module:
            return self.declarations.used(module, name)
        self.externals[name] = type
        return name

    def interface(self, intrinsics: Iterable[str], externals: dict[str, Type | None]) -> list[str]:
        """The statements that give these names their meaning here, whatever they have outside."""
        spelt = self.declarations.spelt
        return [
            *([f"INTRINSIC {listed}"] if (listed := ",".join(intrinsics)) else []),
            *(f"{spelt(type)} {name}" for name, type in externals.items() if type),
            *(f"EXTERNAL {name}" for name in externals),
        ]

    def say(self, text: str, label: int | None = None) -> None:
        self.lines.append(Line(text, self._depth, label))

    def credit(self, origin: Statement | None) -> None:
        """With no line number, an edit elsewhere in the model leaves this text alone."""
        if origin and origin is not self._origin:
            self._origin = origin
            text = f"{os.path.basename(origin.position.file)}: {_with_strings(origin)[:100]}"
            self.lines.append(Line(text, self._depth, is_comment=True))

    @contextmanager
    def under(self, heading: str) -> Iterator[None]:
        self.say(heading)
        self._depth += 1
        yield
        self._depth -= 1

    @contextmanager
    def when(self, condition: str) -> Iterator[None]:
        """A block IF, or a logical IF if one short statement goes under it."""
        start = len(self.lines)
        with self.under(f"IF ({condition}) THEN"):
            yield
        *comments, only = self.lines[start + 1 :] or [Line("CONTINUE")]
        is_simple = not (only.label or only.text.startswith("IF (") or len(only.text) > 300)
        if is_simple and all(line.is_comment for line in comments):
            self.lines[start:] = [replace(line, depth=self._depth) for line in comments]
            self.say(f"IF ({condition}) {only.text}")
        else:
            self.say("END IF")


def _with_strings(statement: Statement) -> str:
    return re.sub(r"'(\d+)'", lambda found: f"'{statement.strings[int(found[1])]}'", statement.text)
