"""`difplug skeleton`: what it writes generates, compiles and gives the right numbers."""

import shlex

import pytest
from support.command import call, write
from support.compiler import build, run
from support.layout import fixed

SIZES = "INTEGER NMAX; PARAMETER (NMAX=3); DOUBLE PRECISION WT; COMMON /WEIGHT/ WT(NMAX)"
LEGACY = """SUBROUTINE COST(N,Y,RHO,F,*)
IMPLICIT DOUBLE PRECISION (A-H,O-Z)
INCLUDE 'sizes.inc'
PARAMETER (LW=2*NMAX)
DIMENSION Y(N),WORK(LW)
REAL*8 C/2.D0/,RHO
F=0
DO 10 I=1,N
WORK(I)=Y(I)**2
10 F=F+C*RHO*WT(I)*WORK(I)
END
DOUBLE PRECISION FUNCTION ENERGY(N,X)
DOUBLE PRECISION X(*)
ENERGY=X(1)*X(N)**2
END
SUBROUTINE STEP(J,U,H,TOTAL)
DOUBLE PRECISION U(0:J),H,TOTAL
DO 10 I=1,J
10 U(I)=U(I)+H*U(I-1)**2
RETURN
ENTRY ADD(H,TOTAL)
TOTAL=TOTAL*H**2
END
SUBROUTINE TP(MODE)
IMPLICIT DOUBLE PRECISION (A-H,O-Z)
INCLUDE 'sizes.inc'
COMMON /L2/ X(NMAX) /L6/ FX
COMMON /L4/ GF(3)
IF (MODE.EQ.2) FX=X(1)*X(2)*X(3)
IF (MODE.EQ.2) RETURN
GF(1)=X(2)*X(3)
GF(2)=X(1)*X(3)
GF(3)=X(1)*X(1)
END
SUBROUTINE FCN(K,L,X,FVEC)
DIMENSION X(*),FVEC(1)
FVEC(1)=X(1)*X(2)
FVEC(2)=X(3)**2
END"""
MODERN = """module kinds
  use iso_fortran_env, only: wp => real64
  type params
    real(wp) :: a
  end type
end module
module physics
  use kinds
  implicit none
  private
  integer, parameter :: dp = kind(1.0_wp), two = 2
  real(dp), public :: gain(two) = 3
  type own
    real(dp) :: a
  end type
  public :: flux, norm
contains
  pure subroutine flux(p, u, label, q)
    type(params), intent(in) :: p
    real(dp), intent(in) :: u(:)
    character(len=*), intent(in) :: label
    real(dp), intent(out) :: q(size(u)-1)
    q = p%a*gain(1)*u(2:)*u(:size(u)-1)
  end subroutine
  real(dp) function norm(a, b)
    real(dp), intent(in) :: a(two,two), b
    norm = sum(a**2)*b*gain(2)
  end function
  subroutine hidden(p, x, f)
    type(own) :: p
    real(dp) :: x(2), f
    f = p%a*x(1)
  end subroutine
end module
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(tmp_path, {"sizes.inc": fixed(SIZES), "old.f": fixed(LEGACY), "new.f90": MODERN})
    return tmp_path


def skeleton(words, capsys):
    status, messages = call("skeleton", *shlex.split(words))
    return status, capsys.readouterr().out + messages


def next_command(said):
    return shlex.split(said.partition("Next:")[2].strip().splitlines()[0])[1:]


# The options, the statements that call the result, and what they print.
CASES = [
    (
        "old.f --routine cost --of f --wrt y",
        "wt = [1,2,3]; call cost_gradient(3, x, 2d0, f, d); print *, f, d(:3)",
        [144, 8, 32, 72],
    ),
    (
        "old.f --routine energy --hessian --sparse rows",
        "call energy_hessian_count(3, x, n); call energy_hessian_pattern(3, x, n, ia, ja); "
        "print *, energy_hessian(3, x, d), n, ia(:4), ja(:n), d(:n)",
        [9, 3, 1, 2, 2, 4, 3, 1, 3, 6, 6, 2],
    ),
    (
        "old.f --routine step --of u --wrt u",
        "d(:3) = x; call step_jacobian(2, d, 1d0, f, d(4:)); print *, d(:12)",
        [1, 3, 12, 1, 2, 12, 0, 1, 6, 0, 0, 1],
    ),
    (
        "old.f --routine add --wrt h",
        "f = 2; call add_gradient(3d0, f, d); print *, f, d(1)",
        [18, 12],
    ),
    (
        "old.f --routine 'tp(mode=2)' --of fx --product hvp",
        "y = x; call tp_hvp(0, [1d0,0d0,1d0], d); print *, fx, d(:3)",
        [6, 2, 4, 2],
    ),
    (
        "old.f --routine fcn --size x=l --size fvec=k --sparse",
        "call fcn_jacobian_pattern(2, 3, s, s, n, ia, ja); "
        "call fcn_jacobian(2, 3, real(x), s, s(3)); print *, ia(:n), ja(:n), s",
        [1, 1, 2, 1, 2, 3, 2, 9, 2, 1, 6],
    ),
    (
        "new.f90 --routine flux --wrt u --product vjp",
        "call flux_vjp(params(2), x, 'a', d(:2), [1d0,10d0], d(3:)); print *, d(:5)",
        [12, 36, 12, 186, 120],
    ),
    (
        "new.f90 --routine norm --wrt 'b,a,gain(2)'",
        "print *, norm_gradient([x,0d0], 2d0, d), d(:6)",
        [84, 42, 12, 24, 36, 0, 28],
    ),
]
MAIN = """use kinds
use flux_vjp_module
real(8) :: x(3) = [1,2,3], d(12), f, wt(3), y(3), fx, energy_hessian, norm_gradient
real :: s(5)
integer :: ia(9), ja(9)
common /weight/ wt /l2/ y /l6/ fx
"""


def test_each_kind_of_skeleton_gives_its_derivative(folder, capsys):
    (folder / "build").mkdir()
    made = []
    for number, (words, _, _) in enumerate(CASES):
        suffix = ".f90" if words.startswith("new") else ".f"
        status, said = skeleton(f"{words} -o build/s{number}{suffix}", capsys)
        assert status == 0, said
        command = next_command(said)
        assert call(*command) == (0, "")
        made.append(command[command.index("-o") + 1])
        assert f'env.Dif("{made[-1]}", [' in said
    assert "      INCLUDE 'sizes.inc'\n" in (folder / "build/s4.f").read_text()
    assert "WORK" not in (folder / "build/s0.f").read_text()
    calls = "\n".join(case[1].replace("; ", "\n") for case in CASES)
    write(folder, {"main.f90": f"{MAIN}{calls}\nend\n"})
    program = build(folder, ["new.f90", *made, "main.f90"], ["-I."])
    printed = [[*map(float, line.split())] for line in run([program], folder).splitlines()]
    assert printed == [case[2] for case in CASES]


@pytest.mark.parametrize(
    ("words", "status", "phrase"),
    [
        ("--routine 'tp(mode=2)' --of fx --check gf --at 'tp(mode=3)'", 1, "GF(3) is not"),
        ("--routine 'tp(mode=2)' --of fx --check", 0, ""),
    ],
)
def test_the_cards_of_a_check(capsys, words, status, phrase):
    _, said = skeleton(f"old.f {words} -o cards.f", capsys)
    for line in said.splitlines():
        if line.startswith("  difplug "):
            outcome = call(*shlex.split(line)[1:], *["--set", "MODE=2"] * ("--diff" in line))
    assert outcome[0] == status and phrase in outcome[1], outcome


@pytest.mark.parametrize(
    ("words", "status", "phrases"),
    [
        ("old.f", 0, ["COST (old.f:1) assigns F", "ADD (old.f:21) assigns TOTAL", "FX, GF"]),
        ("old.f --routine cost", 0, ["--of:  F\n", "--wrt:  Y, RHO, WT\n"]),
        ("old.f --routine cost -o s.f", 2, ["Y, RHO, WT", "more than one thing"]),
        ("old.f --routine cast -o s.f", 2, ["did you mean COST"]),
        ("old.f --routine cost --of work --wrt y -o s.f", 2, ["old.f:1:", "it assigns F"]),
        ("old.f --routine cost --wrt n -o s.f", 2, ["N is no real argument"]),
        ("old.f --routine fcn -o s.f", 2, ["old.f:36:", "--size FVEC=K"]),
        ("old.f --routine energy --sparse -o s.f", 2, ["needs two"]),
        ("old.f --routine energy --size Z=2 -o s.f", 2, ["correct --size"]),
        ("old.f --routine energy -o old.f --force", 2, ["also an input"]),
        ("new.f90 --routine hidden -o s.f", 2, ["needs OWN, which only PHYSICS can see"]),
        ("none.f -o s.f", 2, ["cannot read"]),
    ],
)
def test_too_little_or_wrong_is_listed_or_refused(folder, capsys, words, status, phrases):
    found, said = skeleton(words, capsys)
    assert found == status and all(phrase in said for phrase in phrases), said
    assert not (folder / "s.f").exists() and (folder / "old.f").read_text() == fixed(LEGACY)


def test_a_file_is_replaced_only_when_told_and_a_guess_is_named(folder, capsys):
    write(folder, {"s.f": "mine"})
    status, said = skeleton("old.f --routine energy -o s.f", capsys)
    assert (status, (folder / "s.f").read_text()) == (2, "mine") and "--force" in said
    status, said = skeleton("old.f --routine energy -o s.f --force", capsys)
    assert status == 0 and "X is taken to have N elements" in said
    assert "FUNCTION ENERGY_GRADIENT(N, X, DENERGY)" in (folder / "s.f").read_text()


def test_the_flags_are_followed_and_passed_on(folder, capsys):
    model = "subroutine cube(x, f)\n#ifdef CUBE\nf = x**3\n#endif\nend\n"
    write(
        folder, {"cube.f90": model, "main.f90": "call cube_gradient(2., f, d)\nprint *, d\nend\n"}
    )
    _, said = skeleton("cube.f90 --fflags='-cpp -DCUBE' -o s.f90", capsys)
    assert call(*next_command(said)) == (0, "")
    assert float(run([build(folder, ["cube_gradient.f90", "main.f90"], [])], folder)) == 12


def test_elements_that_the_model_leaves_alone_keep_their_values(folder, capsys):
    model = "subroutine first(x, y)\nreal :: x, y(3)\ny(1) = x * y(2)\nend\n"
    main = "real :: y(3) = [1, 2, 3], d(3)\ncall first_jacobian(4., y, d)\nprint *, y\nend\n"
    write(folder, {"first.f90": model, "main.f90": main})
    assert call(*next_command(skeleton("first.f90 -o s.f90", capsys)[1])) == (0, "")
    program = build(folder, ["first_jacobian.f90", "main.f90"], ["-finit-real=nan"])
    assert [*map(float, run([program], folder).split())] == [8, 2, 3]


def test_an_input_that_is_passed_on_is_no_output(folder, capsys):
    model = "subroutine show(x, f)\nreal, intent(in) :: x\ncall log(x)\nf = x\nend\n"
    write(folder, {"show.f90": model})
    assert "for --of:  F\n" in skeleton("show.f90", capsys)[1]


def test_a_held_procedure_is_no_argument_and_the_function_is_not_optional(folder, capsys):
    model = (
        "subroutine apply(fcn, x, y)\nreal, optional :: y(:)\ny = fcn(x)\nend\n"
        "function cube(u)\ncube = u**3\nend\n"
    )
    main = "use apply_jacobian_module\nreal y(1), d(1)\n"
    main += "call apply_jacobian(2., y, d)\nprint *, d\nend\n"
    write(folder, {"apply.f90": model, "main.f90": main})
    _, said = skeleton("apply.f90 --routine 'apply(fcn=cube)' --of y -o s.f90", capsys)
    assert call(*next_command(said)) == (0, "")
    assert float(run([build(folder, ["apply_jacobian.f90", "main.f90"], [])], folder)) == 12
