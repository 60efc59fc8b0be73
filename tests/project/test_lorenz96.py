"""4D-Var on the Lorenz-96 model, built and run by the command in its docs."""

import re
import shlex
import shutil

from support.builds import ROOT, Project

EXAMPLE = ROOT / "fortran_examples/solvers/lorenz96"


def test_the_first_state_is_recovered(tmp_path):
    page = (ROOT / "docs/adjoints.md").read_text()
    assert (EXAMPLE / "skeleton.f").read_text() in page
    assert "CFN" not in (EXAMPLE / "model.f").read_text()
    for name in ("fortran_examples", "site_scons"):
        shutil.copytree(ROOT / name, tmp_path / name, ignore=shutil.ignore_patterns("build"))
    (command,) = re.findall(r"^scons .*", page, re.M)
    output = Project(tmp_path, {}).run(*shlex.split(command)).output
    first, final = map(float, re.findall(r"error +(\S+)", output))
    assert first > 0.9 and final < 1e-7
