"""Models and skeletons are read as they were really saved."""

import re

import pytest
from support.command import generate, write
from support.layout import fixed
from support.programs import GRADIENT, Program, close_to, main_program, printed, routine, table

MODEL = routine("CFN,F; 15 F=4.D0*X(1)**3*X(3); &-X(2)**2; &+X(3)*7; C")
SKELETON = main_program("Q=1; &0; CDIF  D(J)=F,J=1,3; 20 PRINT *,D,; &Q")
EXPECTED = [240, -6, 39, 10]
REMARK = "C     Größe für ein µ-Teilchen, ±5 %\n"


def each_line(pattern, replacement):
    return lambda text: re.sub(pattern, replacement, text, flags=re.M)


def card_numbers(text):
    return "".join(f"{line:72}{number:08}\n" for number, line in enumerate(text.splitlines(), 1))


def tabs(text):
    continued = text.replace("\n     &", "\n\t2")
    return each_line(r"^([ \d]{5}) ", lambda line: line[1].strip() + "\t")(continued)


SAVED = {
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "lower-case": str.lower,
    "mixed-case": str.title,
    "card-numbers": card_numbers,
    "deck-name": each_line(r"^.+$", lambda line: f"{line[0]:72}*X(1)DIF"),
    "trailing-blanks": each_line(r"^.+$", lambda line: f"{line[0]:100}"),
    "tabs": tabs,
    "ampersand-in-column-1": each_line(r"^     &", "& "),
    "digit-continues": each_line(r"^     &", "     9"),
    "star-continues": each_line(r"^     &", "     *"),
    "bang-continues": each_line(r"^     &", "     !"),
    "zero-in-column-6": each_line(r"^([ \d]{5}) ", r"\g<1>0"),
    "blanks-inside-words": each_line(r"^([ \d]{5}.)(.{1,30})$", lambda m: m[1] + " ".join(m[2])),
    "comments-inside-statements": each_line(r"^(?=     &)", "* one\n\n   ! two &\n"),
    "remarks": each_line(r"^( {5}.+)$", r"\1 ! it's (so"),
    "no-final-newline": lambda text: text.removesuffix("\n"),
    "ctrl-z": lambda text: text.replace("\n", "\r\n") + "\x1a",
    "utf-8": lambda text: REMARK + text,
    "utf-8-bom": lambda text: (REMARK + text).encode("utf-8-sig"),
    "latin-1": lambda text: (REMARK + text).encode("latin-1"),
    "utf-16-le": lambda text: ("\ufeff" + REMARK + text).encode("utf-16-le"),
    "utf-16-be": lambda text: ("\ufeff" + REMARK + text).encode("utf-16-be"),
}


def results(folder, files, *flags, output="out.f", compiler=()):
    outcome = generate(folder, files, *flags, output=output)
    assert outcome.status == 0, outcome.messages
    return printed(folder, [output], *compiler)


@table(SAVED)
def test_saved_model(case, tmp_path):
    assert case(MODEL) != MODEL
    assert results(tmp_path, {"model.f": case(MODEL), "skeleton.f": SKELETON}) == EXPECTED


@table(SAVED)
def test_saved_skeleton(case, tmp_path):
    assert case(SKELETON) != SKELETON
    assert results(tmp_path, {"model.f": MODEL, "skeleton.f": case(SKELETON)}) == EXPECTED


@pytest.mark.parametrize("form", ["crlf", "card-numbers", "tabs", "latin-1", "trailing-blanks"])
def test_skeleton_lines_keep_their_bytes(form, tmp_path):
    outcome = generate(tmp_path, {"model.f": MODEL, "skeleton.f": SAVED[form](SKELETON)})
    kept = iter(outcome.text.encode("latin-1").split(b"\n"))
    for line in (tmp_path / "skeleton.f").read_bytes().split(b"\n"):
        assert line in kept


ODDITIES = {
    "split-tokens": Program(
        routine("CFN,F; F=1; &2.5D; &-1*X(1)*; &*2*EX; &P(X(2)-3); C"), GRADIENT, [5, 5, 0]
    ),
    "signs-after-operators": Program(
        routine("CFN,F; F=X(1)**-1+X(2)*-4.+X(3)/-2; C"), GRADIENT, [-0.25, -4, -0.5]
    ),
    "hollerith": Program(
        routine("DATA K/4H!'(,/; L=3H)\"=; 5 FORMAT(6H DON'T,I3); CFN,F; F=X(1)*X(2); C"),
        main_program("L=2H!'; CDIF  D(J)=F,J=1,3; PRINT *,D"),
        [3, 2, 0],
    ),
    "several-statements-on-a-line": Program(
        routine("CFN,F; T=X(1)*X(2);F=T*T; CFNEND"), GRADIENT, [36, 24, 0]
    ),
    "unneeded-statements-may-be-anything": Program(
        routine("ACCEPT 7,K; TYPE *,'((('; ENCODE(4,7,B) K; Q=)1+; CFN,F; F=X(3)**2; C"),
        GRADIENT,
        [0, 0, 10],
        link_model=False,
    ),
    "variables-named-like-keywords": Program(
        routine("CFN,F; DO10I=1.5; END=X(1); REAL=END*X(2); IF=2; F=DO10I*REAL*IF; CFNEND"),
        GRADIENT,
        [9, 6, 0],
    ),
    "old-type-lengths": Program(
        fixed("SUBROUTINE M(X,F); REAL*8 X(3),F,T; INTEGER*2 Q; CFN,F; Q=2.5; T=X(1)/3")
        + fixed("F=T*Q; CFNEND; END"),
        GRADIENT,
        [2 / 3, 0, 0],
    ),
}


@table(ODDITIES)
def test_oddity(case, tmp_path):
    case.check(tmp_path)


def test_a_negative_exponent_without_parentheses_warns(tmp_path):
    files = {"model.f": routine("CFN,F; F=X(1)**-2*3; C"), "skeleton.f": GRADIENT}
    assert re.search(r"model\.f:5:\d+: warning", generate(tmp_path, files).messages)
    assert printed(tmp_path, ["out.f"]) == [-0.75, 0, 0]


LONG_LINE = {
    "model.f": routine(f"CFN,F; |{'      F=X(1)**2':72}+X(2)*X(3)*2.D0; C"),
    "skeleton.f": GRADIENT,
}


def test_code_beyond_column_72_is_dropped_with_a_warning(tmp_path):
    assert re.search(r"model\.f:5:\d+: warning", generate(tmp_path, LONG_LINE).messages)
    assert printed(tmp_path, ["out.f"]) == [4, 0, 0]


def test_card_numbers_draw_no_warning(tmp_path):
    outcome = generate(tmp_path, {"model.f": card_numbers(MODEL), "skeleton.f": SKELETON})
    assert (outcome.status, outcome.messages) == (0, "")


def test_longer_lines_on_request(tmp_path):
    longer = ["-ffixed-line-length-132"]
    assert results(tmp_path, LONG_LINE, "--line-length", "132", compiler=longer) == [4, 10, 6]


def test_include_is_found_beside_the_file_and_on_the_search_path(tmp_path):
    write(
        tmp_path,
        {
            "src/near.inc": fixed("PARAMETER (K=3)"),
            "headers/far.inc": fixed("INCLUDE 'Deep.inc'"),
            "headers/Deep.inc": fixed("PARAMETER (C=0.5D0)"),
        },
    )
    model = routine("INCLUDE 'near.inc'; include \"far.inc\"; CFN,F; F=C*X(1)**K; C")
    files = {"src/model.f": model, "skeleton.f": GRADIENT}
    assert results(tmp_path, files, "-I", str(tmp_path / "headers")) == [6, 0, 0]


def test_a_skeleton_may_declare_its_arrays_in_an_included_file(tmp_path):
    write(tmp_path, {"arrays.inc": fixed("DOUBLE PRECISION X(3),D(3); DATA X/2,3,5/")})
    skeleton = fixed("IMPLICIT NONE; INCLUDE 'arrays.inc'; CDIF  D(J)=F,J=1,3; PRINT *,D; END")
    assert results(tmp_path, {"model.f": MODEL, "skeleton.f": skeleton}) == EXPECTED[:3]


FREE_MODEL = """\
subroutine model(x, f)
  implicit none
  integer, parameter :: wp = selected_real_kind(15, 300)
  real(wp), intent(in) :: x(:)
  real(kind=wp), intent(out) :: f
  real(wp) :: cube_of_the_first_variable_with_a_name_of_sixty_three_letters_x, c
  !fn, f
  cube_of_the_first_variable_with_a_name_of_sixty_three_letters_x = x(1)**3; c = 4.0_wp
  f = c * cube_of_the_first_variable_with_a_name_of_sixty_three_letters_x * x(3) &  ! leading
      ! a remark between the lines
      - x(2)*&
      &*2 + merge(7*x(3), 0.0_wp, x(3) >= 0)
  !FNEND
end subroutine model
"""
FREE_SKELETON = """\
program main
implicit none
double precision :: x(3) = [2, 3, 5], &
   d(3)
! diffusion is not a card
    !DIF d(j) = f, j = 1, 3  ! the gradient
print *, d, 10
end program main
"""
MIXTURES = {
    "both-free": {"model.f90": FREE_MODEL, "skeleton.f90": FREE_SKELETON},
    "free-model": {"model.f90": FREE_MODEL, "skeleton.f": SKELETON},
    "free-skeleton": {"model.f": MODEL, "skeleton.f90": FREE_SKELETON},
    "free-with-crlf": {
        "model.f90": SAVED["crlf"](FREE_MODEL),
        "skeleton.f90": SAVED["crlf"](FREE_SKELETON),
    },
    "other-suffixes": {"MODEL.FOR": MODEL, "skeleton.f95": FREE_SKELETON},
}


@table(MIXTURES)
def test_the_output_has_the_form_of_the_skeleton(case, tmp_path):
    output = "out." + list(case)[1].rpartition(".")[2]
    assert results(tmp_path, case, output=output) == close_to(EXPECTED)


def test_free_form_on_request(tmp_path):
    files = {"model.f": FREE_MODEL, "skeleton.f": FREE_SKELETON}
    assert results(tmp_path, files, "--form", "free", compiler=["-ffree-form"]) == EXPECTED


def test_fixed_form_on_request(tmp_path):
    files = {"model.f90": MODEL, "skeleton.f90": SKELETON}
    assert results(tmp_path, files, "--form", "fixed") == EXPECTED
