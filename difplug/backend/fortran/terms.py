"""A sum of terms in the form of the 1978 memo: DIFACT=1, a factor to a line, then the sum."""

from difplug.backend.fortran.formula import POWER, Printer
from difplug.backend.fortran.listing import Listing
from difplug.ir.steps import Terms
from difplug.ir.terms import Term

# A factor may take two lines, and a statement may have nineteen continuation lines.
_FACTORS_TO_A_STATEMENT = 9


def write_terms(listing: Listing, step: Terms) -> None:
    listing.credit(step.origin)
    target = listing.printer.place(step.target)
    listing.say(f"{target}=0")
    for term in step.terms:
        work = listing.declarations.once("ACT", step.type)
        factors = _factors(listing.printer, term)
        for start in range(0, max(1, len(factors)), _FACTORS_TO_A_STATEMENT):
            lines = factors[start : start + _FACTORS_TO_A_STATEMENT]
            listing.say("\n".join([f"{work}={work if start else 1}", *lines]))
        listing.say(f"{target}={target}+{work}")


def _factors(printer: Printer, term: Term) -> list[str]:
    """An exponent that came down stays on the line of its power."""
    factors, lines, joins = list(term.factors), [], False
    if term.negative and factors and factors[0].node.is_constant:
        factors[0] = factors[0]._replace(node=-factors[0].node)
    elif term.negative:
        lines.append("*(-1)")
    for place, factor in enumerate(factors):
        text = ("/" if factor.divides else "*") + printer.text(factor.node, POWER)
        lines.append(lines.pop() + text if joins and factor.variable is not None else text)
        joins = factor.node.is_constant and place > 0
    return lines
