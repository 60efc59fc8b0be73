"""What cannot be followed is refused at its cause, and following the advice ends the refusal."""

from dataclasses import dataclass

import pytest
from support.command import assert_refused, generate
from support.programs import close_to, printed, table


@dataclass(frozen=True)
class Advised:
    """Replacing `old` by `new` follows the advice, and F is then 4*X(1)**2, at X(1) = 3."""

    says: str
    old: str
    new: str
    body: str
    module: str = ""
    setup: str = ""
    options: str = ""

    def files(self, is_mended: bool) -> dict[str, str]:
        source = (
            f"module m\n{self.module}\nend module\n"
            f"subroutine model(x, f)\nuse m\nreal(8) :: x(1), f\n{self.body}\nend\n"
            f"use m\nreal(8) :: x(1) = 3, d(1)\n{self.setup}\n"
            f"!DIF d(j)=f,j=1{self.options}\nprint *, d\nend\n"
        )
        return {"case.f90": source.replace(self.old, self.new) if is_mended else source}


CASES = {
    "hidden-name-of-a-statement-function": Advised(
        "rename this dummy",
        "outer(a) = scaled(a)",
        "outer(b) = scaled(b)",
        "real(8) :: scaled, outer, a, b, u\nscaled(u) = a * u\nouter(a) = scaled(a) !HERE\n"
        "!FN,f\na = 4 * x(1)\nf = outer(x(1))\n!FNEND",
    ),
    "private-data-in-active-code": Advised(
        "make it public",
        "real(8), private",
        "real(8), public",
        "!FN,f\nf = scaled(x(1)) !HERE",
        "real(8), private :: c\ncontains\nsubroutine start\nc = 4\nend subroutine\n"
        "real(8) function scaled(u)\nreal(8) :: u\nscaled = c * u**2 !HERE\nend function",
        "call start",
    ),
    "private-data-that-the-skeleton-supplies": Advised(
        "give the skeleton a C with its value, and add C=C to the CFN card",
        "!FN,f",
        "!FN,f,c=c",
        "!FN,f\nf = scaled(x(1))",
        "real(8), private :: c(2)\ncontains\nsubroutine start\nc = 2\nend subroutine\n"
        "real(8) function scaled(u)\nreal(8) :: u\nscaled = sum(c) * u**2 !HERE\nend function",
        "real(8) :: c(2) = 2",
    ),
    "saved-setting-that-the-skeleton-supplies": Advised(
        "give the skeleton a K with its value",
        "!FN,f",
        "!FN,f,k=k",
        "integer :: k = 1\n!FN,f\nf = k * x(1)**2 !HERE\nreturn\nentry set(j)\nk = j",
        setup="call set(4); k = 4",
    ),
    "cache-that-reads-more-than-its-key": Advised(
        "put CRULE,CACHED(MODEL) in the skeleton",
        "! advice",
        "!RULE,CACHED(model)",
        "real(8), save :: last = 0, square\n!FN,f\nif (x(1) /= last) then !HERE\n"
        "square = c * x(1)**2; last = x(1)\nend if\nf = square\n!FNEND",
        "real(8) :: c",
        "c = 4\n! advice",
    ),
    "procedure-argument": Advised(
        "IN=APPLY(FCN=MYSUB)",
        "in=apply",
        "in=apply(fcn=square)",
        "",
        "contains\nsubroutine apply(fcn, x, f)\nreal(8) :: x(1), f, fcn\nf = 4 * fcn(x(1)) !HERE\n"
        "end subroutine\nreal(8) function square(u)\nreal(8) :: u\nsquare = u**2\nend function",
        options=",in=apply",
    ),
    "finalizer-that-the-result-needs": Advised(
        "take DONE out of the FINAL statement, and call it",
        "final :: done\nend type\ncontains\nsubroutine work(u)\ntype(t) :: s\nreal(8) :: u\n"
        "s%v = u",
        "end type\ncontains\nsubroutine work(u)\ntype(t) :: s\nreal(8) :: u\ns%v = u\ncall done(s)",
        "!FN,f\ntotal = x(1)**2\ncall work(3 * total)\nf = total\n!FNEND",
        "real(8) :: total\ntype t\nreal(8) :: v\ncontains\nfinal :: done\nend type\ncontains\n"
        "subroutine work(u)\ntype(t) :: s\nreal(8) :: u\ns%v = u\nend subroutine\n"
        "subroutine done(s)\ntype(t) :: s\ntotal = total + s%v !HERE\nend subroutine",
    ),
    "private-component": Advised(
        "make the component public",
        "real(8), private",
        "real(8), public",
        "!FN,f\nf = scaled(s, x(1)) !HERE",
        "type t\nreal(8), private :: c = 4\nend type\ntype(t) :: s\ncontains\n"
        "real(8) function scaled(o, u)\ntype(t) :: o\nreal(8) :: u\n"
        "scaled = o%c * u**2 !HERE\nend function",
    ),
    "type-known-only-at-run-time": Advised(
        "declare it with TYPE",
        "class(base), allocatable :: s",
        "type(steep), allocatable :: s",
        "!FN,f\nf = x(1)**2\ncall s%scale(f) !HERE\n!FNEND",
        "type base\ncontains\nprocedure, nopass :: scale => keep\nend type\n"
        "type, extends(base) :: steep\ncontains\nprocedure, nopass :: scale => grow\nend type\n"
        "class(base), allocatable :: s\ncontains\n"
        "subroutine keep(u)\nreal(8) :: u\nend subroutine\n"
        "subroutine grow(u)\nreal(8) :: u\nu = 4 * u\nend subroutine",
        "allocate(steep :: s)",
    ),
    "pointer-from-outside": Advised(
        "associate the pointer in the definition",
        "t = 2 * x(1)",
        "p => t; t = 2 * x(1)",
        "!FN,f\nt = 2 * x(1)\nf = p**2\n!FNEND",
        "real(8), target :: t\nreal(8), pointer :: p !HERE",
        "p => t",
    ),
    "list-of-active-data": Advised(
        "use an array",
        "f = a%v * a%next%v",
        "f = a%v * b(1)%v",
        "type(node), target :: a, b(1)\n!FN,f\na%v = x(1)\nb%v = 4 * x(1)\n"
        "f = a%v * a%next%v !HERE\n!FNEND",
        "type node\nreal(8) :: v\ntype(node), pointer :: next\nend type",
    ),
    "input-from-an-open-unit": Advised(
        "open the file in the routine that reads it",
        "rewind (9)",
        "open (9, file='c.dat')",
        "real(8) :: c\n!FN,f\nrewind (9)\nread (9, *) c !HERE\nf = c * x(1)**2\n!FNEND",
        setup="open (8, file='c.dat'); write (8, *) 4; close (8)",
    ),
    "value-by-way-of-text": Advised(
        "assign the value itself",
        "read (text, *) y",
        "y = x(1)",
        "real(8) :: y\ncharacter(30) :: text\n!FN,f\nwrite (text, *) x(1)\n"
        "read (text, *) y !HERE\nf = 4 * y * x(1)\n!FNEND",
    ),
    "recursion-that-passes-one-variable-twice": Advised(
        "write the recursion as a loop",
        "call twice(k - 1, b, b)",
        "b = b + b",
        "!FN,f\ncall twice(1, x(1)**2, f)\n!FNEND",
        "contains\nrecursive subroutine twice(k, a, b)\nreal(8) :: a, b\nb = 2 * a\n"
        "if (k > 0) call twice(k - 1, b, b) !HERE\nend subroutine",
    ),
    "random-number": Advised(
        "pass the value to the model",
        "int(rand())",
        "k",
        "!FN,f\nf = (4 + int(rand())) * x(1)**2 !HERE",
        "integer :: k = 0",
    ),
    "private-target-of-a-procedure-pointer": Advised(
        "make SCALED a public routine",
        "private :: scaled",
        "public :: scaled",
        "!FN,f\nf = p(x(1)) !HERE",
        "private :: scaled\nprocedure(scaled), pointer :: p\ncontains\n"
        "subroutine start\np => scaled\nend subroutine\n"
        "real(8) function scaled(u)\nreal(8) :: u\nscaled = 4 * u**2\nend function",
        "call start",
    ),
}


@table(CASES)
def test_refused_and_mended(case, tmp_path):
    files = case.files(is_mended=False)
    outcome = generate(tmp_path, files, output="out.f90")
    assert_refused(outcome, files)
    assert case.says in outcome.messages
    assert generate(tmp_path, case.files(is_mended=True), output="out.f90").text
    assert printed(tmp_path, ["out.f90"]) == close_to([24])


OPTIONAL = """\
subroutine model(x, f, scale)
  real(8) :: x(1), f
  real(8), optional :: scale
  !FN,f
  f = x(1)**2
  if (present(scale)) f = f * scale
  !FNEND
end
real(8) :: x(1) = 3
call derive(); call derive(2d0)
contains
subroutine derive({name})
  real(8), optional :: {name}
  real(8) :: d(1)
  !DIF d(j)=f,j=1
  print *, d
end subroutine
end
"""


@pytest.mark.parametrize(("name", "expected"), [("scale", [6, 12]), ("other", [6, 6])])
def test_an_optional_argument_is_as_the_skeleton_has_it(name, expected, tmp_path):
    assert generate(tmp_path, {"case.f90": OPTIONAL.format(name=name)}, output="out.f90").text
    assert printed(tmp_path, ["out.f90"]) == close_to(expected)


def test_a_value_that_goes_through_a_file_is_warned_of(tmp_path):
    case = Advised(
        "",
        "",
        "",
        "real(8) :: y\n!FN,f\ncall put(x(1))\ncall get(y)\nf = y * x(1)\n!FNEND",
        "contains\nsubroutine put(u)\nreal(8) :: u\nopen (9, file='u.dat')\nwrite (9, *) u\n"
        "close (9)\nend subroutine\nsubroutine get(u)\nreal(8) :: u\n"
        "open (9, file='u.dat')\nread (9, *) u\nclose (9)\nend subroutine",
    )
    messages = generate(tmp_path, case.files(is_mended=False), output="out.f90").messages
    assert "case.f90:6:14: warning" in messages and "case.f90:11 reads this file" in messages
