"""The skeleton that is made up for one kind of result, and the steps of its cards."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from math import prod
from typing import NamedTuple

from difplug.callables.arguments import Arguments
from difplug.callables.messages import conclude
from difplug.callables.subject import OWN, REQUEST, Subject
from difplug.errors import Report, refusal
from difplug.frontend.cards import RequestCard
from difplug.frontend.given import source_of
from difplug.frontend.loading.decode import Decoded
from difplug.frontend.project import Project
from difplug.frontend.units import Unit
from difplug.generation import Generator
from difplug.ir.steps import Step

# The arrays that each call passes after x, in this order. The last two take a sparse pattern.
VECTORS = RESULT, DIRECTION, WEIGHTS, ROWS, COLUMNS = [OWN + name for name in "RVWIJ"]
# The routines of a skeleton. One for a dense result has only the first.
VALUES, COUNT, PATTERN = range(3)
_MOST_ELEMENTS = 100_000_000

Range = tuple[int, int]


class Wanted(NamedTuple):
    """A derivative of this order; times weights on the left, and a direction on the right."""

    order: int
    is_weighted: bool = False
    is_directed: bool = False
    is_sparse: bool = False


class Skeleton:
    """`ranges` has those of the result's indices. A dense result is stored last index fastest."""

    def __init__(self, subject: Subject, arguments: Arguments, wanted: Wanted) -> None:
        self.subject, self.arguments, self.wanted = subject, arguments, wanted
        rows = subject.rows(arguments.sizes)
        if wanted.is_weighted and len(rows) > 1:
            raise refusal(None, f"{subject.title} has several dimensions", "leave out the weights")
        self.weighted = rows[0] if rows else (1, 1)
        self.variables = (arguments.first, arguments.first + arguments.length - 1)
        ranges = [*rows, *[self.variables] * wanted.order]
        indices = {f"{OWN}K{k}": each for k, each in enumerate(ranges)}
        self._term = self._product([*indices], len(rows))
        self._loops = "".join(f",{i}={low},{high}" for i, (low, high) in indices.items())
        kept = [*indices][len(rows) * wanted.is_weighted : len(ranges) - wanted.is_directed]
        self._kept = {index: indices[index] for index in kept}
        self.ranges = [*self._kept.values()]
        self.shape = tuple(map(length_of, self.ranges))
        self.size = prod(self.shape)
        # The elements of the result that one element of the function gives.
        self.stride = prod(self.shape[len(rows) * (not wanted.is_weighted) :])
        self._check_size()

    def _product(self, indices: list[str], rank: int) -> str:
        term = self.subject.function + (f"({','.join(indices[:rank])})" if rank else "")
        if self.wanted.is_weighted:
            term = f"{WEIGHTS}({indices[0] if rank else 1})*{term}"
        return f"{term}*{DIRECTION}({indices[-1]})" if self.wanted.is_directed else term

    def _check_size(self) -> None:
        if self.wanted.is_sparse and len(self.shape) > 2:
            advice = "give `weights`" if self.wanted.order > 1 else "leave out `sparse`"
            raise refusal(None, f"this result has {len(self.shape)} dimensions, not 2", advice)
        if not self.wanted.is_sparse and self.size > _MOST_ELEMENTS:
            raise refusal(
                None, f"this result has {self.size} elements", "ask for it with sparse=True"
            )

    def _cards(self) -> list[str]:
        right = f"={self._term}{self._loops}{self.subject.settings}"
        if self.wanted.is_sparse:
            lists = ",".join([ROWS, COLUMNS][-len(self.shape) :])
            return [
                f"!DIF {RESULT}(*){right}",
                f"!PAT {ROWS}(0){right}",
                f"!PAT {OWN}N,{lists}{right}",
            ]
        place = "+".join(
            f"({index}-({low}))*{prod(self.shape[k + 1 :])}"
            for k, (index, (low, _)) in enumerate(self._kept.items())
        )
        return [f"!DIF {RESULT}({place or 0}){right}"]

    def lines(self, declarations: Iterable[str]) -> Iterator[str]:
        """A routine for each card. `declarations` are those of the model's arguments."""
        head = [
            f"REAL(8) {RESULT}(0:{'*' if self.wanted.is_sparse else self.size - 1})",
            "REAL(8) {}({}:{})".format(DIRECTION, *self.variables),
            "REAL(8) {}({}:{})".format(WEIGHTS, *self.weighted),
            f"INTEGER(4) {ROWS}(0:*),{COLUMNS}(0:*),{OWN}N",
            *declarations,
        ]
        passed = [*VECTORS, *(argument.name for argument in self.arguments.passed)]
        for number, card in enumerate(self._cards()):
            yield from routine_lines(number, passed, [*head, card])


def length_of(indices: Range) -> int:
    return max(0, indices[1] - indices[0] + 1)


def routine_lines(
    number: int, arguments: Sequence[str], body: Sequence[str], uses: Sequence[str] = ()
) -> list[str]:
    head = f"SUBROUTINE {OWN}{number}({','.join(arguments)})"
    return [head, *uses, "IMPLICIT DOUBLE PRECISION (A-H,O-Z)", *body, "END"]


@dataclass(frozen=True)
class Generated:
    """The made-up file is the last of the project's. Each of its routines has one card."""

    project: Project
    routines: list[tuple[Unit, RequestCard, list[Step]]]


def generated(subject: Subject, lines: Iterable[str], with_rules: bool = True) -> Generated:
    report, listed = Report(), list(lines)
    content = Decoded(b"", listed, ["\n"] * len(listed))
    file = replace(source_of(REQUEST, listed, report), content=content)
    project = Project([*subject.files, file], subject.options, report)
    if not with_rules:
        project.rules.clear()
    report.raise_errors()
    generator = Generator(project)
    routines = [
        (unit, card, generator.steps(unit, [card]))
        for unit in project.units
        for card in unit.body
        if unit.file is file and isinstance(card, RequestCard)
    ]
    conclude(report, subject.options)
    return Generated(project, routines)
