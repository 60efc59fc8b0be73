"""The recipes of docs/build-systems.md, as printed, with the real tools."""

import os
import re
import shutil

import pytest
from support.builds import MAIN, ROOT, Project, constant, model, skeleton
from support.command import call

PAGE = (ROOT / "docs" / "build-systems.md").read_text()
SHIFTED = skeleton("CDIF  D(J)=F,J=1,1\n      D(1)=D(1)+S", "      INCLUDE 's.inc'")
SOURCES = {
    "main.f": MAIN,
    "model.f": model("C*X(1)**2", "      INCLUDE 'c 1.inc'"),
    "c 1.inc": constant(3),
    "skeleton.f": skeleton(),
    "hand.f": skeleton("      D(1)=6*X(1)\nCCHK  D(J)=F,J=1,1", name="HAND"),
}


def blocks(language):
    return re.findall(rf"^```{language}\n(.*?)^```", PAGE, re.M | re.S)


def commands(heading):
    """Those of the sentence that starts with 'Run' in a section."""
    sentence = re.search(rf"## {heading}\n.*?\nRun (.*?)\.\s", PAGE, re.S)[1]
    return [command.split() for command in re.findall("`(.*?)`", sentence)]


@pytest.mark.parametrize(
    ("tool", "file", "folder", "more"),
    [
        ("Make", "Makefile", ".", []),
        ("CMake", "CMakeLists.txt", "build", ["-GUnix Makefiles"]),
        ("CMake", "CMakeLists.txt", "build", ["-GNinja"]),
        ("Meson", "meson.build", "build", []),
    ],
)
def test_a_recipe(tmp_path, tool, file, folder, more):
    fit = Project(tmp_path / "my fit", {**SOURCES, file: blocks(tool.lower())[0]})
    *setup, build, check = commands(tool)
    for command in setup:
        fit.run(*command, *more)

    def rebuilt():
        """Whether a build generates, and whether it compiles the generated file."""

        def times():
            paths = (
                next((fit.folder / folder).rglob(name), None) for name in ("grad.stamp", "*grad*.o")
            )
            return [path and path.stat().st_mtime_ns for path in paths]

        before = times()
        fit.run(*build)
        return [old != new for old, new in zip(before, times(), strict=True)]

    assert rebuilt() == [True, True] and fit.printed(f"{folder}/fit") == 12
    fit.run(*check)
    assert rebuilt() == [False, False]
    fit.edit("model.f", "CFN", "C     a remark\nCFN")
    assert rebuilt() == [True, False]
    fit.write({"c 1.inc": constant(4)})
    assert rebuilt() == [True, True] and fit.printed(f"{folder}/fit") == 16
    fit.run(*check, fails=True)
    fit.write({"skeleton.f": SHIFTED, "s.inc": constant(100, "S")})
    assert rebuilt() == [True, True] and fit.printed(f"{folder}/fit") == 116
    fit.write({"s.inc": constant(0, "S")})
    assert rebuilt() == [True, True] and fit.printed(f"{folder}/fit") == 16
    fit.write({"model.f": model("5*X(1)**2")})
    os.remove(fit.folder / "c 1.inc")
    assert rebuilt() == [True, True] and fit.printed(f"{folder}/fit") == 20


def test_the_fpm_recipe(tmp_path):
    files = {
        "fpm.toml": blocks("toml")[0],
        "app/main.f": MAIN,
        "src/model.f": model(),
        "dif/skeleton.f": SOURCES["skeleton.f"],
        "dif/hand.f": SOURCES["hand.f"],
    }
    fit = Project(tmp_path, files)
    build, is_fresh = (("sh", "-ec", script) for script in blocks("sh"))
    fit.run(*is_fresh, fails=True)
    assert float(fit.run(*build).output.split()[-1]) == 12
    fit.run(*is_fresh)
    committed = (tmp_path / "src/grad.f").read_bytes()
    fit.edit("src/model.f", "3*", "5*")
    assert fit.run(*is_fresh, fails=True).status == 1
    assert (tmp_path / "src/grad.f").read_bytes() == committed


def test_make_reads_odd_names_from_the_depfile(tmp_path):
    name = "a b#c$d:e%f.inc"
    rule = "my\\ grad.f:\n\tdifplug generate model.f skeleton.f -o '$@' --depfile grad.d\n"
    files = {
        "model.f": model("C*X(1)**2", f"      INCLUDE '{name}'"),
        name: constant(3),
        "skeleton.f": skeleton(),
        "Makefile": rule + "-include grad.d\n",
    }
    fit = Project(tmp_path, files)
    fit.run("make")
    fit.run("make", "-q")
    fit.write({name: constant(4)})
    assert fit.run("make", "-q", fails=True).status == 1
    os.remove(tmp_path / name)
    assert fit.run("make", "-q", fails=True).status == 1


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["-o", "a;b.f", "--depfile", "grad.d"], "cannot name a path with ';'"),
        (["-o", "grad.f", "--depfile", "model.f"], "also an input"),
        (["-o", "grad.f", "--stamp", "./grad.f"], "one file"),
        (["-o", "grad.f", "--depfile", "nowhere/grad.d"], "cannot write"),
    ],
)
def test_bad_outputs_are_refused_before_any_is_written(tmp_path, monkeypatch, flags, message):
    fit = Project(tmp_path, SOURCES)
    monkeypatch.chdir(tmp_path)
    status, messages = call("generate", "model.f", "skeleton.f", *flags)
    assert status == 2 and message in messages
    assert {name: (tmp_path / name).read_text() for name in fit.listing()} == SOURCES


def test_fpm_compares_the_examples(tmp_path):
    for name in ("fortran_examples", "site_scons"):
        shutil.copytree(ROOT / name, tmp_path / name, ignore=shutil.ignore_patterns("build"))
    examples = Project(tmp_path / "fortran_examples", {})
    examples.scons("sources")
    assert "colville7" in examples.run("fpm", "test", "--flag", "-O0").output.lower()


def test_standard_output_may_be_appended_to_a_file(tmp_path):
    fit = Project(tmp_path, {**SOURCES, "all.f": MAIN})
    fit.run("sh", "-c", "difplug generate model.f skeleton.f -o /dev/stdout >> all.f")
    fit.run("gfortran", "all.f", "-o", "fit")
    assert fit.printed() == 12
