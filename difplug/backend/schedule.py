"""The order in which a block is evaluated: which entries get temporaries, and under what guards."""

from collections import Counter
from collections.abc import Iterator, Sequence

from difplug.ir.nodes import Node, Variable, cone, may_coincide
from difplug.ir.rules import row_of
from difplug.ir.steps import Store, store_operands

# Conditions, outermost first, and the truth that each must have.
Path = tuple[tuple[Node, bool], ...]

_DEEPEST_PATH = 6
# In characters, roughly; it keeps a statement within nineteen continuation lines.
_LONGEST = 520


class Schedule:
    def __init__(self, stores: Sequence[Store]) -> None:
        self.stores = stores
        roots = [node for store in stores for node in store_operands(store)]
        self.nodes = cone(roots)
        self.uses = Counter([*roots, *(arg for node in self.nodes for arg in node.args)])
        self.stored = {store.target.value for store in stores}
        # Where an entry is needed only under a condition and might trap elsewhere: that condition.
        self.paths: dict[Node, Path] = {}
        # The choices that must be made by IF, since MERGE may evaluate both sides.
        self.branching: set[Node] = set()
        self.temporaries: set[Node] = set()
        # Those that stay in use for longer than their count of uses tells.
        self.lasting: set[Node] = set()
        if any(store.guard for store in stores) or any(node.op == "select" for node in self.nodes):
            self._find_paths()
        self._choose_temporaries()

    def _find_paths(self) -> None:
        paths: dict[Node, Path] = {}

        def need(node: Node, path: Path) -> None:
            known = paths.setdefault(node, path)
            if known is not path and known:
                same = next(
                    (
                        i
                        for i, pair in enumerate(zip(known, path, strict=False))
                        if pair[0] != pair[1]
                    ),
                    len(path),
                )
                paths[node] = known[:same]

        for store in self.stores:
            for node in store_operands(store):
                need(
                    node, ((store.guard, True),) if store.guard and node is not store.guard else ()
                )
        for node in reversed(self.nodes):
            path = paths[node]
            for place, arg in enumerate(node.args):
                is_arm = node.op == "select" and place and len(path) < _DEEPEST_PATH
                need(arg, (*path, (node.args[0], place == 1)) if is_arm else path)
        guards = {store.guard for store in self.stores}
        for node in self.nodes:
            path = paths[node]
            if (
                path
                and node.args
                and (
                    path[0][0] in guards
                    or _may_trap(node)
                    or any(a in self.paths for a in node.args)
                )
            ):
                self.paths[node] = path
            if node.op == "select" and any(
                len(self.paths.get(arm, ())) > len(path)
                or (arm in self.paths and len(path) == _DEEPEST_PATH)
                for arm in node.args[1:]
            ):
                self.branching.add(node)

    def _choose_temporaries(self) -> None:
        sizes: dict[Node, int] = {}
        # Cheap entries are written out at each use.
        cheap: set[Node] = set()
        for node in self.nodes:
            args = node.args
            is_read = isinstance(node.value, Variable)
            if node.type.base == "CHARACTER" and args and not is_read:
                # Assignment is what cuts or pads it, and only a variable can have a substring.
                self._hold(node, sizes)
                continue
            if not is_read and args and all(arg.is_constant for arg in args):
                # The compiler would try to fold it, and stop at the error.
                self._hold(args[-1], sizes)
                self.lasting.add(args[-1])
            sizes[node] = (
                22 if node.is_constant and not node.type.is_integer else 12 if is_read else 5
            ) + sum(sizes[a] for a in args)
            if sizes[node] > _LONGEST:
                for arg in args:
                    if sizes[arg] > _LONGEST // (len(args) + 1) and arg.op != "whole":
                        sizes[node] -= sizes[arg] - 8
                        self._hold(arg, sizes)
            is_slight = is_read or node.op == "neg" or not node.type.is_real
            if (
                is_slight
                and node not in self.branching
                and sizes[node] <= 60
                and cheap.issuperset(args)
                and node.op != "call"
            ) or not args:
                cheap.add(node)
            elif node in self.branching or (self.uses[node] > 1 and node.op != "whole"):
                self._hold(node, sizes)
        conditions = {c for node in self.temporaries for c, _ in self.paths.get(node, ())}
        for condition in conditions | {store.guard for store in self.stores if store.guard}:
            reads = condition.table.loads(condition)
            if condition not in cheap or any(read.value in self.stored for read in reads):
                self.temporaries.add(condition)
                self.lasting.add(condition)
        self.lasting |= cheap & self.temporaries

    def _hold(self, node: Node, sizes: dict[Node, int]) -> None:
        self.temporaries.add(node)
        sizes[node] = 8

    def order(self) -> Iterator[Node | Store]:
        """Each temporary just before it is first needed, and each store."""
        done: set[Node] = set()
        overwritten = self._overwritten()
        for place, store in enumerate(self.stores):
            roots = [*([store.guard] if store.guard else []), store.value, *store.target.args]
            yield from self._needed(roots, done)
            for load in overwritten.get(place, ()):
                if load not in self.temporaries or load not in done:
                    self.temporaries.add(load)
                    self.lasting.add(load)
                    self.paths.pop(load, None)
                    done.discard(load)
                    yield from self._needed([load], done)
            yield store

    def _needed(self, roots: Sequence[Node], done: set[Node]) -> Iterator[Node]:
        pending = [(root, False) for root in reversed(roots)]
        while pending:
            node, is_ready = pending.pop()
            if is_ready:
                yield node
            elif node not in done:
                done.add(node)
                if node in self.temporaries:
                    pending.append((node, True))
                pending += [(arg, False) for arg in reversed(node.args) if arg not in done]

    def _overwritten(self) -> dict[int, list[Node]]:
        """For each store, the loads that it spoils and that a later store still reads."""
        loads: dict[Variable, list[Node]] = {}
        for node in self.nodes:
            if node.op == "load" and node.value in self.stored:
                loads.setdefault(node.value, []).append(node)
        if not loads or len(self.stores) == 1:
            return {}
        first: dict[Node, int] = {}
        last: dict[Node, int] = {}
        for place, store in enumerate(self.stores):
            for node in store_operands(store):
                first.setdefault(node, place)
                last[node] = place
        for node in reversed(self.nodes):
            latest = first[node] if node in self.temporaries else last[node]
            for arg in node.args:
                first[arg] = min(first.get(arg, first[node]), first[node])
                last[arg] = max(last.get(arg, latest), latest)
        return {
            place: [
                load
                for load in loads[store.target.value]
                if last[load] > place and may_coincide(load.args, store.target.args)
            ]
            for place, store in enumerate(self.stores)
            if store.target.value in loads
        }


def _may_trap(node: Node) -> bool:
    if node.op == "load":
        return node.value.shape is None or not all(subscript.is_constant for subscript in node.args)
    if node.op in ("pow", "div") and node.args[1].is_constant:
        return node.op == "pow" and not (node.args[1].type.is_integer and node.args[1].value > 0)
    row = row_of(node)
    return bool(row and (row.traps or node.op == "chain"))
