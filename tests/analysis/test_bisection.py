"""A root that tests alone close in on is warned of. Loops that only look like that are not."""

from support.command import generate
from support.programs import close_to, printed, table

MODEL = """\
subroutine model(x, t, f)
implicit real(8) (a-h,o-z)
dimension x(2), ends(2)
a = 0; b = 9; z = 0; ends = [a, b]
do i = 1, {}
{}
end do
{}
f = z * x(2)
end
real(8) :: x(2) = [2, 3], t = 1, d(2)
!DIF d(j)=f,j=1,2,in=model
print *, d
end
"""
HALVING = "z = (a + b) / 2\nif (z**2 > x(1)) then\nb = z\nelse\na = z\nend if"
ROOT = [1.5 / 2**0.5, 2**0.5]


@table(
    {
        "unrolled": (30, HALVING, ""),
        "long": (60, HALVING, ""),
        "by-a-step": (60, "b = b / 2\nz = a + b\nif (z**2 <= x(1)) a = z", ""),
        "by-merge": (
            60,
            "z = (a + b) / 2\na = merge(a, z, z**2 > x(1))\nb = merge(z, b, z**2 > x(1))",
            "",
        ),
        "by-sign": (60, "b = b / 2\nz = z - sign(b, z**2 - x(1))", ""),
        "in-an-array": (
            60,
            "z = (ends(1) + ends(2)) / 2\nk = 1\nif (z**2 > x(1)) k = 2\nends(k) = z",
            "",
        ),
        "of-a-sum": (
            60,
            "z = (a + b) / 2\ns = 0\ndo k = 1, 2\ns = s + z**k - x(k)\nend do\n"
            "if (s > 0) b = z\nif (s <= 0) a = z",
            "",
        ),
        "no-newton-step": (60, HALVING, "z = z - x(2) / (1 + z**2)"),
    }
)
def test_a_root_by_bisection_is_warned_of(case, tmp_path):
    outcome = generate(tmp_path, {"case.f90": MODEL.format(*case)}, output="out.f90")
    assert outcome.text and outcome.messages.count("this value is found by bisection") == 1


@table(
    {
        "newton-step": (60, HALVING, "z = z - (z**2 - x(1)) / (2 * z)", ROOT),
        "iteration": (12, HALVING, "do i = 1, 50\ny = (z + x(1) / z) / 2\nz = y\nend do", ROOT),
        "passive": (60, HALVING.replace("x(1)", "4 * t"), "", [0, 2]),
        "few-trips": (2, HALVING, "", [0, 2.25]),
        "sorting": (
            60,
            "if (ends(2) * x(1) > ends(1)) then\n"
            "z = ends(1); ends(1) = ends(2); ends(2) = z\nend if",
            "z = ends(1)",
            [0, 9],
        ),
        "newton-with-a-safeguard": (
            60,
            "z = (a + b) / 2\nif (z**2 > x(1)) b = z\nif (z**2 <= x(1)) a = z\n"
            "if (i > 9) a = (z + x(1) / z) / 2\nif (i > 9) b = a",
            "",
            ROOT,
        ),
        "line-search": (60, "if (b * x(1) > 5) b = b / 2", "z = b * x(1)", [6.75, 4.5]),
        "step-control": (
            60,
            "if (b * x(1) > 5) then\nb = b / 2\n"
            "else if (a < 4) then\na = a + b\nz = z + b * x(1)\nend if",
            "",
            [13.5, 9],
        ),
    }
)
def test_other_loops_are_quiet(case, tmp_path):
    assert not generate(tmp_path, {"case.f90": MODEL.format(*case[:3])}, output="out.f90").messages
    assert printed(tmp_path, ["out.f90"]) == close_to(case[3])
