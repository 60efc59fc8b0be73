"""Run `difplug check` on files that a test writes."""

import contextlib
import io

from difplug.check import CheckFailed, check
from difplug.cli import main
from support.command import write


def outcome(sources, **keywords):
    """The result, whatever its status."""
    try:
        return check(sources, **keywords)
    except CheckFailed as failure:
        return failure.result


def checked(folder, source, name="p.f90", **keywords):
    write(folder, {name: source})
    return outcome(folder / name, **keywords)


def command(folder, files, *words):
    """The exit status and all the output of one command line, run in the folder."""
    write(folder, files)
    with (
        contextlib.chdir(folder),
        contextlib.redirect_stdout(io.StringIO()) as output,
        contextlib.redirect_stderr(output),
    ):
        status = main(["check", *words])
    return status, output.getvalue()


def program(model, hand, card, points=("0.7d0, 1.3d0, 2.1d0", "1.9d0, 0.4d0, 1.1d0"), kind=8):
    """A main program that runs `hand` and the card at each point. Line 7 is the first of `hand`."""
    return f"""program p
  implicit real({kind}) (a-h, o-z)
  dimension x(3), d(3), a(3,3), v(9), at(3,{len(points)})
  at = reshape([real({kind}) :: {", ".join(points)}], shape(at))
  do ip = 1, size(at, 2)
    x = at(:, ip)
{hand}
!CHK {card}
  end do
end
subroutine model(x, f, g)
  implicit real({kind}) (a-h, o-z)
  dimension x(3), g(3)
!FN,{"f" if "f =" in model else "g"}{",g" if "f =" in model and "g(" in model else ""}
{model}
!FNEND
end
"""
