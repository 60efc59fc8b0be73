"""env.DifCheck under the real scons."""

import json
from xml.etree import ElementTree

from support.builds import MAIN, Project, constant, model, sconstruct, skeleton

CHECK = 'env.DifCheck("report.xml", ["main.f", "model.f", "hand.f"])'


def hand(formula, head=""):
    return skeleton(f"      D(1)={formula}\nCCHK  D(J)=F,J=1,1", head)


def failures(fit):
    return len(ElementTree.parse(fit.folder / "report.xml").findall(".//failure"))


def test_it_fails_until_mended_and_runs_only_after_a_change(tmp_path):
    files = {
        "SConstruct": sconstruct(CHECK, 'FORTRANPATH=["inc"]'),
        "main.f": MAIN,
        "model.f": model(),
        "hand.f": hand("C*X(1)", "      INCLUDE 'c.inc'"),
        "inc/c.inc": constant(6),
    }
    fit = Project(tmp_path, files)
    fit.scons()
    assert failures(fit) == 0 and fit.scons().did_nothing
    fit.write({"inc/c.inc": constant(-6)})
    for _ in range(2):
        assert "hand.f:" in fit.scons(fails=True).output and failures(fit) == 1
    # The sources are again those that SCons has on record, but the report is not.
    fit.write({"inc/c.inc": constant(6)})
    fit.scons()
    assert failures(fit) == 0
    fit.scons("-c")
    assert fit.listing() == set(files)


def test_it_builds_and_runs_as_the_environment_says(tmp_path):
    body = """\
env.Library("lib/six", "six.f")
env.Object("data.f90")
env.DifCheck(["report.xml", "report.json"], ["main.f", "model.F", "hand.f"],
    LIBS=["six"], LIBPATH=["lib"], DIFCHECKSTDIN="x.txt", DIFCHECKARGS=["two words"])"""
    settings = 'CPPDEFINES={"POWER": 2}, FORTRANFLAGS="-ffixed-line-length-132"'
    reading = """\
      CHARACTER*9 WORD
      CALL GETARG(1,WORD)
      IF (WORD.NE.'two words') STOP 1
      READ *,X(1)"""
    files = {
        "SConstruct": sconstruct(body, settings).replace('"gcc",', '"gcc", "ar",'),
        "main.f": MAIN.replace("      X(1)=2", reading),
        "data.f90": "module data\nreal(8), parameter :: c=3\nend module\n",
        "model.F": model("C*X(1)**POWER", "      USE DATA"),
        "hand.f": hand("SIX()".ljust(70) + "*X(1)"),
        "six.f": "      FUNCTION SIX()\n      SIX=6\n      END\n",
        "x.txt": "2\n",
    }
    fit = Project(tmp_path, files)
    fit.scons("report.xml")
    assert len(json.loads((tmp_path / "report.json").read_text())["cards"]) == 1
    assert fit.scons("report.xml").did_nothing
    fit.write({"x.txt": "5\n"})
    fit.edit("six.f", "=6", "=7")
    assert "35" in fit.scons("report.xml", fails=True).output


def test_a_routine_with_no_main_program(tmp_path):
    body = """\
env.DifCheck("report.xml", ["model.f", "hand.f"],
    DIFCHECKDRIVER={"points": [[float(ARGUMENTS["X"])]]})"""
    files = {"SConstruct": sconstruct(body), "model.f": model(), "hand.f": hand("3*X(1)**2")}
    fit = Project(tmp_path, files)
    fit.scons("X=2")
    assert "hand.f:" in fit.scons("X=3", fails=True).output


def test_c_flags_points_and_the_compiler_are_dependencies(tmp_path):
    body = """\
import numpy
points = numpy.full((2000, 1), 2.0)
points[1000] = float(ARGUMENTS.get("X", 2))
env.Object("data.f90")
env.DifCheck("report.xml", ["model.f", "hand.f", "slope.c"],
    DIFCHECKDRIVER={"points": points if "X" in ARGUMENTS else "points.csv"})"""
    files = {
        "SConstruct": sconstruct(body, 'CFLAGS=["-DSLOPE=3"], FORTRAN=os.path.abspath("fc")'),
        "fc": '#!/bin/sh\nexec gfortran "$@"\n',
        "data.f90": "module data\nreal(8), parameter :: c=3\nend module\n",
        "model.f": model("C*X(1)**2", "      USE DATA"),
        "hand.f": hand("SLOPE()*X(1)**2"),
        "slope.c": "float slope_(void) { return SLOPE; }\n",
        "points.csv": "x\n2\n",
    }
    fit = Project(tmp_path, files)
    (tmp_path / "fc").chmod(0o755)
    fit.scons("X=2")
    assert fit.scons("X=2", "--implicit-deps-unchanged").did_nothing
    fit.scons("-q", "X=3", fails=True)
    fit.scons()
    fit.write({"points.csv": "x\n3\n"})
    fit.scons("-q", "report.xml", fails=True)
    fit.write({"points.csv": files["points.csv"]})
    fit.scons("-q", "report.xml")
    fit.edit("fc", "gfortran", "gfortran -O1")
    assert "difplug check" in fit.scons("-n", "report.xml").output


def test_a_tree_with_no_cards_in_its_model(tmp_path):
    legacy = """\
      SUBROUTINE TP(MODE,X,F,D)
      DOUBLE PRECISION X(1),F,D(1),UNUSED
      ENTRY TQ(MODE,X,F,D)
      IF (MODE.EQ.1) X(1)=3
      IF (MODE.EQ.2) F=3*X(1)**2
      IF (MODE.EQ.3) D(1)=6*X(1)
      END
"""
    body = """\
env.Program("fit", env.DifSources("src"))
env.DifCheck("report.json", ["src/tp.f", "cards.txt"], DIFCHECKDIFFERENCES=True,
    DIFCHECKDRIVER={"start": "own", "values": {"MODE": 1}})"""
    files = {
        "SConstruct": sconstruct(body, 'DIFWERROR=ARGUMENTS.get("W", "0")'),
        "src/main.f": MAIN,
        "src/tp.f": legacy.replace("UNUSED", "UNUSED".ljust(37) + "+ dropped"),
        "src/grad.f": skeleton("CDIF  D(J)=F,J=1,1,IN=TQ(MODE=2)"),
        "cards.txt": "CCHK  D(J)=F,J=1,1,IN=TP(MODE=2),AT=TP(MODE=3)\n",
    }
    fit = Project(tmp_path, files)
    fit.scons()
    (card,) = json.loads((tmp_path / "report.json").read_text())["cards"]
    assert (fit.printed(), card["points"], card["method"]) == (12, 101, "exact and differences")
    assert fit.scons("W=1", "-k", fails=True).output.count("error: text beyond column 72") == 2
