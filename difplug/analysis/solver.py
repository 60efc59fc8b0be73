"""The one dataflow solver. An analysis gives it a graph, a transfer function and a join."""

import heapq
from collections.abc import Callable, Iterable, Mapping
from typing import TypeVar

from difplug.analysis.graphs import Vertex, postorder

Fact = TypeVar("Fact")


def solve(
    starts: Mapping[Vertex, Fact],
    successors: Callable[[Vertex], Iterable[Vertex]],
    transfer: Callable[[Vertex, Fact], Fact],
    join: Callable[[Fact, Fact], Fact],
) -> dict[Vertex, Fact]:
    """What holds where each vertex is entered, for those that the starts lead to.

    For a backward analysis, give the predecessors. No fact may be changed in place.
    """
    order = postorder(starts, successors)[::-1]
    places = {vertex: place for place, vertex in enumerate(order)}
    facts = dict(starts)
    pending = sorted(places[vertex] for vertex in starts)
    waiting = set(pending)
    while pending:
        waiting.remove(place := heapq.heappop(pending))
        after = transfer(order[place], facts[order[place]])
        for successor in successors(order[place]):
            joined = join(facts[successor], after) if successor in facts else after
            if successor not in facts or joined != facts[successor]:
                facts[successor] = joined
                if places[successor] not in waiting:
                    waiting.add(places[successor])
                    heapq.heappush(pending, places[successor])
    return facts
