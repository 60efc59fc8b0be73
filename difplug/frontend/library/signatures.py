"""The routines in the table of rules, and which of their arguments they assign."""

import re
from functools import cache
from pathlib import Path
from typing import NamedTuple

# The arguments of a rule that the library's routine does not have.
OWN_ARGUMENTS = ("ORDER", "VARIES", "F", "E")
_KINDS = {"S": 4, "D": 8}
_ROUTINE = re.compile(r"(?:subroutine|function) (I?x[A-Z0-9]+)\((.*?)\)(.*?)^end$", re.S | re.M)
# The functions by which LAPACK, PORT and MINPACK ask about the machine. The answer never changes.
MACHINE_CONSTANTS = {"DLAMCH": 8, "SLAMCH": 4, "D1MACH": 8, "R1MACH": 4, "I1MACH": 4, "DPMPAR": 8}


class Signature(NamedTuple):
    kind: int
    dummies: tuple[str, ...]
    # The places of the arguments that it may assign.
    outputs: tuple[int, ...]


@cache
def _table() -> str:
    return Path(__file__).with_name("rules.f90").read_text()


def rules_source(kind: int) -> tuple[str, ...]:
    letter = next(letter for letter, each in _KINDS.items() if each == kind)
    text = re.sub(r"x(?=[A-Z]{3})", letter, _table())
    return tuple(re.sub(r"(?<=[(_])wp\b", str(kind), text).splitlines())


@cache
def signatures() -> dict[str, Signature]:
    found = {name: Signature(kind, ("CMACH",), ()) for name, kind in MACHINE_CONSTANTS.items()}
    for name, listed, body in _ROUTINE.findall(_table()):
        dummies = tuple(each for each in listed.upper().split(", ") if each not in OWN_ARGUMENTS)
        declared = ",".join(re.findall(r"intent\(inout\) :: (.*)", body))
        assigned = re.findall(r"\w+", re.sub(r"\(.*?\)", "", declared).upper())
        outputs = tuple(place for place, dummy in enumerate(dummies) if dummy in assigned)
        for letter, kind in _KINDS.items():
            found[name.replace("x", letter)] = Signature(kind, dummies, outputs)
    return found


def signature_of(name: str, count: int) -> Signature | None:
    """For a call with no source. With another number of arguments, it is the user's own."""
    signature = signatures().get(name)
    return signature if signature and len(signature.dummies) == count else None
