"""From files or a formula to a Function."""

import os
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from difplug.backend.fortran.formula import type_name
from difplug.callables.function import Function
from difplug.callables.routines import in_python_terms, warn
from difplug.callables.subject import OWN, REQUEST, Subject
from difplug.callables.values import Given, by_name
from difplug.errors import Report, refusal
from difplug.frontend import effects
from difplug.frontend.given import formula_statement, source_of
from difplug.frontend.project import Project
from difplug.frontend.reader import SourceFile
from difplug.frontend.syntax import parse
from difplug.frontend.text import Statement
from difplug.options import Options

Path = str | os.PathLike[str]
Functions = Mapping[str, Callable[..., Any]]


def from_file(
    sources: Path | Iterable[Path],
    name: str | None = None,
    *,
    wrt: str | Sequence[str] = (),
    values: Mapping[str, Any] | None = None,
    routine: str | None = None,
    size: int | None = None,
    rules: str | Sequence[str] = (),
    functions: Functions | None = None,
    options: Options | None = None,
) -> Function:
    """The function that a CFN card in the sources defines. `name` is needed if there are several.

    `wrt` and `routine` are WRT= and IN= of a card. `values` has the other inputs by name, and
    `size` the length of an array function whose declaration does not tell it. Each of `rules` is
    what follows `CRULE,` on a card, and `functions` computes those that have no source.
    """
    listed = [sources] if isinstance(sources, str | os.PathLike) else sources
    paths = {os.path.realpath(source): os.fspath(source) for source in listed}
    report, options = Report(), _with_rules(options or Options(), rules)
    files = Project.read(paths.values(), options, report).files
    report.raise_errors()
    warn(report)
    with in_python_terms():
        subject = Subject(files, options, name, _listed(wrt), routine)
    return _function(subject, by_name(values or {}), functions, size)


def from_formula(
    formula: str | Sequence[str],
    *,
    wrt: str | Sequence[str] = (),
    values: Mapping[str, Any] | None = None,
    rules: str | Sequence[str] = (),
    functions: Functions | None = None,
) -> Function:
    """A FORTRAN expression, or a list of them for an array function. See `from_file`.

    Names are double precision, but for those from I to N whose values are Python ints.
    """
    given, texts = by_name(values or {}), _listed(formula)
    if not texts:
        raise refusal(None, "the list of formulas is empty", "give at least one")
    with in_python_terms():
        statements = [formula_statement(text, number) for number, text in enumerate(texts, 1)]
        for statement in statements:
            parse(statement.span)
        file = _as_definitions(texts, given, is_array=not isinstance(formula, str))
        variables = _listed(wrt) or _default_variables(statements, given)
        subject = Subject([file], _with_rules(Options(), rules), None, variables, None)
    return _function(subject, given, functions, None)


def _function(
    subject: Subject, values: Mapping[str, Given], functions: Functions | None, size: int | None
) -> Function:
    named = {name.upper(): function for name, function in (functions or {}).items()}
    return Function(subject, values, named, size, {})


def _listed(given: str | Sequence[str]) -> list[str]:
    return [given] if isinstance(given, str) else list(given)


def _with_rules(options: Options, rules: str | Sequence[str]) -> Options:
    return replace(options, optimize=True, rules=(*options.rules, *_listed(rules)))


def _as_definitions(texts: list[str], values: Mapping[str, Given], is_array: bool) -> SourceFile:
    results = [f"{OWN}F({k + 1})" if is_array else f"{OWN}F" for k in range(len(texts))]
    lines = ["IMPLICIT DOUBLE PRECISION (A-Z)"]
    lines += [f"DIMENSION {OWN}F({len(texts)})"] * is_array
    for name, given in values.items():
        shape = f"({','.join(map(str, given.shape))})" if given.shape else ""
        lines.append(f"{type_name(given.implied_type)} :: {name}{shape}")
    file = source_of(REQUEST, lines, Report())
    for number, (result, text) in enumerate(zip(results, texts, strict=True), 1):
        file.items += source_of(REQUEST, [f"!FN,{result}"], Report()).items
        file.items.append(formula_statement(text, number, f"{result}="))
    return file


def _default_variables(statements: list[Statement], values: Mapping[str, Given]) -> list[str]:
    """With neither an array X nor X1, X2: X, or the one scalar that has no value."""
    applied = {name for s in statements for name in effects.applied_names(s.span)}
    free = {name for s in statements for name in s.span.names()} - applied - values.keys()
    has_default = any(n[0] == "X" for n in applied) or any(re.fullmatch(r"X\d+", n) for n in free)
    if has_default or not free:
        return []
    if len(free) > 1 and "X" not in free:
        raise refusal(
            statements[0].position,
            f"the variables could be {', '.join(sorted(free)[:8])}",
            "list them in order in `wrt`, and give the other names in `values`",
        )
    return ["X" if "X" in free else free.pop()]
