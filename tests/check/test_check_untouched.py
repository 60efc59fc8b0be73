"""Cards with AT=, on sources that have no cards."""

import json

import pytest
from support.checking import command, outcome
from support.command import write

from difplug.check import Driver

# Every way out of a routine, and an ENTRY that the code above it falls into.
LEGACY = """\
      SUBROUTINE PA(MODE)
      IMPLICIT DOUBLE PRECISION (A-H,O-Z)
      COMMON /V/ X(2),FX,GF(2) /S/ N
      CHARACTER*8 WORD
      SQUARE(U)=U*U
      WORD='it''s;ok'
      S=15.D0
      GO TO 5
      ENTRY PB(MODE)
      S=2.D0
    5 GO TO (1,2,3),MODE
    1 N=2; X(1)=3.D0; X(2)=5.D0; RETURN
    2 FX=S*X(1)*SQUARE(X(2))
      GO TO 99
    3 DO 4 J=1,N
      GF(1)=S*X(2)**2; GF(2)=30.D0*X(1)*X(2)
    4 IF (X(1).GT.3.5D0 .AND.
     &  WORD.EQ.'it''s;ok') RET
     &URN
      IF (X(1).LT.2.5D0) GO TO 99
   99 END
"""
CARDS = "".join(f"CCHK  GF(J)=FX,J=1,N,IN={n}(MODE=2),AT={n}(MODE=3)\n" for n in ("PA", "PB"))


@pytest.mark.parametrize("flags", ["", "-fdefault-integer-8"])
def test_each_entry_and_each_way_out_is_checked(tmp_path, flags):
    write(tmp_path, {"legacy.f": LEGACY, "cards.f": CARDS})
    driver = Driver(start="own", count=30, values={"MODE": 1})
    result = outcome([tmp_path / "legacy.f", tmp_path / "cards.f"], driver=driver, flags=flags)
    assert not result.errors, result
    right, wrong = result.cards
    assert (right.status, right.points, wrong.points) == (0, 31, 31), right
    (finding,) = wrong.findings
    assert (finding.entry, finding.failures) == ("GF(2)", 31)
    assert finding.point == {"X(1)": 3, "X(2)": 5} and finding.assigned_at[0].line == 16
    assert "30.D0 should be 4D0" in finding.cause
    assert "support the exact value" in finding.second_opinion


def test_the_calls_of_a_main_program_are_checked_at_any_depth(tmp_path):
    source = """module m
contains
  recursive subroutine p(mode, x, f, g)
    real(8) x(1), f, g(1), y(1)
    if (mode == 3) then
      y = 2*x
      if (x(1) < 3) call p(3, y, f, g)
      g = 3*x**2
      x = 0
    else
      f = cube(x(1))
    end if
  contains
    real(8) function cube(u)
      real(8) u
      cube = u**3
      return
    end function
  end subroutine
end module
subroutine q(x, g, *, *)
  real(8) x(1), g(1)
  g = 3*x**2
  if (x(1) > 1) return 2
end
use m
real(8) x(1), f, g(1)
x = 1; call p(2, x, f, g); call p(3, x, f, g)
x = 1; call q(x, g, *9, *9)
x = 2; call q(x, g, *9, *8)
9 error stop
8 end
"""
    cards = "!CHK g(j)=f,j=1,in=p(mode=2),at=p(mode=3)\n!CHK g(j)=f,j=1,in=p(mode=2),at=q\n"
    write(tmp_path, {"a.f90": source, "cards.f90": cards})
    result = outcome([tmp_path / "a.f90", tmp_path / "cards.f90"], flags="-O2 -fcheck=all")
    assert [(card.status, card.points) for card in result.cards] == [(0, 3), (0, 2)], result


def problem(name, function="X(1)**3", slope="3*X(1)**2", more="CONTINUE"):
    return f"""\
      SUBROUTINE {name}(MODE,X,F,G)
      DOUBLE PRECISION X(1),F,G(1),OTHER
      IF (MODE.EQ.2) F={function}
      IF (MODE.EQ.2) RETURN
    1 {more}
      G(1)={slope}
      END
"""


def test_a_routine_that_fails_costs_only_its_own_cards(tmp_path):
    routines = {
        "CRASH": problem("CRASH", more="CALL ABORT"),
        "HANG": problem("HANG", more="GO TO 1"),
        "STOPS": problem("STOPS", more="STOP"),
        "OPAQUE": problem("OPAQUE", function="OTHER(X(1))"),
        "ABSENT": "",
        "WRONG": problem("WRONG", slope="X(1)"),
        "RIGHT": problem("RIGHT"),
    }
    files = {
        "a.f": "".join(routines.values()),
        "other.c": "double other_(double *u) { return *u; }\n",
        "cards.f": "".join(f"CCHK  G(J)=F,J=1,IN={n}(MODE=2),AT={n}(MODE=3)\n" for n in routines),
    }
    words = ["--start=2", "--timeout=1", "--json=r.json"]
    status, output = command(tmp_path, files, *files, *words)
    report = json.loads((tmp_path / "r.json").read_text())
    assert [card["status"] for card in report["cards"]] == [*["error"] * 5, "disagree", "agree"]
    causes = ["crashed", "time limit", "never returned", "OTHER", "names no routine"]
    for cause, card in zip(causes, report["cards"], strict=False):
        assert cause in card["error"]["message"], output
    assert status == 2 and "5 of 7 cards could not be checked" in output


@pytest.mark.parametrize(
    ("card", "words", "said"),
    [
        ("AT=P(MOOD=3)", (), "P has no argument, COMMON or module variable MOOD"),
        ("AT=P(MODE=.TRUE.)", (), "MODE cannot have this value"),
        ("AT=PP", (), "did you mean P?"),
        ("AT=P(MODE=3)", ("--start=own",), "the first call of P sets no variable"),
    ],
)
def test_bad_cards_are_refused(tmp_path, card, words, said):
    files = {"a.f": problem("P"), "cards.f": f"CCHK  G(J)=F,J=1,IN=P(MODE=2),{card}\n"}
    status, output = command(tmp_path, files, *files, *words)
    assert status == 2 and said in output, output


def test_at_is_still_an_index_where_it_has_a_range(tmp_path):
    files = {
        "a.f": problem("P").replace("      END", "CCHK  G(AT)=F,AT=1,1,IN=P(MODE=2)\n      END")
    }
    assert command(tmp_path, files, "a.f", "--set=MODE=3")[0] == 0
