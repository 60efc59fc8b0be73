"""What one attempt at lowering finds out, and the next one starts from."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, NoReturn

from difplug.errors import DifplugError
from difplug.frontend.project import Project
from difplug.frontend.symbols import Symbol
from difplug.frontend.units import Unit
from difplug.ir.rules import Row
from difplug.ir.steps import CallSite, called_from
from difplug.ir.types import Type


class Place(NamedTuple):
    """Bytes `start` up to `end` of a COMMON block, or of what is equivalent to a local symbol."""

    area: str | Symbol
    start: int
    end: int

    def overlaps(self, other: "Place") -> bool:
        return self.area == other.area and self.start < other.end and other.start < self.end

    def covers(self, other: "Place") -> bool:
        return self.area == other.area and self.start <= other.start and other.end <= self.end


class StartAgainError(Exception):
    """Lowering has learnt something that changes what it has already done."""


@dataclass
class Lessons:
    joined: dict[Place, Symbol | None] = field(default_factory=dict)
    # The routines that cannot be followed, with the reason.
    kept: dict[Unit, DifplugError] = field(default_factory=dict)
    # The variables whose every use must be in sight, so calls that take them are inlined.
    in_sight: set[Symbol] = field(default_factory=set)
    # The targets of pointers that only lowering finds, and the pointers to parts of those.
    targets: dict[Symbol, dict[Symbol, None]] = field(default_factory=dict)
    described: set[Symbol] = field(default_factory=set)
    rows: dict[tuple[str, Type], Row] = field(default_factory=dict)

    def refuse(self, project: Project, error: DifplugError, within: Sequence[CallSite]) -> NoReturn:
        """A routine that cannot be followed may still be called, if nothing in it is active."""
        error = called_from(error, within)
        for unit, _ in reversed(within):
            host = unit.host
            is_reachable = not host or (
                host.kind == "MODULE" and project.is_public(host, unit.name)
            )
            if is_reachable and unit not in self.kept:
                self.kept[unit] = error
                raise StartAgainError
        raise error
