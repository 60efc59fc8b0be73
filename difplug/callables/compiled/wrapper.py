"""The FORTRAN between Python and a skeleton: it stores the inputs, and passes on each call."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from math import prod

from difplug.backend.fortran.formula import type_name
from difplug.backend.python.arrays import Extents, subscripts
from difplug.backend.python.expressions import Callee
from difplug.callables.arguments import Argument
from difplug.callables.skeleton import Skeleton
from difplug.callables.subject import OWN
from difplug.ir.locations import InCommon, InModule, Named
from difplug.ir.types import DOUBLE, Type

# The bits of a quiet NaN that no arithmetic gives.
_UNSET = 0x7FF8_D1F0_0000_0001
_ASSUMED_LENGTH = 256


@dataclass(frozen=True)
class Slot:
    """Storage that Python fills. An array of unknown size has `spare` elements, all NaN."""

    location: Named | InCommon | InModule
    type: Type
    bounds: Extents
    spare: int = 0
    is_allocated: bool = False

    @property
    def size(self) -> int:
        return prod(max(0, high - low + 1) for low, high in self.bounds) + self.spare

    @property
    def length(self) -> int:
        """That of a string."""
        return self.type.kind or _ASSUMED_LENGTH


def is_passed_as_x(argument: Argument, skeleton: Skeleton) -> bool:
    is_whole = [*argument.places] == [*subscripts(argument.bounds)] if argument.bounds else True
    is_all = [*argument.places.values()] == [*range(skeleton.arguments.length)]
    return argument.type == DOUBLE and is_whole and is_all and bool(argument.places)


def wrapper(skeleton: Skeleton, count: int, slots: Sequence[Slot], stubs: Sequence[Callee]) -> str:
    """For a skeleton of `count` routines. An argument that has no slot is x itself."""
    names = {s.location.name: f"A{k}" for k, s in enumerate(slots) if isinstance(s.location, Named)}
    lines = [
        f"MODULE {OWN}ARGUMENTS",
        *(
            f"{type_name(slot.type, True)} :: A{k}({max(1, slot.size)})"
            for k, slot in enumerate(slots)
            if isinstance(slot.location, Named)
        ),
        "END MODULE",
        *_runner(skeleton, count, names),
        *(line for number, slot in enumerate(slots) for line in _setter(number, slot)),
        *(line for number, callee in enumerate(stubs) for line in _stub(number, callee)),
    ]
    return "".join(line + "\n" for line in lines)


def _runner(skeleton: Skeleton, count: int, names: dict[str, str]) -> Iterator[str]:
    passed = skeleton.arguments.passed
    yield f"SUBROUTINE {OWN}RUN(ROUTINE,X,R,V,W,I,J) BIND(C)"
    yield f"USE {OWN}ARGUMENTS"
    yield "INTEGER(4), VALUE :: ROUTINE"
    yield "REAL(8) :: X(*),R(*),V(*),W(*)"
    yield "INTEGER(4) :: I(*),J(*),K"
    yield f"REAL(8), PARAMETER :: UNSET=TRANSFER({_UNSET}_8,0D0)"
    for argument in (each for each in passed if each.name in names):
        for at, first, length in _stretches(argument):
            yield f"{names[argument.name]}({at + 1}:{at + length})=X({first + 1}:{first + length})"
    # A card leaves the row of an element that is never assigned. One mark in each row tells.
    size, stride = skeleton.size * (not skeleton.wanted.is_sparse), max(1, skeleton.stride)
    yield f"R(1:{size}:{stride})=UNSET"
    actual = ",".join(["R,V,W,I,J", *(names.get(each.name, "X") for each in passed)])
    for number in range(count):
        yield f"IF (ROUTINE=={number}) CALL {OWN}{number}({actual})"
    if stride > 1:
        yield f"DO K=1,{size},{stride}"
        yield f"IF (TRANSFER(R(K),0_8)=={_UNSET}_8) R(K:K+{stride - 1})=UNSET"
        yield "END DO"
    yield "END"


def _stretches(argument: Argument) -> Iterator[tuple[int, int, int]]:
    """Where consecutive variables start in the argument and in x, and how many they are."""
    order = subscripts(argument.bounds) if argument.bounds else [()]
    pairs = [(k, argument.places[at]) for k, at in enumerate(order) if at in argument.places]
    for _, group in groupby(enumerate(pairs), lambda each: [k - each[0] for k in each[1]]):
        stretch = [pair for _, pair in group]
        yield *stretch[0], len(stretch)


def _setter(number: int, slot: Slot) -> Iterator[str]:
    """Reals come as doubles, strings as bytes, and the rest as the widest integers."""
    given, stored, count = "INTEGER(8)", f"INTEGER({slot.type.kind})", slot.size
    if slot.type.is_real:
        given, stored = "REAL(8)", f"REAL({slot.type.kind})"
    elif slot.type.base == "CHARACTER":
        given, stored, count = "INTEGER(1)", "INTEGER(1)", count * slot.length
    yield f"SUBROUTINE {OWN}SET{number}(GIVEN) BIND(C)"
    reach, storage = _reach(number, slot)
    yield from reach
    yield f"{given} :: GIVEN(*)"
    if slot.is_allocated:
        shape = ",".join(f"{low}:{high}" for low, high in slot.bounds)
        yield "LOGICAL, SAVE :: IS_FIRST=.TRUE."
        yield f"IF (IS_FIRST) ALLOCATE({storage}{f'({shape})' if shape else ''})"
        yield "IS_FIRST=.FALSE."
    yield f"CALL {OWN}COPY{number}({storage},GIVEN)"
    yield "END"
    yield f"SUBROUTINE {OWN}COPY{number}(STORED,GIVEN)"
    yield f"{stored} :: STORED({count})"
    yield f"{given} :: GIVEN({count})"
    yield "STORED=GIVEN"
    yield "END"


def _reach(number: int, slot: Slot) -> tuple[list[str], str]:
    """The statements that make the storage visible, and its name then."""
    match location := slot.location:
        case InModule():
            name, mark, part = location.name.partition("%")
            return [f"USE {location.module}, ONLY: {OWN}S=>{name}"], f"{OWN}S{mark}{part}"
        case InCommon():
            size = max(location.size, location.offset + slot.size * slot.type.size)
            lines = [f"INTEGER(1) :: {OWN}S({size})", f"COMMON /{location.block}/ {OWN}S"]
            return lines, f"{OWN}S({location.offset + 1})"
    return [f"USE {OWN}ARGUMENTS"], f"A{number}"


def _stub(number: int, callee: Callee) -> Iterator[str]:
    """A function that the user gave from Python."""
    names = [f"{OWN}A{k}" for k in range(len(callee.arguments))]
    yield f"{type_name(callee.result, True)} FUNCTION {callee.name}({','.join(names)})"
    yield f"REAL(8) :: {OWN}PYTHON,{OWN}A({len(names) + 1})"
    for name, type in zip(names, callee.arguments, strict=True):
        yield f"{type_name(type, True)} :: {name}"
    for k, (name, type) in enumerate(zip(names, callee.arguments, strict=True), 1):
        yield f"{OWN}A({k})={name if type.is_numeric else f'MERGE(1,0,{name})'}"
    yield f"{callee.name}={OWN}PYTHON({number},{OWN}A){'' if callee.result.is_numeric else '/=0'}"
    yield "END"
