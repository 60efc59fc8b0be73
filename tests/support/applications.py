"""Free-form models with modules, checked against their own differences in quadruple precision.

A file holds cases, each under a line `=== NAME`. A case ends with the body of
`subroutine model#(n, x, f)`, which starts at the line `model:` and may `use` the case's modules. A
`#` in a global name becomes a number. A subroutine `setup#` is called first, if there is one.
The Hessian is asked for only if the name is followed by `order=2`, since it is slow to compile.
"""

import re
import tempfile
from pathlib import Path

import pytest

from support.command import generate, write
from support.compiler import QUADRUPLE, STRICT, build, run

POINTS = ([0.6, -1.3, 1.7, 0.9], [1.4, 0.7, -0.2, 0.3, 1.2])
BATCH = 16
_SKELETON = """\
subroutine derive#(n, x, v, d, h)
  integer :: n
  real(8) :: x(n), v, d(n), h(n,n)
  !DIF v=f,in=model#
  !DIF d(j)=f,j=1,n,in=model#
{hessian}end
"""
_HESSIAN = "  !DIF h(j,k)=f,j=1,n,k=1,n,in=model#\n"
_DRIVER = """\
program driver
  implicit none
  real(8), allocatable :: x(:), d(:), h(:,:)
  real(8) :: v
  integer :: number, order, n, j, k, status
  read *, number, order
  select case (number)
{setups}
  end select
  do
    read (*, *, iostat=status) n
    if (status /= 0) exit
    allocate(x(n), d(n), h(n,n))
    read *, x
{derivatives}
    write (9, '(es30.20e3)') v, d
    if (order == 2) write (9, '(es30.20e3)') h
    deallocate(x, d, h)
  end do
contains
  real(8) function at(p, dp, q, dq) result(f)
    integer :: p, q
    real(8) :: dp, dq, y(n)
    y = x; y(p) = y(p) + dp; y(q) = y(q) + dq
    select case (number)
{models}
    end select
  end function
end
"""
_DIFFERENCES = """\
    v = at(1, 0d0, 1, 0d0)
    do j = 1, n
      d(j) = (at(j, 1d-11, j, 0d0) - at(j, -1d-11, j, 0d0)) / 2d-11
      do k = 1, n
        h(j,k) = (at(j, 1d-8, k, 1d-8) - at(j, 1d-8, k, -1d-8) &
          - at(j, -1d-8, k, 1d-8) + at(j, -1d-8, k, -1d-8)) / 4d-16
      end do
    end do
"""


def _order(name: str) -> int:
    return 2 if name.endswith(" order=2") else 1


def _source(text: str, number: int) -> str:
    before, _, body = text.partition("model:\n")
    uses = "".join(re.findall(r"^ *use[ ,].*\n", body.partition("contains")[0], re.M))
    head = f"subroutine model#(n, x, f)\n{uses}  implicit real(8) (a-h,o-z)\n  real(8) :: x(n)\n"
    return f"{before}{head}{body.removeprefix(uses)}end\n".replace("#", str(number))


class Applications:
    def __init__(self, path: Path, *flags: str, compiler_flags: tuple[str, ...] = ()):
        blocks = re.split(r"^=== (.*)\n", path.read_text(), flags=re.M)[1:]
        self.cases = dict(zip(blocks[::2], blocks[1::2], strict=True))
        self.flags, self.compiler_flags = flags, compiler_flags
        self.each = pytest.mark.parametrize("name", self.cases)
        self._failures: dict[str, str] = {}

    def check(self, name: str) -> None:
        if name not in self._failures:
            first = list(self.cases).index(name) // BATCH * BATCH
            self.run(list(self.cases)[first : first + BATCH])
        assert not self._failures[name], self._failures[name]

    def run(self, names: list[str], keep: Path | None = None) -> dict[str, str]:
        """The failure of each, or ''. When a batch cannot be built, each case is tried alone."""
        with tempfile.TemporaryDirectory() as scratch:
            folder, sources, outputs = keep or Path(scratch), {}, []
            for number, name in enumerate(names):
                source = _source(self.cases[name], number)
                skeleton = _SKELETON.format(hessian=_HESSIAN * (_order(name) - 1))
                files = {"model.f90": source, "skeleton.f90": skeleton.replace("#", str(number))}
                outcome = generate(folder, files, *self.flags, output=f"out{number}.f90")
                self._failures[name] = outcome.messages if outcome.status else ""
                if not outcome.status:
                    sources[number] = source
                    outputs.append(outcome.text)
            try:
                programs = self._build(folder, sources, outputs) if sources else []
            except AssertionError as error:
                self._failures[names[0]] = str(error)
                for name in names if len(names) > 1 else ():
                    self.run([name])
                return self._failures
            for number in sources:
                try:
                    _compare(
                        *(
                            _results(program, folder, number, _order(names[number]))
                            for program in programs
                        )
                    )
                except AssertionError as error:
                    self._failures[names[number]] = str(error)
        return self._failures

    def _build(self, folder: Path, sources: dict[int, str], outputs: list[str]) -> list[str]:
        def cases(call: str, numbers=sources) -> str:
            return "\n".join(f"case ({k}); call {call}".replace("#", str(k)) for k in numbers)

        setups = cases("setup#", [k for k in sources if f"subroutine setup{k}" in sources[k]])
        calls = f"select case (number)\n{cases('derive#(n, x, v, d, h)')}\nend select"
        parts = {"setups": setups, "models": cases("model#(n, y, f)")}
        write(
            folder,
            {
                "models.f90": "".join(sources.values()),
                "derived.f90": "".join(outputs) + _DRIVER.format(derivatives=calls, **parts),
                "oracle.f90": _DRIVER.format(derivatives=_DIFFERENCES, **parts),
            },
        )
        flags = ("-ffree-line-length-none", *self.compiler_flags)
        derived = build(folder, ["models.f90", "derived.f90"], (*STRICT, *flags), "derived")
        return [derived, build(folder, ["models.f90", "oracle.f90"], (*QUADRUPLE, *flags))]


def _results(program: str, folder: Path, number: int, order: int) -> list[float]:
    points = "".join(f"{len(x)}\n{' '.join(map(str, x))}\n" for x in POINTS)
    run([program], folder, f"{number} {order}\n{points}")
    return [float(word) for word in (folder / "fort.9").read_text().split()]


def _compare(got: list[float], want: list[float]) -> None:
    scale = max(map(abs, want))
    pairs = enumerate(zip(got, want, strict=True))
    wrong = [(k, a, b) for k, (a, b) in pairs if not abs(a - b) <= 1e-10 * abs(b) + 1e-12 * scale]
    assert scale and not wrong, f"(place, got, wanted): {wrong[:6]}"
