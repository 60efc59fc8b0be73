"""Which files of a tree a skeleton needs."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from difplug.scons.outline import Outline


class Pairing:
    """Files are known by their places in `outlines`."""

    def __init__(self, outlines: Sequence[Outline]) -> None:
        self._outlines = outlines
        self._definers: dict[str, list[int]] = defaultdict(list)
        # By the name of a routine, a module or a rule.
        self._providers: dict[str, list[int]] = defaultdict(list)
        # By COMMON block or module: these may compute a model's input from its variables.
        self._writers: dict[str, list[int]] = defaultdict(list)
        for place, outline in enumerate(outlines):
            for name in outline.cards.definitions:
                self._definers[name].append(place)
            for name in {*outline.routines, *outline.modules, *outline.cards.rules}:
                self._providers[name].append(place)
        for place, outline in enumerate(outlines):
            for area, members in self._areas(outline):
                if members and members & outline.assigned:
                    self._writers[area].append(place)

    def needed_by(self, skeleton: int) -> list[int]:
        """Every candidate for a name is among them, so the generator reports an ambiguous one."""
        found = {
            place
            for name, routine in self._outlines[skeleton].open_requests
            for place in self._definers.get(name, ())
            if not routine
            or routine in self._outlines[place].routines
            or not self._providers.get(routine)
        } | {skeleton}
        pending = list(found)
        while pending:
            outline = self._outlines[pending.pop()]
            names = (outline.names | {*outline.uses}) & self._providers.keys()
            more = {place for name in names for place in self._providers[name]}
            more.update(*(self._writers.get(area, ()) for area, _ in self._areas(outline)))
            pending += more - found
            found |= more
        return sorted(found - {skeleton})

    def _areas(self, outline: Outline) -> Iterator[tuple[str, set[str]]]:
        """The storage that a file shares with others, also through the modules it uses."""
        yield from outline.shared.items()
        seen, pending = set(), list(outline.uses)
        while pending:
            if (module := pending.pop()) not in seen:
                seen.add(module)
                for place in self._providers.get(module, ()):
                    yield from self._outlines[place].shared.items()
                    pending += self._outlines[place].uses
