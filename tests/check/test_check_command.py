"""`difplug check` as CI sees it: building, running, exit status and reports."""

import json
import os
import subprocess
from xml.etree import ElementTree

import pytest
from support.checking import command
from support.command import write

MODEL = """\
      SUBROUTINE FUN(X, F)
      DOUBLE PRECISION X(2), F
CFN,F
      F = X(1)**2*X(2)
      END
"""
MAIN = """\
      PROGRAM MAIN
      DOUBLE PRECISION X(2), G(2)
      X(1) = 3
      X(2) = 5
      G(1) = 2*X(1)*X(2)
      G(2) = X(1)**2
CCHK  G(J)=F,J=1,2
      CONTINUE
      END
"""
REPORTS = ("--junit", "r.xml", "--json", "r.json")


def run(folder, main, *words, name="main.f"):
    status, output = command(
        folder, {name: main, "model.f": MODEL}, name, "model.f", *REPORTS, *words
    )
    report = json.loads((folder / "r.json").read_text())
    suites = ElementTree.parse(folder / "r.xml").getroot()
    assert report["format_version"] == 1
    assert report["status"] == ("agree", "disagree", "error")[status], output
    assert (suites.get("errors") != "0") == (status == 2)
    assert status == 2 or (suites.get("failures") != "0") == (status == 1)
    return status, output


def test_agreement_leaves_nothing_behind_but_the_reports(tmp_path):
    status, output = run(tmp_path, MAIN)
    assert (status, "all agree: 1 card, 2 comparisons" in output) == (0, True)
    assert {path.name for path in tmp_path.iterdir()} == {"main.f", "model.f", "r.xml", "r.json"}
    assert (tmp_path / "main.f").read_text() == MAIN


@pytest.mark.parametrize(
    ("old", "new", "words", "said"),
    [
        ("CCHK", "C", (), "none of the files has a CCHK card"),
        ("CCHK", "      STOP\nCCHK", (), "main.f:8:1: error: the program never reached"),
        ("J=1,2", "J=2,1", (), "main.f:7:1: error: nothing was compared"),
        ("CONTINUE", "X(1) = = 2", (), "main.f:8:"),
        ("CONTINUE", "CALL ABSENT", (), "main.f:8:7: error: the linker cannot find ABSENT"),
        ("CONTINUE", "READ *, X", (), "main.f:8:7: error: the program stopped with status 2"),
        ("CONTINUE", "X(INT(1D8*X(1))) = 0", (), "main.f:8:7: error: the program crashed"),
        ("      CONTINUE", "    1 GOTO 1", ("--timeout", "1"), "time limit of 1 s"),
        ("", "", ("--compiler", "no-such-compiler"), "cannot find the compiler"),
        ("", "", ("--fflags", "-finteger-4-integer-8"), "difplug cannot follow"),
        ("", "", ("--fflags", "-freal-8-real-16"), "leave it out"),
        ("", "", ("--stdin", "absent"), "absent: No such file"),
        ("", "", ("--start", "1,2"), "the driver's options do not apply"),
    ],
)
def test_what_cannot_be_done_is_status_2(tmp_path, old, new, words, said):
    status, output = run(tmp_path, MAIN.replace(old, new), *words)
    assert status == 2 and said in output, output


def test_a_crash_keeps_the_disagreements_before_it(tmp_path):
    main = MAIN.replace("2*X", "3*X").replace("CONTINUE", "CALL ABORT")
    status, output = run(tmp_path, main)
    assert status == 2 and "G(1) is not dF/dX(1)" in output and "1.5 times" in output


def test_odd_file_names_reach_the_messages_and_reports(tmp_path):
    name = 'mod\u00e8le <1> & "it\'s".f'
    status, output = run(tmp_path, MAIN.replace("2*X", "3*X"), name=name)
    assert status == 1 and f"{name}:7:1: error" in output
    assert json.loads((tmp_path / "r.json").read_text())["cards"][0]["file"] == name
    assert ElementTree.parse(tmp_path / "r.xml").find(".//testcase").get("file") == name
    status, output = run(tmp_path, MAIN.replace("CONTINUE", "X(1) = = 2"), name=name)
    assert status == 2 and f"{name}:8:" in output


def test_the_program_gets_its_input_files_libraries_and_flags(tmp_path):
    body = """\
      INCLUDE 'word.inc'
      CALL GETARG(1, WORD)
      OPEN (9, FILE=WORD, STATUS='OLD')
      READ (9, *) X(1)
      READ *, X(2)
      CALL TWICE(X(2))
      PRINT '(3F5.1)', X, VALUE
"""
    files = {"inc/word.inc": "      CHARACTER*20 WORD\n", "my data": "7\n", "in": "4\n"}
    twice = "subroutine twice(x)\nreal(8) x\nx = 2*x\nend\n"
    write(tmp_path, {**files, "lib/twice.f90": twice})
    for step in ("gfortran -c twice.f90", "ar rcs libtwice.a twice.o"):
        subprocess.run(step.split(), cwd=tmp_path / "lib", check=True)
    main = MAIN.replace("      X(1) = 3\n      X(2) = 5\n", body)
    words = ["-Iinc", "-Llib", "-ltwice", "--args", "'my data'", "--stdin", "in", "-DVALUE=1.5"]
    status, output = run(tmp_path, main, *words, "--fflags", "-O2 -fcheck=all", name="main.F")
    assert status == 0 and "  7.0  8.0  1.5\n" in output, output


@pytest.mark.parametrize("flag", ["-fdefault-real-8", "-freal-4-real-8"])
def test_flags_that_widen_reals_tighten_the_check(tmp_path, flag):
    main = MAIN.replace("2*X", "2.0000002*X")
    files = {"a.f": (main + MODEL).replace("DOUBLE PRECISION", "REAL")}
    assert command(tmp_path, files, "a.f")[0] == 0
    status, output = command(tmp_path, files, "a.f", f"--fflags={flag}")
    assert status == 1, output


def test_modules_are_ordered_and_bare_definitions_are_not_compiled(tmp_path):
    files = {
        "main.f90": "use m\nreal(8) d(1)\ncall grad([2d0], d)\nend\n",
        "m.f90": "module m\ncontains\npure subroutine grad(x, d)\nreal(8), intent(in) :: x(:)\n"
        "real(8), intent(out) :: d(:)\nd = 3*x**2\n!CHK d(j)=f,j=1,size(x)\nend subroutine\nend\n",
        "bare.f": "CFN,F\n      F = X(1)**3\n",
    }
    status, output = command(tmp_path, files, *files, "--fflags=-O2")
    assert status == 0, output


def test_the_target_may_be_read_only_and_the_loops_sized_at_run_time(tmp_path):
    source = """subroutine look(n, x, v)
  real(8), intent(in) :: x(n), v(*)
  real(8) g(n)
!FN,g
  do i = 1, n - 1
    g(i) = x(i)*log(x(i+1))
  end do
!FNEND
!CHK v(*)=g(i),i=1,n-1,j=1,n
end
real(8) x(90), v(178)
x = [(i + 1d0, i = 1, 90)]
v = [(log(x(i+1)), x(i)/x(i+1), i = 1, 89)]
v(178) = 1
call look(90, x, v)
end
"""
    status, output = command(tmp_path, {"a.f90": source}, "a.f90", "--fflags=-fcheck=all")
    assert "V(178) is not dG(89)/dX(90)" in output
    assert (status, "1 entry disagrees: 1 card, 178 comparisons" in output) == (1, True)


def test_a_report_does_not_overwrite_a_source(tmp_path):
    status, _ = command(tmp_path, {"a.f": MAIN + MODEL}, "a.f", "--json", "a.f")
    assert status == 2 and (tmp_path / "a.f").read_text() == MAIN + MODEL


def test_common_data_that_nothing_sets_does_not_hide_a_slip(tmp_path):
    source = """subroutine model(x, f, g)
  real(8) x(1), f, g(1), c
  common /b/ c
!FN,f
  f = c*x(1)**2
  g(1) = -7*c*x(1)
!CHK g(j)=f,j=1,1
end subroutine
"""
    status, output = command(tmp_path, {"a.f90": source}, "a.f90", "--start", "2")
    assert status == 1
    assert "nothing gives C a value" in output


def test_a_cache_that_cannot_be_written_is_done_without(tmp_path, monkeypatch):
    monkeypatch.setenv("DIFPLUG_CACHE", os.devnull)
    assert run(tmp_path, MAIN)[0] == 0
