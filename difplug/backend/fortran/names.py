"""Names and labels that nothing of the user's has."""

import re
from collections.abc import Iterable
from itertools import chain, count

from difplug.errors import Position, refusal
from difplug.frontend.reader import SourceFile
from difplug.frontend.text import Statement

_LONGEST_NAME = 31


def names_in_use(files: Iterable[SourceFile]) -> frozenset[str]:
    """Every name that starts with DIF. Blanks are gone, so any start of such a word may be one."""
    texts = (item.text for file in files for item in file.items if isinstance(item, Statement))
    words = {
        word for text in texts if "DIF" in text for word in re.findall(r"(?=(DIF\w{0,40}))", text)
    }
    return frozenset(word[:length] for word in words for length in range(3, len(word) + 1))


class Names:
    def __init__(self, in_use: frozenset[str], file: SourceFile) -> None:
        self._taken = set(in_use)
        self._counts: dict[str, int] = {}
        self._file = file
        labels = {item.label for item in file.items if isinstance(item, Statement)}
        self._labels = (n for n in chain(range(90001, 100000), range(1, 90001)) if n not in labels)

    def fresh(self, hint: str) -> str:
        stem = "DIF" + re.sub(r"[^A-Z0-9_]", "_", hint)[: _LONGEST_NAME - 9]
        for number in count(self._counts.get(stem, hint == "T")):
            name = f"{stem}{'_' * stem[-1].isdigit()}{number}" if number else stem
            if name not in self._taken:
                break
        self._counts[stem] = number + 1
        self._taken.add(name)
        return name

    def label(self) -> int:
        if label := next(self._labels, None):
            return label
        raise refusal(
            Position(self._file.path),
            "the generated code needs more labels than FORTRAN has",
            "ask for fewer functions in one routine",
        )
