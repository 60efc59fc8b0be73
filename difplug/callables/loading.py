"""From files or a formula to a Function."""

import os
import re
import shlex
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from difplug.backend.fortran.formula import type_name
from difplug.callables.compiled.building import Builder
from difplug.callables.compiled.engine import Compiled
from difplug.callables.function import Function
from difplug.callables.inputs import Engine, Functions
from difplug.callables.interpreter import Interpreted
from difplug.callables.messages import conclude, in_python_terms
from difplug.callables.subject import OWN, REQUEST, Subject
from difplug.callables.values import Given, by_name
from difplug.errors import Report, refusal
from difplug.flags import options_from_flags
from difplug.frontend import effects
from difplug.frontend.given import formula_statement, source_of
from difplug.frontend.project import Project
from difplug.frontend.reader import SourceFile
from difplug.frontend.syntax import parse
from difplug.frontend.text import Statement
from difplug.options import Options

Path = str | os.PathLike[str]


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
    compiled: bool = False,
    flags: str | Sequence[str] = (),
    libraries: Path | Iterable[Path] = (),
) -> Function:
    """What `routine` leaves in `name`, or what a CFN card defines. A sole candidate needs no name.

    `wrt` and `routine` are WRT= and IN= of a card. `values` has the other inputs by name, and
    `size` the length of an array function whose declaration does not tell it. Each of `rules` is
    what follows `CRULE,` on a card, and `functions` computes those that have no source.

    `flags` are gfortran's, and say how the sources are read too. With `compiled`, the code runs
    in a shared library, which is linked with `libraries`: names, files or flags of the linker.
    """
    paths = {os.path.realpath(source): source for source in _paths(sources)}
    flags = _words(flags)
    report, options = Report(), _with_rules(options_from_flags(flags, options), rules)
    files = Project.read(paths.values(), options, report).files
    conclude(report, options)
    with in_python_terms():
        subject = Subject(files, options, name, _listed(wrt), routine, size)
    engine = _engine(subject, functions, compiled, flags, _paths(libraries))
    return Function(subject, by_name(values or {}), engine, {})


def from_formula(
    formula: str | Sequence[str],
    *,
    wrt: str | Sequence[str] = (),
    values: Mapping[str, Any] | None = None,
    rules: str | Sequence[str] = (),
    functions: Functions | None = None,
    compiled: bool = False,
    libraries: Path | Iterable[Path] = (),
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
    return Function(
        subject, given, _engine(subject, functions, compiled, [], _paths(libraries)), {}
    )


def _engine(
    subject: Subject,
    functions: Functions | None,
    compiled: bool,
    flags: list[str],
    libraries: list[str],
) -> Engine:
    named = {name.upper(): function for name, function in (functions or {}).items()}
    if compiled:
        return partial(Compiled, Builder(subject.files, subject.options, flags, libraries), named)
    if libraries:
        raise refusal(None, "the interpreter cannot call `libraries`", "give compiled=True too")
    return partial(Interpreted, named)


def _paths(given: Path | Iterable[Path]) -> list[str]:
    listed = [given] if isinstance(given, str | os.PathLike) else given
    return [os.fspath(each) for each in listed]


def _words(flags: str | Sequence[str]) -> list[str]:
    try:
        return shlex.split(flags) if isinstance(flags, str) else list(flags)
    except ValueError:
        raise refusal(None, "a quotation in `flags` is not closed", "correct it") from None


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
