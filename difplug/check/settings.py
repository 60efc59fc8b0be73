"""What the caller says about building and running the program."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import IO, Any, Literal

from difplug.options import Options

Path = str | os.PathLike[str]
Given = float | bool | str


@dataclass(frozen=True, kw_only=True)
class Driver:
    """How to call a routine that has no main program. A single number stands for all variables.

    `points` may name files of points. `values` sets other arguments, and COMMON or module
    variables. Several values fill an array; for a scalar, the routine is called with each in turn.
    The start "own" is what the first call leaves in the variables.
    """

    routine: str | None = None
    points: Path | Sequence[Sequence[float] | Path] = ()
    start: Sequence[float] | Literal["own"] = ()
    lower: Sequence[float] = ()
    upper: Sequence[float] = ()
    count: int | None = None
    seed: int = 0
    values: Mapping[str, Given | Sequence[Given]] = field(default_factory=dict)


@dataclass(frozen=True)
class Settings:
    sources: list[str]
    options: Options
    compiler: list[str]
    flags: list[str]
    c_flags: list[str]
    libraries: list[str]
    arguments: list[str]
    stdin: Path | IO[Any] | None
    cwd: Path | None
    env: Mapping[str, str]
    timeout: float | None
    tolerance: float | None
    differences: bool
    driver: Driver | None
    show_output: bool
