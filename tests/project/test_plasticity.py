"""The consistent tangent of a user material, built and run by the command in its docs."""

import re
import shlex
import shutil
from itertools import pairwise

from support.builds import ROOT, Project

EXAMPLE = ROOT / "fortran_examples/solvers/plasticity"


def test_newtons_method_converges_quadratically(tmp_path):
    page = (ROOT / "docs/rules.md").read_text()
    assert (EXAMPLE / "skeleton.f").read_text() in page
    assert not re.search("CFN|CRULE", (EXAMPLE / "model.f").read_text())
    for name in ("fortran_examples", "site_scons"):
        shutil.copytree(ROOT / name, tmp_path / name, ignore=shutil.ignore_patterns("build"))
    (command,) = re.findall(r"^scons .*", page, re.M)
    output = Project(tmp_path, {}).run(*shlex.split(command)).output
    residuals = [*map(float, re.findall(r"residual +(\S+)", output))]
    assert len(residuals) > 4 and residuals[-1] < 1e-12
    assert all(new < 5 * old**2 + 1e-13 for old, new in pairwise(residuals))
    assert float(output.split()[-1]) > 0.01, "the point must yield"
