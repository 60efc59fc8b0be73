"""Made-up skeletons, generated and translated, and the user's functions that they call."""

import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from math import nan
from typing import Any

from difplug.backend.fortran.formula import type_name
from difplug.backend.python.expressions import Callee
from difplug.backend.python.translation import Translation, translated
from difplug.callables.storage import SharedStorage
from difplug.callables.subject import OWN, REQUEST, Subject
from difplug.callables.values import typed
from difplug.errors import Diagnostic, DifplugError, Position, Report, refusal
from difplug.frontend.cards import RequestCard
from difplug.frontend.given import source_of
from difplug.frontend.project import Project
from difplug.generation import Generator, deep_recursion
from difplug.ir.homes import Named

RESULT = f"{OWN}R"
# From what gives the value of each of the skeleton's arguments, to the elements of the result.
Routine = Callable[[Callable[[str], Any]], list[float]]


@dataclass
class Routines:
    """`translations` depend on no value, so they can be shared."""

    subject: Subject
    functions: Mapping[str, Callable[..., Any]]
    storage: SharedStorage
    translations: dict[tuple[str, ...], Translation]
    _following: set[Callee] = field(default_factory=set)

    def routine(
        self,
        arguments: Sequence[str],
        body: Sequence[str],
        size: int,
        uses: Sequence[str] = (),
        with_rules: bool = True,
    ) -> Routine:
        """`body` ends with a card that stores `size` elements of RESULT, from 0 on."""
        lines = (
            f"SUBROUTINE {OWN}({','.join([RESULT, *arguments])})",
            *uses,
            "IMPLICIT DOUBLE PRECISION (A-H,O-Z)",
            f"REAL(8) {RESULT}(0:{size - 1})",
            *body,
            "END",
        )
        if lines not in self.translations:
            self.translations[lines] = self._translated(lines, with_rules)
        translation = self.translations[lines]
        inputs = translation.inputs
        named = [(k, v.home.name) for k, v in enumerate(inputs) if isinstance(v.home, Named)]
        fixed = [None if isinstance(v.home, Named) else self.storage.value(v) for v in inputs]
        fixed += map(self._function, translation.callees)

        def run(argument: Callable[[str], Any]) -> list[float]:
            result, values = [nan] * size, fixed.copy()
            for place, name in named:
                values[place] = result if name == RESULT else argument(name)
            translation.run(*values)
            return result

        return run

    def _translated(self, lines: Sequence[str], with_rules: bool) -> Translation:
        report, subject = Report(), self.subject
        files = [*subject.files, source_of(REQUEST, lines, report)]
        project = Project(files, subject.options, report)
        if not with_rules:
            project.rules.clear()
        unit = project.units[-1]
        cards = [item for item in unit.body if isinstance(item, RequestCard)]
        report.raise_errors()
        with deep_recursion(None):
            translation = translated(Generator(project).steps(unit, cards))
        if translation.is_narrowed:
            report.warn(None, "the interpreter computes wider reals in double precision")
        report.raise_errors()
        warn(report)
        return translation

    def _function(self, callee: Callee) -> Callable[..., Any]:
        if given := self.functions.get(callee.name):
            return lambda *arguments: typed(callee.name, given(*arguments), callee.result)
        if not (callee.module or callee.name in self.subject.project.externals):
            raise refusal(
                None,
                f"{callee.name} is neither an array with a value nor a function with source",
                f'give it in `values`, or as in functions={{"{callee.name}": ...}}',
            )
        return self._from_source(callee)

    def _from_source(self, callee: Callee) -> Callable[..., Any]:
        """A rule gives only the partials. With no rules, the source is followed for the value."""
        names = [f"{OWN}A{k}" for k in range(len(callee.arguments))]
        uses = [f"USE {callee.module}, ONLY: {callee.name}"] if callee.module else []
        call = f"{callee.name}({','.join(names)})"
        body = [
            *(f"{type_name(t, True)} :: {n}" for t, n in zip(callee.arguments, names, strict=True)),
            *([] if uses else [f"{type_name(callee.result, True)}, EXTERNAL :: {callee.name}"]),
            f"!FN,{OWN}V",
            f"{OWN}V={call if callee.result.is_numeric else f'MERGE(1,0,{call})'}",
            f"!DIF {RESULT}(0)={OWN}V",
        ]
        if callee in self._following:
            raise refusal(
                None,
                f"the interpreter cannot follow the source of {callee.name}",
                f'give it from Python, as in functions={{"{callee.name}": ...}}',
            )
        self._following.add(callee)
        try:
            run = self.routine(names, body, 1, uses, with_rules=False)
        finally:
            self._following.remove(callee)
        return lambda *values: typed(
            callee.name, run(dict(zip(names, values, strict=True)).get)[0], callee.result
        )


def warn(report: Report) -> None:
    for warning in report.warnings:
        warnings.warn(str(_reworded(warning, None)), stacklevel=2)


@contextmanager
def in_python_terms(definition: Position | None = None) -> Iterator[None]:
    """The caller never saw the made-up skeleton, so no message may speak of it."""
    try:
        with deep_recursion(definition):
            yield
    except DifplugError as error:
        raise DifplugError(_reworded(each, definition) for each in error.diagnostics) from None


def _reworded(diagnostic: Diagnostic, definition: Position | None) -> Diagnostic:
    position, advice = diagnostic.position, diagnostic.help
    if position and position.file == REQUEST:
        position = definition
    if advice.startswith(f"give it one in {OWN}"):
        advice = f'give it one, as in values={{"{diagnostic.message.split()[0]}": ...}}'
    advice = advice.replace("a card such as CRULE,", "a rule in `rules` such as ")
    for on_card, in_python in (("as in WRT=", "with `wrt`"), ("as in IN=", "with `routine`")):
        advice = advice.partition(f", {on_card}")[0] + f" {in_python}" * (on_card in advice)
    return replace(diagnostic, position=position, help=advice)
