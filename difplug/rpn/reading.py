"""A bare formula and its variables as entries of a table, typed by FORTRAN's implicit rule."""

import re
from collections.abc import Container, Iterator, Sequence
from dataclasses import replace

from difplug.errors import Report
from difplug.frontend.given import formula_statement, source_of
from difplug.frontend.project import Project
from difplug.frontend.syntax import Syntax, parse
from difplug.ir.folding import FoldingTable
from difplug.ir.nodes import Node
from difplug.ir.types import DOUBLE
from difplug.lower.lowering import Lowering
from difplug.lower.names.intrinsic_names import is_intrinsic
from difplug.lower.names.lessons import Lessons
from difplug.lower.names.writers import Writers
from difplug.options import Options

# Bounds that are not known, so that any subscript is allowed.
_ANY = "LOW_DIFPLUG:LAST_DIFPLUG"


def read_formula(
    text: str, wrt: Sequence[str], rules: Sequence[str], report: Report
) -> tuple[Node, list[Node]]:
    formula = parse(formula_statement(text).span, report)
    parts = list(_parts(formula))
    variables = [_variable(each, parts, report) for each in wrt]
    reals = {variable.text for variable in variables}
    functions = Project([], options := Options(rules=tuple(rules)), report).rules
    ranks = {variable.text: len(variable.parts) for variable in variables}
    for part in (each for root in (*variables, formula) for each in _parts(root)):
        is_array = part.kind == "apply" and (
            part.text in reals or _is_element(part, reals, functions)
        )
        rank = len(part.parts)
        if (is_array or part.kind == "name") and ranks.setdefault(part.text, rank) != rank:
            raise part.error(
                f"{part.text} has {ranks[part.text]} subscript(s) elsewhere",
                "write it alike everywhere, in --wrt too",
            )
    lines = ["IMPLICIT DOUBLE PRECISION (A-H,O-Z)"]
    lines += [f"DOUBLE PRECISION :: {name}" for name in sorted(reals)]
    lines += [f"DIMENSION {name}({','.join([_ANY] * n)})" for name, n in ranks.items() if n]
    project = Project([source_of("<formula>", lines, report)], options, report)
    report.raise_errors()
    lowering = Lowering(Writers(project), FoldingTable(), project.units[0], Lessons())
    # As in a rule, a function is a row of the table, refused only if its derivative is needed.
    lowering.in_rule = DOUBLE
    with lowering.code.into([]) as steps:
        root, *loads = (lowering.scope.scalar(s, "REAL", "INTEGER") for s in (formula, *variables))
    if steps:
        raise formula.error(
            "this formula needs a loop over an array", "write out its terms, or use a CFN card"
        )
    return root, loads


def _parts(syntax: Syntax) -> Iterator[Syntax]:
    pending = [syntax]
    while pending:
        yield (part := pending.pop())
        pending += reversed(part.parts)


def _is_element(applied: Syntax, reals: set[str], functions: Container[str]) -> bool:
    """With nothing but integers in its parentheses, a name that is no function is an array."""
    inside = [part for subscript in applied.parts for part in _parts(subscript)]
    names = [part.text for part in inside if part.kind in ("name", "apply")]
    return (
        bool(inside)
        and not (is_intrinsic(applied.text) or applied.text in functions)
        and all(part.kind != "real" for part in inside)
        and all("I" <= name[0] <= "N" and name not in reals for name in names)
    )


def _variable(text: str, parts: list[Syntax], report: Report) -> Syntax:
    """X1 and X(1) each stand for the other, where the formula has only that other."""
    variable = _parsed(text)
    if variable.kind not in ("name", "apply") or "%" in variable.text or _is_open(variable):
        raise variable.error("this is not a variable", "name one, as in --wrt X1 or --wrt 'X(1)'")
    scalars = {part.text for part in parts if part.kind == "name"}
    arrays = {part.text for part in parts if part.kind == "apply"}
    if numbered := re.fullmatch(r"X([1-9]\d*)|X\(([1-9]\d*)\)", variable.statement.text):
        number = numbered[1] or numbered[2]
        elements = {p.parts[0].text for p in parts if p.text == "X" and len(p.parts) == 1}
        if f"X{number}" in scalars and number in elements:
            raise variable.error(
                f"the formula has both X{number} and X({number})", "write it in one way"
            )
        if f"X{number}" in scalars or "X" in arrays:
            return _parsed(f"X{number}" if f"X{number}" in scalars else f"X({number})")
    if variable.text not in scalars | arrays:
        report.warn(variable.position, f"the formula has no {variable.text}, so the result is 0")
    return variable


def _is_open(variable: Syntax) -> bool:
    return variable.kind == "apply" and not variable.parts


def _parsed(text: str) -> Syntax:
    statement = formula_statement(text)
    statement.starts = [(at, replace(place, file="<wrt>")) for at, place in statement.starts]
    return parse(statement.span)
