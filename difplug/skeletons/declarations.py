"""Those declarations of a routine that some of its names need, written out again."""

import re
from collections.abc import Container, Iterable, Iterator
from dataclasses import dataclass
from itertools import groupby

from difplug.analysis.graphs import reachable
from difplug.errors import refusal
from difplug.frontend.project import Project
from difplug.frontend.symbols import Symbol, Use
from difplug.frontend.text import NAME, Span, Statement
from difplug.frontend.units import Unit, take_type

_ATTRIBUTE = re.compile(
    r"DIMENSION|VIRTUAL|EXTERNAL|OPTIONAL|ALLOCATABLE|POINTER|TARGET|VALUE|CONTIGUOUS|INTENT\(\w+\)"
)
_LEFT_OUT = ("PUBLIC", "PRIVATE", "PROTECTED", "SAVE")
# Where a statement must stand among the others.
USE, IMPLICIT, OTHER = range(3)


@dataclass(frozen=True)
class Entry:
    """One name's part of a statement, or a whole one. Neighbours with one head are joined."""

    declares: frozenset[str]
    needs: frozenset[str]
    head: str
    text: str = ""
    place: int = OTHER


def spelt(span: Span) -> str:
    """With its strings, and the blank that a type of two words needs."""
    return re.sub(r"^DOUBLE(?=PRECISION|COMPLEX)", "DOUBLE ", span.spelt)


class Declared:
    """With `keeps_includes`, an INCLUDE line stands for all that it brings, and so stays true.

    The `required` arguments are not optional, whatever they are in the model.
    """

    def __init__(
        self, project: Project, unit: Unit, keeps_includes: bool, required: Container[str]
    ) -> None:
        self.required = required
        self.project, self.unit, self.keeps_includes = project, unit, keeps_includes
        self.has_includes = False

    def statements(self, names: Iterable[str], added: Iterable[Entry] = ()) -> list[str]:
        own = [*self._entries(self.unit)]
        last = max((k + 1 for k, entry in enumerate(own) if entry.place != OTHER), default=0)
        hosted = [*self._from_host(own)]
        entries = [
            *(entry for entry in hosted if entry.place == USE),
            *own[:last],
            *(entry for entry in hosted if entry.place != USE),
            *own[last:],
            *added,
        ]
        by_name: dict[str, set[str]] = {}
        for entry in entries:
            for name in entry.declares or [""]:
                by_name.setdefault(name, set()).update(entry.needs)
        needed = set(reachable(["", *names], lambda name: by_name.get(name, ())))
        self._refuse_unreachable(needed, by_name.keys())
        kept = [entry for entry in entries if entry.declares & needed or not entry.declares]
        self.has_includes = any(entry.head.startswith("INCLUDE") for entry in kept)
        return [*dict.fromkeys(_joined(kept))]

    def _refuse_unreachable(self, needed: set[str], declared: Iterable[str]) -> None:
        for name in sorted(needed - {*declared, ""}):
            for scope in self.project.scopes(self.unit):
                if name in scope.unit.types or (
                    scope.unit is not self.unit and name in scope.symbols
                ):
                    raise refusal(
                        self.unit.position,
                        f"a skeleton needs {name}, which only {scope.unit.name} can see",
                        "make it public in a module, or write the skeleton inside that module",
                    )

    def _from_host(self, own: list[Entry]) -> Iterator[Entry]:
        """A module's public names are used, and its private constants are repeated."""
        if not (host := self.unit.host):
            return
        hidden = {name for entry in own for name in entry.declares} | {*self.unit.dummies}
        scope = self.project.declarations(host)
        public = {n for n in (*scope.symbols, *host.types) if self.project.is_public(host, n)}
        for name in sorted(public - hidden):
            yield Entry(frozenset([name]), frozenset(), f"USE {host.name}, ONLY:", name, USE)
        constants = {n for n, symbol in scope.symbols.items() if "PARAMETER" in symbol.attributes}
        has_rules = any(entry.place == IMPLICIT for entry in own)
        for statement in host.declarations:
            for entry in self._parts(host, statement):
                is_constant = entry.declares and entry.declares <= constants - public - hidden
                is_used = entry.place == USE and not entry.declares & hidden
                if is_used or is_constant or (entry.place == IMPLICIT and not has_rules):
                    yield entry

    def _entries(self, unit: Unit) -> Iterator[Entry]:
        lines = unit.file.content.lines
        for number, group in groupby(unit.declarations, lambda statement: statement.lines[0]):
            statements = [each for each in group if each not in unit.inner]
            parts = [entry for each in statements for entry in self._parts(unit, each)]
            line = re.match(r"""\s*INCLUDE\s*('[^']*'|"[^"]*")""", lines[number - 1], re.I)
            if not (line and parts and self.keeps_includes):
                yield from parts
                continue
            declares = frozenset[str]().union(*(entry.declares for entry in parts))
            needs = declares.union(*(entry.needs for entry in parts))
            is_always = any(not entry.declares for entry in parts)
            declares = declares | {""} if is_always else declares
            yield Entry(declares, needs, f"INCLUDE {line[1]}", "", min(e.place for e in parts))
        for name in sorted(unit.interfaces.keys() & {*unit.dummies}):
            yield Entry(frozenset([name]), frozenset(), "EXTERNAL", name)

    def _parts(self, unit: Unit, statement: Statement) -> Iterator[Entry]:
        span, scope = statement.span, self.project.declarations(unit)
        if use := next((each for each in scope.uses if each.statement is statement), None):
            yield from self._used(unit, use)
        elif span.starts_with("IMPLICIT"):
            rules = ", ".join(map(spelt, span.cut(8).split()))
            kinds = (take_type(each, keep_last_group=True) for each in span.cut(8).split())
            needs = frozenset(name for each in kinds if each for name in each[0].names())
            yield Entry(frozenset(), needs, f"IMPLICIT {rules}", "", IMPLICIT)
        elif span.starts_with("COMMON"):
            blocks = [f"/{piece.text}/" for piece in span.cut(6).split("/")[1::2]] or ["//"]
            pieces = (each for piece in span.cut(6).split("/")[::2] for each in piece.split())
            members = frozenset([*blocks, *filter(None, (each.take_name()[0] for each in pieces))])
            needs = members.union(span.cut(6).names())
            yield Entry(
                members, needs, "COMMON " + re.sub(r"(/\w*/)", r" \1 ", span.text[6:]).lstrip()
            )
        elif span.starts_with("EQUIVALENCE"):
            for group in span.cut(11).split():
                members = frozenset(each.take_name()[0] for each in group.take_group()[0].split())
                yield Entry(members, frozenset(group.names()), "EQUIVALENCE", group.text)
        elif span.starts_with("PARAMETER"):
            rest = span.cut(9)
            for piece in (rest.take_group()[0] if rest.starts_with("(") else rest).split():
                yield _entry(piece, [], f"PARAMETER ({spelt(piece)})", "")
        elif span.starts_with("PROCEDURE"):
            for piece in span.split("::")[-1].split():
                yield _entry(piece, [], "EXTERNAL", piece.text)
        else:
            yield from _entities(span, self.required)

    def _used(self, unit: Unit, use: Use) -> Iterator[Entry]:
        """A module that has no source may give any name that nothing else declares."""
        head = f"USE {use.module}, ONLY:"
        for local, remote in use.renames.items():
            if re.fullmatch(NAME, local):
                text = local if local == remote else f"{local}=>{remote}"
                yield Entry(frozenset([local]), frozenset(), head, text, USE)
        if use.only:
            return
        module = self.project.modules.get(use.module)
        if not module:
            yield Entry(frozenset(), frozenset(), f"USE {use.module}", "", USE)
            return
        names = {n for u in self.project.modules.values() for n in self._names_in(u)}
        for name in sorted(names - {*use.renames, *use.renames.values()}):
            meaning = self.project.lookup(module, name)
            is_type = meaning is None and self._has_type(module, name)
            is_seen = (
                isinstance(meaning, Symbol | int) and self.project.lookup(unit, name) == meaning
            )
            if (is_seen or is_type) and self.project.is_public(module, name):
                yield Entry(frozenset([name]), frozenset(), head, name, USE)

    def _names_in(self, module: Unit) -> set[str]:
        scope = self.project.declarations(module)
        return {*scope.symbols, *module.types, *(n for use in scope.uses for n in use.renames)}

    def _has_type(self, module: Unit, name: str) -> bool:
        def sources(unit: Unit) -> list[Unit]:
            uses = (
                u for u in self.project.declarations(unit).uses if not u.only or name in u.renames
            )
            return [
                self.project.modules[u.module] for u in uses if u.module in self.project.modules
            ]

        return any(name in each.types for each in reachable([module], sources))


def _entities(span: Span, required: Container[str]) -> Iterator[Entry]:
    """Those of a type statement or an attribute statement. Only a constant keeps its value."""
    if len(halves := span.split("::")) == 2:
        heads, rest, mark = halves[0].split(), halves[1], " ::"
    elif typed := take_type(span):
        heads, rest, mark = [typed[0]], typed[1], ""
    elif found := _ATTRIBUTE.match(span.text):
        heads, rest, mark = [span.cut(0, found.end())], span.cut(found.end()), ""
    else:
        return
    if not (take_type(heads[0]) or _ATTRIBUTE.match(heads[0].text)):
        return
    words = [spelt(each) for each in heads if each.text not in _LEFT_OUT]
    # What stands between slashes is an initial value.
    lists = [rest] if mark else rest.split("/")[::2]
    for piece in (each for part in lists for each in part.split()):
        name = piece.take_name()[0]
        own = [word for word in words if word != "OPTIONAL" or name not in required]
        if name and (own or not words):
            # A card leaves alone what it does not assign.
            head = ", ".join(own).replace("INTENT(OUT)", "INTENT(INOUT)") + mark
            entity = piece if "PARAMETER" in words else piece.split("=")[0]
            yield _entry(entity, heads, head, spelt(entity))


def _entry(entity: Span, heads: list[Span], head: str, text: str) -> Entry:
    needs = frozenset(name for each in (*heads, entity) for name in _names(each))
    return Entry(frozenset([entity.take_name()[0]]), needs, head, text)


def _names(span: Span) -> list[str]:
    """With the kinds of constants, as DP in 1.0_DP."""
    return [*span.names(), *re.findall(rf"[\d.]_({NAME})", span.text)]


def _joined(entries: list[Entry]) -> Iterator[str]:
    for head, group in groupby(entries, lambda entry: entry.head):
        yield f"{head} {', '.join(dict.fromkeys(entry.text for entry in group))}".rstrip()
