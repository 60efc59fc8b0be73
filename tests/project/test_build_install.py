"""The builder line in an empty folder, with difplug installed away from the checkout."""

import re
import shutil
import sys

import pytest
from support.builds import ENVIRON, MAIN, ROOT, Project, model, skeleton

RECIPE = re.search(r"```python\n(.*?)```", (ROOT / "docs" / "scons.md").read_text(), re.S)[1]
PIP = (sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check")
OFFLINE = ("--no-deps", "--no-index", "--no-build-isolation")


@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_an_installed_package(tmp_path, origin):
    copy = Project(tmp_path / "copy", {})
    shutil.copytree(ROOT / "difplug", copy.folder / "difplug")
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, copy.folder)
    if origin == "wheel":
        copy.run(*PIP, "wheel", *OFFLINE, ".")
        package = str(next(copy.folder.glob("*.whl")))
    else:
        author = ("-c", "user.name=test", "-c", "user.email=test@example.invalid")
        for command in (("init",), ("add", "."), (*author, "commit", "-m", "Copy")):
            copy.run("git", *command)
        package = f"git+{copy.folder.as_uri()}"
    site = tmp_path / "site"
    copy.run(*PIP, "install", *OFFLINE, "--no-compile", "--target", str(site), package)

    files = {
        "SConstruct": RECIPE + "print(difplug.scons.__file__)",
        "main.f": MAIN,
        "model.f": model(),
        "skeleton.f": skeleton(),
        "hand.f": skeleton("      D(1)=6*X(1)\nCCHK  D(J)=F,J=1,1"),
    }
    fit = Project(tmp_path / "empty", files)
    run = fit.run("scons", "-Q", environ={**ENVIRON, "PYTHONPATH": str(site)})
    assert str(site) in run.output and fit.printed() == 12
    assert "derivatives.xml" in fit.listing()
