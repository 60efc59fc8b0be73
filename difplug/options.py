"""What the caller can say about how the sources are read and the code is written."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True, kw_only=True)
class Options:
    """`line_length` is the last column of fixed-form code; 0 means that there is none."""

    optimize: bool = False
    include_dirs: tuple[str, ...] = ()
    form: Literal["fixed", "free"] | None = None
    line_length: int = 72
