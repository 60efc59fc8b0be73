"""From the text of a formula to the text of its derivative."""

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce

from difplug.errors import Diagnostic, DifplugError, Report
from difplug.generation import deep_recursion
from difplug.rpn import printing
from difplug.rpn.derivation import derivative
from difplug.rpn.postfix import postfix_of
from difplug.rpn.reading import read_formula


def derived(
    formula: str, wrt: Sequence[str], rules: Sequence[str] = (), as_postfix: bool = False
) -> tuple[str, list[Diagnostic]]:
    """The derivative by each of the variables in turn, and the warnings."""
    report = Report()
    try:
        with deep_recursion(None):
            root, variables = read_formula(formula, wrt, rules, report)
            result = reduce(derivative, variables, postfix_of(root))
            text = printing.postfix(result) if as_postfix else printing.infix(result)
    except DifplugError as error:
        raise DifplugError(map(_for_a_formula, error.diagnostics)) from None
    return text, list(report.warnings)


def _for_a_formula(cause: Diagnostic) -> Diagnostic:
    if cause.message.startswith("expected real") and cause.message.endswith("not integer"):
        return replace(cause, help="names from I to N are integers here; write DBLE(N) or 2D0")
    return replace(cause, help=cause.help.replace("a card such as CRULE,", "a rule: --rule "))
