"""compiled=True: its inputs, stops, libraries and cache."""

import math
import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from support.compiler import run
from support.layout import fixed

from difplug import DifplugError, from_formula

EVERY_INPUT = """module data
  real(8) :: gain = 2
  real(8), allocatable :: w(:)
end module
subroutine s(n, p, q, b, wide, pick, up, word, g)
  use data
  integer :: n, pick(2)
  real :: p(n)
  real(8) :: q, b(3,3), g(2,0:1), c, d
  real(16) :: wide
  logical :: up
  character(*) :: word
  common /one/ k, c(2), d
  g(1,0) = gain*w(2)*p(pick(2))**2
  g(2,0) = b(1,2)*b(2,1)*q*wide
  if (up .and. word == 'on') g(1,1) = c(k)*d*q
end
subroutine unused
  call nowhere
end
block data
  real(8) c, d
  common /one/ k, c(2), d
  data k, c, d /1, 3d0, 5d0, 7d0/
end
"""


def test_inputs_of_every_kind(load):
    values = {"N": 2, "B": [[0, 0], [4, 0]], "WIDE": 0.5, "PICK": [1, 2], "W": [0, 3], "K": 2}
    values |= {"UP": True, "WORD": "on"}
    wrt = ["Q", "P", "B(1,2)"]
    g = load(EVERY_INPUT, "G", suffix=".f90", routine="S", wrt=wrt, values=values, compiled=True)
    expected = [[[0, 0, 36, 0], [35, 0, 0, 0]], [[10, 0, 0, 2], [math.nan] * 4]]
    np.testing.assert_equal(g.jacobian([1, 2, 3, 5]), expected)
    other = g.with_values({"W": [0, 1], "PICK": [2, 1], "WORD": "off"})
    np.testing.assert_equal(other.jacobian([1, 2, 3, 5])[0], [[0, 8, 0, 0], [math.nan] * 4])
    np.testing.assert_equal(g.jacobian([1, 2, 3, 5]), expected)


def test_arrays_of_any_layout_and_threads():
    f = from_formula("A*X(1)*X(2)", values={"A": 1}, compiled=True)
    frozen = np.array([3.0, 2.0])
    frozen.flags.writeable = False
    for x in (frozen, np.array([3.0, 0, 2])[::2], np.array([3, 2]), np.array([3, 2], ">f8")):
        assert f.gradient(x).tolist() == [2, 3]
    with ThreadPoolExecutor(4) as pool:
        found = pool.map(lambda a: f.with_values({"A": a}).gradient([3, 2]), range(200))
        assert [*found] == [[2 * a, 3 * a] for a in range(200)]


STOPS = """SUBROUTINE S(N,X,A,K,F)
DOUBLE PRECISION X(*),A(*),F,OWN
IF (X(1).LT.0) STOP
F=OWN(A(1))*A(K)*X(N)*(N/INT(X(1)))
END"""
OWN = """DOUBLE PRECISION FUNCTION OWN(A)
DOUBLE PRECISION A
IF (A.LT.0) STOP 'negative'
OWN=2*A
END"""


@pytest.mark.parametrize(("library", "flag"), [("libown.so", "-shared"), ("own.o", "-c")])
def test_a_stop_is_an_error_and_python_goes_on(load, tmp_path, library, flag):
    (tmp_path / "own.f").write_text(fixed(OWN))
    run(["gfortran", "-fPIC", flag, "own.f", "-o", library], tmp_path)
    libraries = [tmp_path / library] if library == "own.o" else [f"-L{tmp_path}", "own"]
    values = {"N": 2, "A": [1, 3], "K": 2}
    f = load(STOPS, routine="S", values=values, compiled=True, libraries=libraries)
    for call, message in (
        (lambda: f([-1, 1]), r"model.f:3:.*the model stops in S"),
        (lambda: f([0.5, 1]), "divides by zero"),
        (lambda: f.with_values({"A": [-1, 3]})([1, 1]), "the model stops: negative"),
        (lambda: f.with_values({"A": [-1, 3]}).gradient([1, 1]), "the model stops: negative"),
        (lambda: f([1]), r"reads X\(2\), which has no value"),
    ):
        with pytest.raises(DifplugError, match=message):
            call()
        assert f.gradient([1, 1]) == [0, 12]


def test_what_is_missing_is_named(load, monkeypatch):
    values = {"N": 2, "A": [1, 3], "K": 3}
    with pytest.raises(DifplugError, match=r"model.f:4:(.|\n)*cannot find OWN(.|\n)*`libraries`"):
        load(STOPS, routine="S", values=values, compiled=True)([1, 1])
    with pytest.raises(DifplugError, match=r"reads A\(3\), which has no value"):
        load(STOPS + "\n" + OWN, routine="S", values=values, compiled=True)([1, 1])
    with pytest.raises(DifplugError, match=r"model.f:7:.*the compiler says"):
        load(STOPS + "\nSUBROUTINE T\nGOTO 1\nEND", routine="S", values=values, compiled=True)(
            [1, 1]
        )
    with pytest.raises(DifplugError, match="there is no library"):
        from_formula("X1", compiled=True, libraries="none.a")
    monkeypatch.setenv("DIFPLUG_CACHE", os.devnull)
    with pytest.raises(DifplugError, match="set DIFPLUG_CACHE"):
        from_formula("X1", compiled=True)([1])
    monkeypatch.setenv("PATH", "")
    with pytest.raises(DifplugError, match="cannot find the compiler 'gfortran'"):
        from_formula("X1", compiled=True)


def test_python_functions_and_their_exceptions():
    functions = {"ROOT": math.sqrt}
    f = from_formula("ROOT(X1)", rules="ROOT(A)=1/(2*ROOT(A))", functions=functions, compiled=True)
    with pytest.raises(ValueError):
        f.gradient([-1])
    assert f.gradient([4]) == [0.25]


def test_a_shared_library_with_the_models_common_is_refused(load, tmp_path):
    (tmp_path / "own.f").write_text(fixed("FUNCTION OWN()\nCOMMON /C/ A\nOWN=A\nEND"))
    run(["gfortran", "-fPIC", "-shared", "own.f", "-o", "libcommon.so"], tmp_path)
    text = "SUBROUTINE S(X,F)\nDIMENSION X(1)\nCOMMON /C/ A\nF=OWN()*X(1)\nEND"
    keywords = {"values": {"A": 2}, "compiled": True, "libraries": tmp_path / "libcommon.so"}
    with pytest.raises(DifplugError, match="a shared library has COMMON /C/ too"):
        load(text, "F", routine="S", **keywords)([1])


SCRIPT = """import sys; sys.modules['numpy'] = None
import difplug
print(difplug.from_file('model.f', routine='S', compiled=True).gradient([3]))"""


def test_the_cache_builds_once_between_processes_and_follows_content(tmp_path):
    model = "SUBROUTINE S(X,F)\nDIMENSION X(1)\nINCLUDE 'a.inc'\nF=A*X(1)**2\nEND"
    (tmp_path / "model.f").write_text(fixed(model))
    (tmp_path / "fc").write_text(f'#!/bin/sh\necho "$@" >>"$LOG"\n{shutil.which("gfortran")} "$@"')
    (tmp_path / "fc").chmod(0o755)
    env = {**os.environ, "FC": "./fc", "LOG": str(tmp_path / "log"), "DIFPLUG_CACHE": "cache"}

    def printed_and_links(count):
        command = [sys.executable, "-c", SCRIPT]
        started = [
            subprocess.Popen(command, cwd=tmp_path, env=env, stdout=subprocess.PIPE, text=True)
            for _ in range(count)
        ]
        printed = {each.communicate(timeout=120)[0].strip() for each in started}
        return printed, (tmp_path / "log").read_text().count("-shared")

    (tmp_path / "a.inc").write_text(fixed("PARAMETER (A=2)"))
    assert printed_and_links(3) == ({"[12.0]"}, 1)
    next(tmp_path.glob("cache/*/library.so")).write_bytes(b"cut short")
    assert printed_and_links(1) == ({"[12.0]"}, 2)
    (tmp_path / "a.inc").write_text(fixed("PARAMETER (A=5)"))
    assert printed_and_links(1) == ({"[30.0]"}, 3)


SOLVE = """SUBROUTINE S(X,F)
IMPLICIT DOUBLE PRECISION (A-H,O-Z)
DIMENSION X(2),A(2,2),IPIV(2),Y(2)
COMMON /T/ B(2)
CALL SETUP
A=RESHAPE((/X(1),0D0,1D0,X(2)/),(/2,2/))
Y=B
CALL DGESV(2,1,A,2,IPIV,Y,2,INFO)
F=Y(1)
END
SUBROUTINE SETUP
DOUBLE PRECISION B
CHARACTER*9 LINE
COMMON /T/ B(2)
LINE='6 8'
READ (LINE,*) B
END"""


def test_lapack_and_a_set_up_routine_need_compiled_code(load):
    with pytest.raises(DifplugError, match="give compiled=True"):
        load(SOLVE, "F", routine="S")([2, 4])
    f = load(SOLVE, "F", routine="S", compiled=True, libraries=["lapack", "blas"])
    assert f.gradient([2, 4]) == [-1, 0.25]


TABLE = """SUBROUTINE S(X,F)
DIMENSION X(1)
CALL TABLE(A)
F=A*X(1)
END
SUBROUTINE TABLE(A)
OPEN (11,FILE='table.dat',STATUS='OLD')
REWIND 11
READ (11,*) A
READ (11,*,END=10) A
10 CLOSE (11)
END"""


def test_a_data_file_that_is_missing_or_wrong_is_an_error(load, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    f = load(TABLE, routine="S", compiled=True)
    with pytest.raises(DifplugError, match=r"model.f:.*Cannot open file 'table.dat'"):
        f.gradient([1])
    for text, message in (("", "End of file"), ("1\nword\n", "input fails")):
        (tmp_path / "table.dat").write_text(text)
        with pytest.raises(DifplugError, match=message):
            f.gradient([1])
    (tmp_path / "table.dat").write_text("2.5\n")
    assert f.gradient([1]) == [2.5]
