"""Program units: where each begins and ends, and which of its statements declare."""

import re
from dataclasses import dataclass, field, replace

from difplug.errors import DifplugError, Position
from difplug.frontend.cards import Card
from difplug.frontend.reader import SourceFile
from difplug.frontend.text import NAME, Span, Statement

TYPE_WORD = re.compile(
    r"DOUBLEPRECISION|DOUBLECOMPLEX|REAL|INTEGER|LOGICAL|COMPLEX|CHARACTER|BYTE|(?:TYPE|CLASS)(?=\()"
)
_PREFIX = re.compile(r"RECURSIVE|PURE|IMPURE|ELEMENTAL|MODULE(?=.*(?:FUNCTION|SUBROUTINE).*\()")
_PROCEDURE = re.compile(rf"(SUBROUTINE|FUNCTION)({NAME})(\*\d+)?(?:\(([A-Z0-9_$,*&]*)\))?(.*)")
_OTHER_UNIT = re.compile(rf"(PROGRAM|BLOCKDATA|SUBMODULE\(.*\)|MODULEPROCEDURE|MODULE)({NAME})?")
_END = re.compile(
    rf"END(?:(?:SUBROUTINE|FUNCTION|PROGRAM|MODULE|SUBMODULE|BLOCKDATA|PROCEDURE)(?:{NAME})?)?"
)
_INTERFACE = re.compile(rf"(?:ABSTRACT)?INTERFACE({NAME})?(\(.*\))?")
_TYPE_DEFINITION = re.compile(rf"TYPE(?:(?:,.*)?::)?({NAME})|STRUCTURE/({NAME})/.*")
_DECLARATION = re.compile(
    TYPE_WORD.pattern + r"|USE|IMPORT|IMPLICIT|PARAMETER|DIMENSION|COMMON|EQUIVALENCE|EXTERNAL"
    r"|INTRINSIC|SAVE|NAMELIST|INTENT|OPTIONAL|ALLOCATABLE|POINTER|TARGET|VALUE|VOLATILE|PUBLIC"
    r"|PRIVATE|PROTECTED|PROCEDURE|ENUM|ENDENUM|CONTIGUOUS|BIND|RECORD|AUTOMATIC|STATIC|VIRTUAL"
    r"|INCLUDE'|ASYNCHRONOUS"
)
# Before the first executable statement, gfortran reads this as a declaration.
_BARE_PARAMETER = re.compile(rf"PARAMETER{NAME}=")
_ENTRY = re.compile(rf"ENTRY({NAME})(?:\(([\w$,*&]*)\))?(?:RESULT\(({NAME})\))?(?:BIND\(.*\))?")
_BLOCK = re.compile(rf"(?:{NAME}:)?BLOCK")
_CONSTRUCT_NAME = re.compile(rf"{NAME}:(?!:)")


@dataclass(eq=False)
class Unit:
    """`body` holds the executable statements, the statement functions and the cards, in order."""

    kind: str
    name: str
    file: SourceFile
    header: Statement | None
    host: "Unit | None"
    arguments: list[str] = field(default_factory=list)
    result: str = ""
    result_type: Span | None = None
    prefixes: list[str] = field(default_factory=list)
    declarations: list[Statement] = field(default_factory=list)
    body: list[Statement | Card] = field(default_factory=list)
    contained: dict[str, "Unit"] = field(default_factory=dict)
    interfaces: dict[str, "Unit"] = field(default_factory=dict)
    generics: dict[str, list[str]] = field(default_factory=dict)
    # The statements of each derived type, from its TYPE statement on.
    types: dict[str, list[Statement]] = field(default_factory=dict)
    formats: dict[int | None, Statement] = field(default_factory=dict)
    # The declarations of each BLOCK, and the BLOCKs around each statement.
    blocks: dict[Statement, list[Statement]] = field(default_factory=dict)
    enclosing: dict[Statement, tuple[Statement, ...]] = field(default_factory=dict)
    end: Statement | None = None
    # The line after which declarations can be added.
    declared_to: int = 0
    # The declarations of BLOCKs that hold a card.
    inner: set[Statement] = field(default_factory=set)
    first_line: int = 0
    # Each ENTRY is a unit too. It shares the declarations and the body of its `main`.
    entries: list["Unit"] = field(default_factory=list)
    main: "Unit | None" = None

    @property
    def dummies(self) -> list[str]:
        """Its arguments, and those of its entries."""
        return [name for each in (self, *self.entries) for name in each.arguments]

    @property
    def results(self) -> list[str]:
        return [each.result for each in (self, *self.entries) if each.result]

    @property
    def is_submodule(self) -> bool:
        return self.kind == "MODULE" and bool(
            self.header and self.header.text.startswith("SUBMODULE(")
        )

    @property
    def statements(self) -> list[Statement]:
        return [item for item in self.body if isinstance(item, Statement)]

    @property
    def title(self) -> str:
        return self.name or f"the main part of {self.file.path}"

    @property
    def position(self) -> Position:
        return self.header.position if self.header else Position(self.file.path)

    @property
    def is_pure(self) -> bool:
        own = {"PURE", "ELEMENTAL"} & set(self.prefixes) and "IMPURE" not in self.prefixes
        return bool(own or (self.host and self.host.is_pure))


def take_type(span: Span, keep_last_group: bool = False) -> tuple[Span, Span] | None:
    """A type with its length or kind at the start of `span`, and what follows it."""
    word = TYPE_WORD.match(span.text)
    if not word:
        return None
    rest = span.cut(word.end())
    if length := re.match(r"\*\d+", rest.text):
        rest = rest.cut(length.end())
    elif rest.starts_with(("(", "*(")):
        after = rest.cut(rest.starts_with("*")).take_group()[1]
        rest = after if after or not keep_last_group else rest
    return span.cut(0, rest.start - span.start), rest


def association(span: Span) -> tuple[Span, Span] | None:
    """The two sides, if this is a pointer assignment."""
    sides = span.split("=>") if "=>" in span.text else []
    bare = sides[0].text if len(sides) == 2 else ""
    while (shorter := re.sub(r"\([^()]*\)", "", bare)) != bare:
        bare = shorter
    is_named = re.fullmatch(rf"{NAME}(%{NAME})*", bare) and span.guarded() is span
    return (sides[0], sides[1]) if is_named else None


def split_units(file: SourceFile) -> list[Unit]:
    """Every unit of the file, hosts before what they contain."""
    splitter = _Splitter(file)
    for item in file.items:
        splitter.take(item)
    return splitter.units


class _Splitter:
    def __init__(self, file: SourceFile) -> None:
        self.file = file
        self.units: list[Unit] = []
        self.open: list[Unit] = []
        self.after_contains: set[Unit] = set()
        self.in_interface: dict[Unit, str] = {}
        self.components: list[Statement] | None = None
        self.executing: set[Unit] = set()
        self.blocks: list[Statement] = []

    def take(self, item: Statement | Card) -> None:
        if isinstance(item, Card):
            if item.keyword != "RULE":
                unit = self._current(item.statement)
                unit.body.append(item)
                for block in self.blocks:
                    declarations, unit.blocks[block] = unit.blocks.get(block, []), []
                    unit.declarations += declarations
                    unit.inner.update(declarations)
        elif self.components is not None:
            self.components.append(item)
            self._current(item).declared_to = item.lines[1]
            if item.text.startswith(("ENDTYPE", "ENDSTRUCTURE")):
                self.components = None
        elif _BARE_PARAMETER.match(item.text) and not self.executing.intersection(self.open[-1:]):
            self._classify(item, self._current(item))
        elif item.span.assignment() or association(item.span) or _CONSTRUCT_NAME.match(item.text):
            self._execute(item)
        elif not self._open_unit(item):
            self._classify(item, self._current(item))

    def _current(self, statement: Statement) -> Unit:
        if not self.open:
            self._push(Unit("PROGRAM", "", self.file, None, None))
            self.open[-1].first_line = statement.lines[0]
            self.open[-1].declared_to = statement.lines[0] - 1
        return self.open[-1]

    def _push(self, unit: Unit) -> None:
        if unit.host in self.in_interface:
            assert unit.host
            unit.host.interfaces[unit.name] = unit
            if generic := self.in_interface[unit.host]:
                unit.host.generics[generic].append(unit.name)
        else:
            self.units.append(unit)
            if unit.host:
                unit.host.contained[unit.name] = unit
        self.open.append(unit)

    def _execute(self, statement: Statement) -> None:
        unit = self._current(statement)
        unit.body.append(statement)
        if _BLOCK.fullmatch(statement.text):
            self.blocks.append(statement)
            unit.blocks[statement] = []
        if self.blocks:
            unit.enclosing[statement] = tuple(self.blocks)
            if re.fullmatch(rf"ENDBLOCK({NAME})?", statement.text):
                self.blocks.pop()
        if found := _ENTRY.fullmatch(statement.text):
            arguments = [name for name in (found[2] or "").replace("&", "*").split(",") if name]
            result = (found[3] or found[1]) if unit.result else ""
            entry = replace(unit, name=found[1], header=statement, arguments=arguments)
            entry.result, entry.main, entry.entries = result, unit, []
            unit.entries.append(entry)
        self.executing.add(unit)

    def _open_unit(self, statement: Statement) -> bool:
        inside = self.open[-1] if self.open else None
        nests = inside in self.after_contains or inside in self.in_interface
        # Bare definitions have no END, so a subroutine may follow them at once.
        follows_bare = bool(inside and not inside.header and not nests)
        if inside and not nests and not follows_bare:
            return False
        if inside in self.in_interface and statement.text.startswith("MODULEPROCEDURE"):
            return False
        unit = _header(statement, self.file, inside if nests else None)
        if not unit or (follows_bare and unit.kind == "FUNCTION" and not unit.arguments):
            return False
        if follows_bare:
            if unit.kind == "FUNCTION" and inside and not inside.body:
                return False
            self.open.pop()
        unit.declared_to = statement.lines[1]
        self._push(unit)
        return True

    def _classify(self, statement: Statement, unit: Unit) -> None:
        text = statement.text
        if _END.fullmatch(text):
            self.open.pop().end = statement
            self.blocks = self.blocks if unit.host in self.in_interface else []
        elif text == "CONTAINS":
            self.after_contains.add(unit)
        elif text.startswith("DATA"):
            self._declare(statement, unit)
        elif text.startswith("FORMAT("):
            unit.formats[statement.label] = statement
        elif self._specify(statement, unit):
            unit.declared_to = unit.declared_to if unit in self.executing else statement.lines[1]
        else:
            self._execute(statement)

    def _declare(self, statement: Statement, unit: Unit) -> None:
        """What a BLOCK takes from a module is known to the whole routine."""
        is_local = self.blocks and self.blocks[-1] in unit.blocks and statement.text[:3] != "USE"
        (unit.blocks[self.blocks[-1]] if is_local else unit.declarations).append(statement)

    def _specify(self, statement: Statement, unit: Unit) -> bool:
        text = statement.text
        if unit in self.in_interface:
            if text.startswith("ENDINTERFACE"):
                del self.in_interface[unit]
            elif generic := self.in_interface[unit]:
                unit.generics[generic] += re.sub(r"^(MODULE)?PROCEDURE(::)?", "", text).split(",")
        elif found := _INTERFACE.fullmatch(text):
            generic = self.in_interface[unit] = (found[1] or "") + (found[2] or "")
            if generic:
                unit.generics.setdefault(generic, [])
        elif (found := _TYPE_DEFINITION.fullmatch(text)) and unit not in self.executing:
            self.components = unit.types[found[1] or found[2]] = [statement]
        elif _DECLARATION.match(text) and not text.startswith(("TYPEIS(", "CLASSIS(")):
            self._declare(statement, unit)
        else:
            return False
        return True


def _header(statement: Statement, file: SourceFile, host: Unit | None) -> Unit | None:
    rest, prefixes, result_type = statement.span, [], None
    try:
        while True:
            if prefix := _PREFIX.match(rest.text):
                prefixes.append(prefix[0])
                rest = rest.cut(prefix.end())
            elif not result_type and (typed := take_type(rest)):
                result_type, rest = typed
            else:
                break
    except DifplugError:
        return None
    found = _PROCEDURE.fullmatch(rest.text)
    if found and (found[1] == "SUBROUTINE" or found[4] is not None):
        arguments = [argument for argument in (found[4] or "").split(",") if argument]
        if any(argument[:1].isdigit() for argument in arguments):
            return None
        unit = Unit(found[1], found[2], file, statement, host, arguments, prefixes=prefixes)
        if unit.kind == "FUNCTION":
            named = re.search(rf"RESULT\(({NAME})\)", found[5])
            unit.result, unit.result_type = named[1] if named else unit.name, result_type
            if found[3] and result_type:
                text = result_type.text + found[3]
                unit.result_type = Statement(text, None, statement.starts).span
        return unit
    if other := _OTHER_UNIT.fullmatch(statement.text):
        kind = "MODULE" if other[1].startswith("SUBMODULE") else other[1]
        return Unit(kind, other[2] or "", file, statement, host)
    return None
