"""From a project's sources to the text of its skeleton with the code in."""

import gc
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from difplug import limits
from difplug.ad.choice import derivative_steps
from difplug.ad.sparse.stability import warn_of_real_tests
from difplug.backend.fortran.insertion import Insertions
from difplug.capacity import check_targets
from difplug.errors import DifplugError, Position, internal_error, refusal
from difplug.frontend.cards import RequestCard
from difplug.frontend.project import Project
from difplug.frontend.reader import SourceFile
from difplug.frontend.units import Unit
from difplug.ir.steps import Halt, Step, walk
from difplug.ir.verifier import verify
from difplug.lower.names.writers import Writers
from difplug.problem.adjacency import adjacent_cards
from difplug.problem.definitions import Catalogue
from difplug.problem.group import Group

GENERATING = ("DIF", "PAT")


def skeleton_of(project: Project) -> SourceFile:
    """The one file that has request cards."""
    asking = {
        file: item
        for file in project.files
        for item in reversed(file.items)
        if isinstance(item, RequestCard) and item.keyword in GENERATING
    }
    if not asking:
        project.report.raise_errors()
        raise refusal(
            Position(project.files[-1].path) if project.files else None,
            "none of the files has a CDIF or CPAT card",
            "ask for a derivative in a skeleton routine, as in CDIF  D(J)=F,J=1,N",
        )
    (file, first), *others = asking.items()
    if others:
        raise refusal(
            others[0][1].position,
            f"only one file can be the skeleton, and {first.position} has a request too",
            "generate each skeleton in a run of its own",
        )
    return file


class Generator:
    def __init__(self, project: Project) -> None:
        self.project = project
        self.catalogue = Catalogue(project)
        self.writers = Writers(project)

    def content(self, file: SourceFile) -> bytes:
        """The file with code after its CDIF and CPAT cards. Errors go to the project's report."""
        insertions = Insertions(self.project, file)
        for unit in (unit for unit in self.project.units if unit.file is file):
            for cards in adjacent_cards(unit, GENERATING):
                with self.project.report.collecting(), deep_recursion(cards[0].position):
                    insertions.check_place(unit, cards[0])
                    for steps, constants in self._code(unit, cards):
                        heading = [f"Held constant: {', '.join(constants)}"] if constants else []
                        insertions.add(unit, cards[-1], steps, heading=heading)
        return insertions.content()

    def group(self, unit: Unit, cards: Sequence[RequestCard]) -> Group:
        group = Group(self.writers, self.catalogue, unit, cards)
        if not group.requests:
            group.faults.raise_errors()
        return group

    def steps(self, unit: Unit, cards: Sequence[RequestCard]) -> list[Step]:
        return [step for steps, _ in self._code(unit, cards) for step in steps]

    def _code(self, unit: Unit, cards: Sequence[RequestCard]) -> list[tuple[list[Step], list[str]]]:
        """The steps and the inputs that they hold constant: of all cards at once, or of each."""
        group, options = self.group(unit, cards), self.project.options
        steps = derivative_steps(
            group.program, group.requests, options.optimize, options.checkpoints
        )
        constants = group.constants() if any(request.order for request in group.requests) else []
        verify(steps)
        if group.requests[0].is_pattern:
            warn_of_real_tests(steps, cards[0].position, self.project.report)
        if group.requests[0].sparse and any(isinstance(step, Halt) for step in walk(steps)):
            check_targets(group, group.requests[0])
        if not (clash := group.target_among_inputs()):
            return [(steps, [] if group.requests[0].is_pattern else constants)]
        if len(cards) > 1:
            return [each for card in cards for each in self._code(unit, [card])]
        raise refusal(
            cards[0].position,
            f"the target {clash} is also read to compute it",
            "store the result in another variable",
        )


@contextmanager
def deep_recursion(position: Position | None) -> Iterator[None]:
    """Room for the deepest nesting that the limits allow. The limit stays up: threads share it."""
    sys.setrecursionlimit(max(sys.getrecursionlimit(), limits.RECURSION))
    # Nearly all that is made here stays in use, so searching it for garbage only costs time.
    collects = gc.isenabled()
    gc.disable()
    try:
        yield
    except RecursionError:
        raise refusal(
            position, "what this card needs nests too deep", "split the longest expression or IF"
        ) from None
    except DifplugError:
        raise
    except Exception as error:
        raise internal_error(position, error) from error
    finally:
        if collects:
            gc.enable()
