"""One check, from the sources to the reports."""

import math
import os
import shlex
import tempfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path

from difplug.api import refuse_input
from difplug.check import reports, settings
from difplug.check.build import Build, is_fortran
from difplug.check.driver.program import Run, add_driver, needs_driver
from difplug.check.findings.diagnosis import Diagnosis
from difplug.check.harness.instrument import Instrumented
from difplug.check.harness.probe import Differences, Probe
from difplug.check.log import count_passes, read_log
from difplug.check.process import run_program
from difplug.check.progress import Progress
from difplug.check.results import Result, counted
from difplug.check.settings import Driver, Settings
from difplug.errors import Diagnostic, DifplugError, Report, refusal
from difplug.files import write_whole
from difplug.flags import in_short_form, options_from_flags
from difplug.frontend.project import Project
from difplug.generation import deep_recursion
from difplug.options import Options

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
        for has_extras in (True, False):
            progress.describe = lambda: "differentiating"
            sources, runs = _prepared(given, options, folder, report, inputs, has_extras)
            progress.describe = lambda: "compiling"
            try:
                program = build.program(sources) if runs else folder
                break
            except DifplugError:
                # The trace and the second opinion must not be what stops a check.
                if not (has_extras and sources.has_extras):
                    raise
    failures: dict[Probe, Diagnostic] = {}
    for each in runs:
        progress.describe = partial(_running, each, len(runs) > 1)
        if failure := run_program(program, each.folder, given, sources.project, progress):
            failures |= dict.fromkeys(each.probes, failure)
            report.errors += [failure] * (not all(probe.entry for probe in each.probes))
    progress.describe = lambda: "diagnosing"
    diagnosis = Diagnosis(sources, read_log(each.folder for each in runs), failures)
    return Result(tuple(map(diagnosis.of, sources.cards)))


def _prepared(
    given: Settings,
    options: Options,
    folder: Path,
    report: Report,
    inputs: list[str],
    has_extras: bool,
) -> tuple[Instrumented, list[Run]]:
    project = Project.read(filter(is_fortran, given.sources), options, report)
    inputs += [path for file in project.files for path in file.included]
    report.raise_errors()
    is_driven = needs_driver(project, given)
    # Unasked, only the driver's own process is forked.
    differences = Differences.ON_DEMAND if is_driven and has_extras else Differences.UNUSED
    sources = Instrumented(
        project, given.tolerance, Differences.ALWAYS if given.differences else differences
    )
    sources.declare_externals()
    if not (options.save_locals or any(flag in _KEEP_LOCALS for flag in given.flags)):
        sources.blank_targets()
    sources.add_probes()
    if has_extras:
        sources.tracer.trace(sources.probes)
    if is_driven:
        return sources, add_driver(sources, given.driver or Driver(), folder)
    return sources, [Run("", folder, sources.probes)] if sources.probes else []


def _running(run: Run, is_one_of_many: bool) -> str:
    name = f" {run.routine}" * is_one_of_many
    return f"running{name}, {counted(count_passes(run.folder), 'point')} so far"
