"""Which files of a tree a skeleton needs."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache

from difplug.analysis.graphs import reachable
from difplug.scons.outline import Outline

# A COMMON block or a module, and one of its variables; '' stands for any.
_Storage = tuple[str, str]


class Pairing:
    """Files are known by their places in `outlines`."""

    def __init__(self, outlines: Sequence[Outline]) -> None:
        self._outlines = outlines
        self._definers: dict[str, list[int]] = defaultdict(list)
        # By the name of a routine, a module or a rule.
        self._providers: dict[str, list[int]] = defaultdict(list)
        layouts: dict[str, set[tuple[str, ...]]] = defaultdict(set)
        for place, outline in enumerate(outlines):
            for name in outline.cards.definitions:
                self._definers[name].append(place)
            for name in {*outline.routines, *outline.modules, *outline.cards.rules}:
                self._providers[name].append(place)
            for area, lists in outline.shared.items():
                layouts[area] |= lists
        # Where all declare an area alike, one name means one variable.
        self._uniform = {area for area, lists in layouts.items() if len(lists) == 1}
        # These may compute a model's input from its variables.
        self._writers: dict[_Storage, list[int]] = defaultdict(list)
        for place, outline in enumerate(outlines):
            for storage in self._storage(outline, lambda each: each.assigned):
                self._writers[storage].append(place)
        # Many skeletons ask the same of these.
        self._provided = cache(self._provided_to)
        self._inputs = cache(self._inputs_of)
        self._writing = cache(self._files_writing)

    def needed_by(self, skeleton: int) -> tuple[list[int], frozenset[int]]:
        """The files with its definitions and what those call; then those that set their inputs.

        Every candidate for a name is among them, so the generator reports an ambiguous one.
        """
        models = (self._defining(*request) for request in self._outlines[skeleton].open_requests)
        near = reachable({skeleton}.union(*models), self._provided)
        # The skeleton gives its own shared variables to the inputs of the same names.
        lent = self._storage(
            self._outlines[skeleton],
            lambda _: {name for place in near for name in self._outlines[place].inputs},
        )
        inputs = frozenset(filter(self._writers.__contains__, lent)).union(*map(self._inputs, near))
        return sorted(near - {skeleton}), self._writing(inputs)

    def _defining(self, name: str, routine: str) -> Iterable[int]:
        """The routine after IN= is the definition, with a CFN card or without."""
        return (routine and self._providers.get(routine)) or self._definers.get(name, ())

    def _provided_to(self, place: int) -> set[int]:
        outline = self._outlines[place]
        names = {name for name in (*outline.names, *outline.uses) if name in self._providers}
        return {other for name in names for other in self._providers[name]}

    def _inputs_of(self, place: int) -> set[_Storage]:
        read = self._storage(self._outlines[place], lambda each: each.inputs)
        return {storage for storage in read if storage in self._writers}

    def _files_writing(self, inputs: frozenset[_Storage]) -> frozenset[int]:
        """With what they call, and what sets their own inputs."""

        def following(each: int | _Storage) -> Iterable[int | _Storage]:
            if isinstance(each, int):
                return [*self._provided(each), *self._inputs(each)]
            return self._writers[each]

        starts: list[int | _Storage] = [*inputs]
        return frozenset(each for each in reachable(starts, following) if isinstance(each, int))

    def _storage(self, outline: Outline, names: Callable[[Outline], set[str]]) -> set[_Storage]:
        return {
            (area, name if area in self._uniform else "")
            for area, lists in self._areas(outline)
            for members in lists
            for name in names(outline).intersection(members)
        }

    def _areas(self, outline: Outline) -> Iterator[tuple[str, set[tuple[str, ...]]]]:
        """The storage that a file shares with others, also through the modules it uses."""

        def used_by(module: str) -> list[str]:
            return [name for each in self._giving(module) for name in each.uses]

        yield from outline.shared.items()
        for module in reachable(outline.uses, used_by):
            for each in self._giving(module):
                yield from each.shared.items()

    def _giving(self, module: str) -> list[Outline]:
        return [self._outlines[place] for place in self._providers.get(module, ())]
