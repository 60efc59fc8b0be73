"""Dependency files in Make's format, which Ninja, CMake and Meson read too."""

import os
import re
from collections.abc import Sequence

from difplug.errors import Position, refusal


def depfile(target: str, sources: Sequence[str], inputs: Sequence[str]) -> bytes:
    """Each included file also gets an empty rule, so that the build goes on when it is gone."""
    rule = " \\\n  ".join([_as_target(target) + ":", *map(_escaped, inputs)])
    empty = [_as_target(path) + ":" for path in inputs if path not in sources]
    return os.fsencode("\n".join([rule, *empty, ""]))


def _escaped(path: str) -> str:
    if found := re.search(r"[\n\r\t;=|]|\\$", path):
        raise refusal(
            Position(path), f"a depfile cannot name a path with {found[0]!r}", "rename the file"
        )
    return re.sub(r"(\\*)([ #:])", r"\1\1\\\2", path).replace("$", "$$")


def _as_target(path: str) -> str:
    return _escaped(path).replace("%", "\\%")
