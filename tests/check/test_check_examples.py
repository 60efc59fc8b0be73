"""The examples under `difplug check`: no false alarm on right forms, and no planted slip missed."""

import random
import re
import shutil
import subprocess
import sys
from collections import Counter

import pytest
from support.checking import outcome
from support.command import write
from support.slips import EXAMPLES, NUMBER, STARTS, mutants

ALL = sorted(path.parent.name for path in EXAMPLES.glob("*/check.f*"))
# One of each kind: expanded, nested, loops, branches and sines, iterations.
KINDS = ["hs84", "colville4_nested", "colville1_loop", "colville6", "colville8"]
LONG_LINES = "-ffixed-line-length-none"


def files_of(name, points):
    problem = EXAMPLES / name.partition("_")[0]
    own = [*(EXAMPLES / name).glob("check.f*"), *(EXAMPLES / name).glob("model.f*")]
    paths = [*own, *problem.glob("hand.f*"), problem / "data.f", EXAMPLES / "points.f"]
    files = {path.name: path.read_text() for path in paths}
    files["points.f"] = files["points.f"].replace("NPOINTS = 50", f"NPOINTS = {points}")
    return files


def run(folder, files, **keywords):
    write(folder, files)
    return outcome([folder / name for name in files], flags=LONG_LINES, cwd=folder, **keywords)


def sizes(files):
    return [int(re.search(rf" {name} = (\d+)", files["data.f"])[1]) for name in "NM"]


def assert_no_alarm(result):
    assert result.status == 0, result
    assert all(c.points == 1000 and c.kink_points + c.outside_points < 5 for c in result.cards)


@pytest.mark.parametrize("name", ALL)
def test_no_alarm_in_double_precision(tmp_path, name):
    assert_no_alarm(run(tmp_path, files_of(name, 1000)))


@pytest.mark.parametrize("name", KINDS)
def test_no_alarm_in_single_precision(tmp_path, name):
    files = files_of(name, 1000)
    for file in ("check.f", "model.f", "hand.f"):
        text = files[file].replace("DOUBLE PRECISION", "REAL")
        text = re.sub(NUMBER, lambda number: number[0].replace("D", "E"), text)
        files[file] = re.sub(r"\b(D(?=ABS|COS|SIN)|CALL KNOWN.*)", "", text)
    files["check.f"] = files["check.f"].replace("TEST_POINT", "SINGLE_POINT")
    n, m = sizes(files)
    files["single.f90"] = f"""subroutine single_point(problem, k, x, s, w)
  external problem
  real x({n}), w({m})
  real(8) xd({n}), sd, wd({m})
  call test_point(problem, k, xd, sd, wd)
  x = xd; s = sd; w = wd
end
"""
    result = run(tmp_path, files)
    assert_no_alarm(result)
    assert min(card.tolerance for card in result.cards) > 1e-7


@pytest.mark.parametrize("name", KINDS)
def test_no_alarm_when_badly_scaled(tmp_path, name):
    """The variables are Z = X/UNITS, from 1e-12 to 1e12, and F is scaled at both extremes."""
    files = files_of(name, 1000)
    (n, m), problem = sizes(files), name.partition("_")[0]
    units = "(/" + ",".join(f"1.1D{round(24 * j / (n - 1)) - 12}" for j in range(n)) + "/)"
    model = files["model.f"].replace("(X, F, G)", "(Z, F, G)")
    model = model.replace("IMPLICIT NONE", f"IMPLICIT NONE\n      DOUBLE PRECISION Z({n})")
    files["model.f"] = model.replace("CFN,", f"      X = Z*{units}\nCFN,", 1)
    del files["check.f"]
    files["check.f90"] = f"""implicit real(8) (a-h, o-z)
dimension x({n}), z({n}), u({n}), df({n}), dg({m},{n}), h({n},{n}), w({m})
external {problem}_data
u = {units}
do ip = 1, npoints()
  call test_point({problem}_data, ip, x, s, w)
  z = x/u
  c = 10d0**(12*(-1)**(ip/2))
  call {problem}_hand_der(x, df, dg)
  df = c*df*u
  !CHK df(j)=c*f,j=1,{n},wrt=z
  call {problem}_hand_hes(x, h)
  h = c*h*spread(u, 1, {n})*spread(u, 2, {n})
  !CHK h(j,k)=c*f,j=1,{n},k=1,{n},wrt=z
  dg = dg*spread(u, 1, {m})
  {"!CHK" if m else "!"} dg(i,j)=g(i),i=1,{m},j=1,{n},wrt=z
end do
end
"""
    assert_no_alarm(run(tmp_path, files))


@pytest.mark.parametrize(
    ("file", "old", "new", "said"),
    [
        ("hand.f", "20.2D0*U2", "20.2*U2", "DF(2) is not dF/dX(2)"),
        ("data.f", "19192D0", "19193D0", "known f(x0)"),
    ],
)
def test_a_slip_fails_the_demo(tmp_path, file, old, new, said):
    for folder in (EXAMPLES, EXAMPLES.parent / "site_scons"):
        shutil.copytree(folder, tmp_path / folder.name, ignore=shutil.ignore_patterns("build"))
    path = tmp_path / EXAMPLES.name / "colville4" / file
    path.write_text(path.read_text().replace(old, new))
    scons = [sys.executable, "-m", "SCons", "-s", "build/hand/colville4.json"]
    done = subprocess.run(scons, cwd=tmp_path / EXAMPLES.name, capture_output=True, text=True)
    assert done.returncode and said in done.stderr


def planted(folder, name):
    """For each slip: its kind, the entries that it changes beyond rounding, and those reported.

    One program runs them all, and the last subscript of a target is the slip's number. The changes
    are measured against the unchanged routines, with no use of difplug.
    """
    files = files_of(name, 20)
    n, m = sizes(files)
    slips = list(mutants(files["hand.f"], n, random.Random(name)))
    for k, (_, text, _) in enumerate(slips, 1):
        files["hand.f"] += re.sub(rf"{name.upper()}_HAND", f"SLIP{k}", text)
    calls = [
        f"if (k == {k}) call each({prefix}_der, {prefix}_lag)"
        for k, prefix in enumerate([f"{name}_hand", *(f"slip{k + 1}" for k in range(len(slips)))])
    ]
    del files["check.f"]
    files["check.f90"] = f"""implicit real(8) (a-h, o-z)
dimension x({n}), w({m}), a(0:{m + n},{n},0:{len(slips)})
real(8), dimension(0:{m + n},{n},0:{len(slips)}) :: change = 0, largest = 0
external {name}_data
{chr(10).join("external " + call[call.index("each(") + 5 : -1] for call in calls)}
do ip = 1, npoints()
  call test_point({name}_data, ip, x, s, w)
  do k = 0, {len(slips)}
    {chr(10).join(calls)}
    !CHK a(0,j,k)=f,j=1,{n}
    {"!CHK" if m else "!"} a(i,j,k)=g(i),i=1,{m},j=1,{n}
    !CHK a({m}+l,j,k)=s*f{f"+w(i)*g(i),i=1,{m}" if m else ""},l=1,{n},j=1,{n}
    where (.not. abs(a(:,:,k) - a(:,:,0)) <= change(:,:,k)) &
      change(:,:,k) = merge(abs(a(:,:,k) - a(:,:,0)), 1d300, abs(a(:,:,k)) < 1d300)
    largest(:,:,k) = max(largest(:,:,k), abs(a(:,:,0)))
  end do
end do
open (9, file='changes')
write (9, '(3i5,l2)') (((i, j, k, change(i,j,k) > 1d-11*largest(i,j,k), &
  i = 0, {m + n}), j = 1, {n}), k = 1, {len(slips)})
write (9, '(3i5,l2)') (((i, j, k, change(i,j,k) > 0, &
  i = 0, {m + n}), j = 1, {n}), k = 1, {len(slips)})
contains
  subroutine each(der, lag)
    external der, lag
    call der(x, a(0,:,k), a(1:{m},:,k))
    call lag(x, s, w, a({m + 1}:,:,k))
  end subroutine
end
"""
    result = run(folder, files)
    assert result.status == 1, result
    rows = [line.split() for line in (folder / "changes").read_text().splitlines()]
    halves = rows[: len(rows) // 2], rows[len(rows) // 2 :]
    much, any = ({f"A({i},{j},{k})" for i, j, k, flag in half if flag == "T"} for half in halves)
    reported = {finding.entry for finding in result.findings}
    assert reported <= any
    for k, (kind, *_) in enumerate(slips, 1):
        yield kind, *({e for e in entries if e.endswith(f",{k})")} for entries in (much, reported))


def test_planted_slips_are_caught_at_the_right_entries(tmp_path):
    caught, idle = Counter(), 0
    for name in STARTS:
        for kind, changed, reported in planted(tmp_path / name, name):
            assert changed <= reported, (name, kind)
            caught[kind] += bool(changed)
            idle += not changed
    print(f"{caught.total()} caught: {dict(caught)}; {idle} change nothing")
    assert caught.total() >= 200 and len(+caught) == 6
