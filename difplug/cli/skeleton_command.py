"""`difplug skeleton`: listing what could be meant, writing the file, and saying what comes next."""

import argparse
import json
import os
import re
import shlex
import sys
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

from difplug.api import refuse_input
from difplug.errors import DifplugError, Position, Report, refusal
from difplug.files import write_whole
from difplug.flags import options_from_flags
from difplug.frontend.cards import RequestCard
from difplug.frontend.given import source_of
from difplug.frontend.project import Project
from difplug.frontend.text import NAME
from difplug.generation import Generator, deep_recursion
from difplug.lower.names.writers import Writers
from difplug.options import FREE_SUFFIXES, Options
from difplug.skeletons.choice import Choice
from difplug.skeletons.interface import Interface, routine_named, routines_of
from difplug.skeletons.routines import Derivative, check_card, routines
from difplug.skeletons.text import Text

_FIXED_SUFFIXES = (".f", ".for", ".ftn", ".fpp", ".f77")


class Command:
    def __init__(self, arguments: argparse.Namespace, options: Options) -> None:
        # The commands that come next get the options apart from the flags, as this one did.
        self.arguments, self.given = arguments, options
        self.options = options_from_flags(arguments.fflags, options)
        self.output: str = arguments.output or ""
        report = Report()
        self.files = [*{os.path.realpath(path): path for path in arguments.files}.values()]
        self.project = Project.read(self.files, self.options, report)
        report.raise_errors()
        self.writers = Writers(self.project)
        self.derivative = Derivative(
            arguments.hessian, arguments.product, arguments.sparse, arguments.check is not None
        )

    def run(self) -> int:
        arguments = self.arguments
        self._refuse_conflicts()
        candidates = [each.name for each in routines_of(self.project)]
        if not candidates:
            raise refusal(None, "the files have no subroutine or function", "give one that has")
        call = arguments.routine or (candidates[0] if len(candidates) == 1 else None)
        if not call:
            return self._list(self._routines(), "--routine NAME")
        interface = Interface(self.writers, routine_named(self.project, call.partition("(")[0]))
        function = arguments.of or interface.only_output()
        variables = arguments.wrt or interface.only_variable()
        if not (function and variables and self.output):
            lines = [
                f"{interface.routine.name} ({interface.routine.position})",
                f"  outputs, for --of:  {', '.join(interface.outputs()) or 'none'}",
                f"  inputs, for --wrt:  {', '.join(interface.inputs()) or 'none'}",
            ]
            wanted = [
                "--routine",
                call,
                "--of",
                function or "NAME",
                "--wrt",
                ",".join(variables or ["NAME"]),
            ]
            return self._list(lines, shlex.join(wanted))
        is_result = function == interface.routine.result
        function = interface.routine.name if is_result else function
        choice = Choice(interface, call, function, variables, dict(arguments.sizes))
        with deep_recursion(interface.routine.position):
            content, said = self._check(choice) if arguments.check else self._skeleton(choice)
        self._write(content)
        notes = [f"note: {note}" for note in choice.notes]
        print(*said, *notes, sep="\n", file=sys.stderr if self._is_stream else sys.stdout)
        return 0

    def _refuse_conflicts(self) -> None:
        arguments = self.arguments
        if arguments.sparse and arguments.product:
            raise refusal(None, "a product has no sparse form", "leave out --sparse")
        if arguments.check and (arguments.sparse or arguments.product):
            raise refusal(None, "--check NAME is for a dense derivative", "write this card by hand")
        if arguments.at and not arguments.check:
            raise refusal(None, "--at needs the name of your derivative", "add --check NAME")

    def _routines(self) -> Iterator[str]:
        for routine in routines_of(self.project):
            outputs = ", ".join(Interface(self.writers, routine).outputs()[:8]) or "no real value"
            yield f"{routine.name} ({routine.position}) assigns {outputs}"

    def _list(self, lines: Iterator[str] | list[str], wanted: str) -> int:
        """A list is the answer, unless a file was asked for."""
        print(*lines, sep="\n")
        is_fixed = self.project.files[0].fixed
        output = self.output or f"skeleton{'.f' if is_fixed else '.f90'}"
        command = f"{self._command('skeleton', *self.files)} {wanted} -o {shlex.quote(output)}"
        if self.output:
            raise refusal(None, "more than one thing could be meant", f"choose, as in: {command}")
        print(f"Next: {command}")
        return 0

    @property
    def _is_stream(self) -> bool:
        return self.output.startswith("/dev/")

    def _text(self, choice: Choice) -> Text:
        """In the model's source form, unless the suffix would make gfortran read the other."""
        has_form = self.output.lower().endswith((*_FIXED_SUFFIXES, *FREE_SUFFIXES))
        fixed = choice.interface.unit.file.fixed
        return Text(choice, self.options.is_fixed_form(self.output) if has_form else fixed)

    def _skeleton(self, choice: Choice) -> tuple[str, list[str]]:
        text = self._text(choice)
        written = routines(choice, self.derivative, self._is_in_place(choice))
        content, model = text.of(written), choice.interface.unit.file
        if model.is_expanded:
            choice.notes["macros were expanded; write the skeleton again if they change"] = None
        folder = os.path.dirname(self.output)
        if (
            text.declared.has_includes
            and os.path.relpath(os.path.dirname(model.path) or ".", folder or ".") != "."
        ):
            found_in = (*self.given.include_dirs, os.path.dirname(model.path) or ".")
            self.given = replace(self.given, include_dirs=found_in)
        suffix = ".f" if text.fixed else ".f90"
        made = os.path.join(folder, written[0].name.lower() + suffix)
        made = (
            made
            if made != os.path.normpath(self.output)
            else f"{made[: -len(suffix)]}_code{suffix}"
        )
        sources = [*self.files, self.output]
        module = text.module(written)
        said = [f"Wrote {self.output}" + (f", module {text.cased(module)}:" if module else ":")]
        said += [f"  {text.cased(text.header(each))}" for each in written]
        said += ["Next:", f"  {self._command('generate', *sources, '-o', made)}"]
        if self.derivative.is_checked:
            words = [*self.files, made, "--differences", *_some_sizes(choice)]
            said.append(f"  {self._command('check', *words)}")
        said += ["Or, in an SConstruct:", f"  env.Dif({json.dumps(made)}, {json.dumps(sources)})"]
        return content, said

    def _is_in_place(self, choice: Choice) -> bool:
        """Whether the model reads the function's old value, or may: `generate` will refuse it."""
        if choice.function in choice.names:
            return True
        plain = routines(choice, Derivative(), is_in_place=False)
        report = Report()
        file = source_of("<skeleton>", Text(choice, False, False).of(plain).splitlines(), report)
        project = Project([*self.project.files, file], self.options, report)
        unit = project.units[-1]
        with suppress(DifplugError):
            report.raise_errors()
            card = next(item for item in unit.body if isinstance(item, RequestCard))
            group = Generator(project).group(unit, [card])
            group.program(unroll=False, keeps_calls=True)
            return choice.function in group.constants()
        return not choice.is_result

    def _check(self, choice: Choice) -> tuple[str, list[str]]:
        target, at = self.arguments.check, self.arguments.at or choice.call
        place = Interface(self.writers, routine_named(self.project, at.partition("(")[0]))
        place.require_output(target)
        card = check_card(choice, self.derivative, target, at)
        sources = [*self.files, self.output]
        said = [
            f"Wrote {self.output}",
            "Next:",
            f"  {self._command('check', *sources, *_some_sizes(choice))}",
        ]
        said += [
            "Or, in an SConstruct:",
            f'  env.DifCheck("derivatives.xml", {json.dumps(sources)})',
        ]
        return self._text(choice).laid_out([card]), said

    def _command(self, name: str, *words: str) -> str:
        """With the options that say how the sources are read."""
        options, fflags = self.given, self.arguments.fflags
        flags = [*(f"-I{folder}" for folder in options.include_dirs), *options.cpp_flags]
        flags += [f"--form={options.form}"] * bool(options.form)
        flags += [f"--line-length={options.line_length}"] * (options.line_length != 72)
        flags += ["--cpp" if options.preprocess else "--no-cpp"] * (options.preprocess is not None)
        flags += [f"--fflags={shlex.join(fflags)}"] * bool(fflags)
        return shlex.join(["difplug", name, *words, *flags])

    def _write(self, content: str) -> None:
        refuse_input(self.output, (p for f in self.project.files for p in (f.path, *f.included)))
        if os.path.lexists(self.output) and not (self.arguments.force or self._is_stream):
            raise refusal(Position(self.output), "this file exists", "give --force to replace it")
        write_whole(self.output, content.encode("latin-1", "replace"))


def _some_sizes(choice: Choice) -> list[str]:
    """Options of `check` that settle the card's ranges."""
    bounds = " ".join(each.bounds for each in (*choice.rows(), choice.columns()))
    if len(choice.names) == 1 and [d.text for d in choice.symbol(choice.names[0]).dimensions] == [
        ":"
    ]:
        return ["--start", "1,2,3,4"]
    names = (n for n in choice.interface.routine.arguments if n in re.findall(NAME, bounds))
    return [word for n in names if choice.interface.is_count(n) for word in ("--set", f"{n}=4")]
