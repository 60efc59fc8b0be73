"""The real Ipopt and MINPACK, and SUMT, built and run by the commands in their docs."""

import re
import shlex
import shutil
import sys
from functools import cache

import numpy as np
import pytest
from scipy.optimize import least_squares
from support.builds import ROOT, Project

OPTIMA = {1: -32.3486789716, 2: 32.3486789791, 3: -30665.5386717, 4: 0, 7: 244.899697515}


def blocks(solver, language):
    page = (ROOT / "docs" / f"{solver}.md").read_text()
    return re.findall(rf"^```{language}\n(.*?)^```", page, re.M | re.S)


def printed_by(program, output):
    return re.search(rf"^{program}:\n(.*?)(?=^\w+_colville\d:$|\Z)", output, re.M | re.S)[1]


def number_after(title, output):
    return float(re.search(rf"^ *{title} +(\S+)", output, re.M)[1])


def optimum(problem):
    return pytest.approx(OPTIMA[problem], rel=1e-6, abs=1e-6)


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    folder = tmp_path_factory.mktemp("solvers")
    for name in ("fortran_examples", "site_scons"):
        shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("build"))
    return Project(folder, {})


@pytest.fixture(scope="module")
def output_of(project):
    @cache
    def run(solver):
        (command,) = blocks(solver, "sh")
        return project.run(*shlex.split(command)).output

    return run


def test_ipopt_finds_no_error_and_reaches_the_optima(output_of):
    for problem in OPTIMA:
        output = printed_by(f"ipopt_colville{problem}", output_of("ipopt"))
        assert "Starting derivative checker for second derivatives" in output
        assert "No errors detected by derivative checker" in output
        assert number_after("found", output) == optimum(problem)


def test_sumt_reaches_the_optima(output_of):
    for problem in OPTIMA:
        output = printed_by(f"sumt_colville{problem}", output_of("sumt"))
        assert number_after("generated", output) == optimum(problem)
        assert number_after("hand-coded", output) == optimum(problem)


def test_lmder_agrees_with_scipy_and_the_docs(output_of):
    ohms = [34780, 28610, 23650, 19630, 16370, 13720, 11540, 9744]
    ohms += [8261, 7030, 6005, 5147, 4427, 3820, 3307, 2872]

    def misfit(p):
        return p[0] * np.exp(p[1] / (np.arange(50, 126, 5) + p[2])) - ohms

    best = least_squares(misfit, [0.006, 6000, 340], "cs", x_scale="jac", ftol=1e-14, xtol=1e-14)
    found = [number_after(t, output_of("minpack")) for t in ("ALPHA", "BETA", "T0", "SQUARES")]
    assert found == pytest.approx([*best.x, 2 * best.cost], rel=1e-6)
    assert all(f"{number:.6g}" in (ROOT / "docs/minpack.md").read_text() for number in found)


@pytest.mark.parametrize("solver", ["ipopt", "minpack", "sumt"])
def test_the_docs_show_the_code_that_runs(solver):
    folder = "colville1" if solver == "sumt" else f"solvers/{solver}"
    code = "".join(path.read_text() for path in (ROOT / "fortran_examples" / folder).glob("*.f"))
    shown = blocks(solver, "fortran")
    assert shown and all(block in code for block in shown)


def test_sumt_converges_on_the_interpreter():
    """The benchmark stops if a solve misses the optimum."""
    script = (
        "import pathlib, tempfile; from benchmarks.sumt import solvers\n"
        "with tempfile.TemporaryDirectory() as folder:\n"
        "    print(*(solve(1) for solve in solvers('colville1', pathlib.Path(folder))))"
    )
    hand, generated, interpreted = map(
        int, Project(ROOT, {}).run(sys.executable, "-c", script).output.split()
    )
    assert [generated, interpreted] == pytest.approx([hand, hand], abs=3)
