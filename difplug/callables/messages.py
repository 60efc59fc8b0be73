"""The caller never saw the made-up skeleton, so no message may speak of it."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from difplug.callables.subject import OWN, REQUEST
from difplug.errors import Diagnostic, DifplugError, Position, Report
from difplug.generation import deep_recursion
from difplug.options import Options


def conclude(report: Report, options: Options) -> None:
    """Raise the errors, or else pass on the warnings."""
    if options.werror:
        report.fail_on_warnings()
    report.raise_errors()
    for warning in report.warnings:
        warnings.warn(str(_reworded(warning, None)), stacklevel=2)


@contextmanager
def in_python_terms(definition: Position | None = None) -> Iterator[None]:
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
    if "interpreter" in diagnostic.message and diagnostic.severity == "error":
        advice = "give compiled=True" + f"; or {advice}" * bool(advice)
    notes = tuple(note for note in diagnostic.notes if note[0].file != REQUEST)
    return replace(diagnostic, position=position, help=advice, notes=notes)
