"""The packages: what they hold, and the manual with difplug installed away from the checkout."""

import re
import shutil
import sys
import tarfile

import pytest
from support.builds import ENVIRON, MAIN, ROOT, Project, model, skeleton
from support.pages import follow

RECIPE = re.search(r"```python\n(.*?)```", (ROOT / "docs" / "scons.md").read_text(), re.S)[1]
PIP = (sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check")
OFFLINE = ("--no-deps", "--no-index", "--no-build-isolation")
FOLDERS = ("difplug", "benchmarks", "docs", "fortran_examples", "site_scons", "tests")
PRODUCTS = shutil.ignore_patterns("__pycache__", "build", ".*", "*.o", "*.mod")


def copied(folder, folders):
    copy = Project(folder, {})
    for name in folders:
        shutil.copytree(ROOT / name, folder / name, ignore=PRODUCTS)
    for name in ("pyproject.toml", "README.md", "MANIFEST.in", "dev"):
        shutil.copy(ROOT / name, folder)
    return copy


def files_in(folder):
    paths = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix() for path in paths if path.suffix != ".pyc"}


def test_the_source_package_holds_the_docs_examples_and_tests(tmp_path):
    copy = copied(tmp_path / "copy", FOLDERS)
    wanted = files_in(copy.folder)
    copy.run(sys.executable, "-m", "build", "--sdist", "--no-isolation")
    with tarfile.open(next(copy.folder.glob("dist/*.tar.gz"))) as package:
        assert not wanted - {name.partition("/")[2] for name in package.getnames()}


@pytest.mark.parametrize(("origin", "page"), [("wheel", "README.md"), ("git", "docs/tutorial.md")])
def test_an_installed_package(tmp_path, origin, page):
    copy = copied(tmp_path / "copy", ["difplug"])
    if origin == "wheel":
        copy.run(*PIP, "wheel", *OFFLINE, ".")
        package = str(next(copy.folder.glob("*.whl")))
    else:
        author = ("-c", "user.name=test", "-c", "user.email=test@example.invalid")
        for command in (("init",), ("add", "."), (*author, "commit", "-m", "Copy")):
            copy.run("git", *command)
        package = f"git+{copy.folder.as_uri()}"
    site = tmp_path / "site"
    copy.run(*PIP, "install", *OFFLINE, "--target", str(site), package)
    assert files_in(site / "difplug") == files_in(copy.folder / "difplug")

    files = {
        "SConstruct": RECIPE + "print(difplug.scons.__file__)",
        "main.f": MAIN,
        "model.f": model(),
        "skeleton.f": skeleton(),
        "hand.f": skeleton("      D(1)=6*X(1)\nCCHK  D(J)=F,J=1,1"),
    }
    fit, environ = Project(tmp_path / "empty", files), {**ENVIRON, "PYTHONPATH": str(site)}
    run = fit.run("scons", "-Q", environ=environ)
    assert str(site) in run.output and fit.printed() == 12
    assert "derivatives.xml" in fit.listing()

    (tmp_path / "newcomer").mkdir()
    assert follow(page, tmp_path / "newcomer", environ) > 0
