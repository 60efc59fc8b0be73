"""Rewriting a model never gives another derivative. Set DIFPLUG_SEEDS to try more."""

import random
import re

import pytest
from support.command import generate
from support.models import seeds
from support.programs import close_to, printed
from support.rewritings import DOUBLE, POINT, Rewriting, chain, gradient

MAIN = ["real(8) :: x(3), d(3)", f"x = {list(POINT)}"]


def flat(lists):
    return [line for each in lists for line in each]


@pytest.mark.parametrize("seed", seeds(5))
def test_within_the_routine_the_derivative_is_the_same(tmp_path, seed):
    """The card stands anywhere among the statements, or there is none."""
    links, rng, source, main = chain(seed), random.Random(seed), [], [*MAIN]
    for name in ("ra", "rb", "rc", "rd"):
        made, cut = Rewriting(links, name, rng), rng.randrange(len(links) + 1)
        above, below = flat(made.statements[:cut]), flat(made.statements[cut:])
        body = [*above, "!FN,f", *below, "!FNEND"] if below else above
        source += [made.module, f"subroutine {name}(x, f)", *made.head, *body, "end", *made.others]
        main += [f"!DIF d(j)=f,j=1,3,in={name}", "print *, d"]
    files = {"model.f90": "\n".join(source), "main.f90": "\n".join([*main, "end"])}
    outcome = generate(tmp_path, files, output="out.f90")
    assert outcome.text and not outcome.messages, outcome.messages
    assert printed(tmp_path, ["model.f90", "out.f90"]) == close_to(gradient(links) * 4, 1e-11)


@pytest.mark.parametrize("route", ["common", "module", "pointer", "entry"])
@pytest.mark.parametrize("seed", seeds(3))
def test_what_an_earlier_call_computes_is_never_held_in_silence(tmp_path, seed, route):
    """The chain is moved to a routine that the skeleton calls first. It leaves its result in C."""
    made = Rewriting(chain(seed), "ra", random.Random(f"{seed} {route}"))
    head = ["use carrier, only: c, q" if route in ("module", "pointer") else "", *made.head]
    head += {"common": ["common /carried/ c"], "entry": ["save c"]}.get(route, [])
    store = ["q => c", "q = f"] if route == "pointer" else ["c = f"]
    joint = ["return", "entry model(x, g)"] if route == "entry" else ["end"]
    model = [] if route == "entry" else ["subroutine model(x, g)", *head]
    source = [
        *("module carrier", DOUBLE, "target c", "pointer q", "end module", made.module),
        *("subroutine prepare(x)", *head, *flat(made.statements), *store, *joint),
        *(*model, "g = c*x(1)", "end", *made.others),
    ]
    main = [*MAIN, "call prepare(x)", "!DIF d(j)=g,j=1,3,in=model", "end"]
    files = {"model.f90": "\n".join(source), "main.f90": "\n".join(main)}
    outcome = generate(tmp_path, files, output="out.f90")
    assert outcome.status == 2 and re.search(r"f90:\d+:\d+: error: C ", outcome.messages)
