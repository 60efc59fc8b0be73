"""One check, from the sources to the reports."""

import math
import os
import shlex
import tempfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

from difplug.api import refuse_input
from difplug.check import reports, settings
from difplug.check.build import Build, is_fortran
from difplug.check.driver.program import add_driver
from difplug.check.findings.diagnosis import diagnose
from difplug.check.harness.instrument import Instrumented
from difplug.check.log import read_log, read_totals
from difplug.check.process import run_program
from difplug.check.progress import Progress
from difplug.check.results import Result, counted
from difplug.check.settings import Settings
from difplug.errors import Diagnostic, Report, refusal
from difplug.files import write_whole
from difplug.flags import in_short_form, options_from_flags
from difplug.frontend.project import Project
from difplug.generation import deep_recursion

# With one of these, a program may count on what its local variables start as.
_KEEP_LOCALS = ("-finit-local-zero", "-finit-real=zero", "-save", "-zero")
# These would stop at a point outside the domain, or at the code of a card.
_DROPPED = ("-ffpe-trap", "-Werror", "-pedantic", "-std=", "-fmax-errors")


def run(given: Settings, junit: settings.Path | None, json: settings.Path | None) -> Result:
    report, inputs = Report(), list(given.sources)
    result = Result()
    with report.collecting(), deep_recursion(None):
        try:
            with tempfile.TemporaryDirectory(prefix="difplug-") as folder, Progress() as progress:
                result = _check(given, Path(folder).absolute(), report, inputs, progress)
        except OSError as error:
            raise refusal(
                None, f"cannot work in a scratch folder: {error}", "check TMPDIR and its room"
            ) from None
    found = list(dict.fromkeys([*report.warnings, *report.errors]))
    result = replace(
        result,
        errors=tuple(each for each in found if each.severity == "error"),
        warnings=tuple(each for each in found if each.severity != "error"),
        inputs=tuple(dict.fromkeys(inputs)),
    )
    if given.options.werror:
        result = result.strict()
    for path, form in ((junit, reports.as_junit), (json, reports.as_json)):
        if path is not None:
            result = replace(result, errors=(*result.errors, *_write(path, form(result), inputs)))
    return result


def _write(path: settings.Path, content: bytes, inputs: list[str]) -> list[Diagnostic]:
    report = Report()
    with report.collecting():
        refuse_input(path, filter(os.path.exists, inputs))
        write_whole(path, content)
    return report.errors


def _check(
    given: Settings, folder: Path, report: Report, inputs: list[str], progress: Progress
) -> Result:
    for name, limit in (("tolerance", given.tolerance), ("time limit", given.timeout)):
        if limit is not None and not 0 <= limit < math.inf:
            raise refusal(None, f"the {name} is {limit}", "give a number from 0 up")
    flags = list(in_short_form(given.flags))
    options = options_from_flags(flags, replace(given.options, compiler=shlex.join(given.compiler)))
    given = replace(given, flags=[flag for flag in flags if not flag.startswith(_DROPPED)])
    if flag := next((f for f in options.kind_flags if f.startswith("-freal-8")), None):
        raise refusal(
            None, f"under {flag} the cards cannot pass on double-precision values", "leave it out"
        )
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        build = Build(given, folder, pool)
        project = Project.read(filter(is_fortran, given.sources), options, report)
        inputs += [path for file in project.files for path in file.included]
        report.raise_errors()
        sources = Instrumented(project, given.tolerance)
        if not (options.save_locals or any(flag in _KEEP_LOCALS for flag in given.flags)):
            sources.blank_targets()
        sources.add_probes()
        add_driver(sources, given, folder)
        progress.describe = lambda: "compiling"
        program = build.program(project, sources.content)

    def running() -> str:
        passes = sum(card.passes for card in read_totals(folder).values())
        return f"running, {counted(passes, 'point')} so far"

    progress.describe = running
    failure = run_program(program, given, project, progress)
    report.errors += [failure] if failure else []
    progress.describe = lambda: "diagnosing"
    log = read_log(folder)
    return Result(
        tuple(diagnose(p, log[p.number], sources.writers, not failure) for p in sources.probes)
    )
