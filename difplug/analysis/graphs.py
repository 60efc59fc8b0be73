"""Walks over a directed graph, which is given by the successors of each node."""

import heapq
from collections.abc import Callable, Container, Hashable, Iterable, Sequence
from typing import TypeVar

Vertex = TypeVar("Vertex", bound=Hashable)


def reachable(
    starts: Iterable[Vertex],
    successors: Callable[[Vertex], Iterable[Vertex]],
    stops: Container[Vertex | None] = (),
) -> set[Vertex]:
    """The starts, and all that they lead to without passing one of `stops`."""
    pending = list(starts)
    seen = set(pending)
    while pending:
        for vertex in successors(pending.pop()):
            if vertex not in seen and vertex not in stops:
                seen.add(vertex)
                pending.append(vertex)
    return seen


def postorder(
    starts: Iterable[Vertex], successors: Callable[[Vertex], Iterable[Vertex]]
) -> list[Vertex]:
    """All that the starts lead to, each after its successors unless they lie on a cycle."""
    order: list[Vertex] = []
    seen: set[Vertex] = set()
    pending = [(start, False) for start in starts][::-1]
    while pending:
        vertex, is_done = pending.pop()
        if is_done:
            order.append(vertex)
        elif vertex not in seen:
            seen.add(vertex)
            pending += [(vertex, True), *((s, False) for s in [*successors(vertex)][::-1])]
    return order


def components(
    vertices: Sequence[Vertex], successors: Callable[[Vertex], Iterable[Vertex]]
) -> list[list[Vertex]]:
    """The strongly connected components in topological order, and else in the order given."""
    places = {vertex: place for place, vertex in enumerate(vertices)}
    predecessors: dict[Vertex, list[Vertex]] = {vertex: [] for vertex in vertices}
    for vertex in vertices:
        for successor in successors(vertex):
            predecessors[successor].append(vertex)
    # Kosaraju's algorithm. A component goes by the place of its first member.
    leader: dict[Vertex, int] = {}
    members: dict[int, list[Vertex]] = {}
    for vertex in reversed(postorder(vertices, successors)):
        if vertex not in leader:
            found = reachable([vertex], predecessors.__getitem__, leader)
            part = sorted(found, key=places.__getitem__)
            members[places[part[0]]] = part
            leader |= dict.fromkeys(part, places[part[0]])
    waiting = {
        first: sum(leader[other] != first for each in part for other in predecessors[each])
        for first, part in members.items()
    }
    ready, order = sorted(first for first, count in waiting.items() if not count), []
    while ready:
        order.append(members[first := heapq.heappop(ready)])
        for other in (leader[s] for each in members[first] for s in successors(each)):
            waiting[other] -= other != first
            if other != first and not waiting[other]:
                heapq.heappush(ready, other)
    return order
