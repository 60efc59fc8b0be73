"""What a unit's declarations say of each name. Expressions in them stay text until needed."""

import re
from dataclasses import dataclass, field

from difplug.errors import DifplugError, Position
from difplug.frontend.text import NAME, Span, Statement
from difplug.frontend.units import Unit, take_type

_ATTRIBUTE = re.compile(
    r"DIMENSION|VIRTUAL|EXTERNAL|INTRINSIC|SAVE|STATIC|AUTOMATIC|OPTIONAL|ALLOCATABLE|POINTER"
    r"|TARGET|VALUE|VOLATILE|PUBLIC|PRIVATE|PROTECTED|CONTIGUOUS|ASYNCHRONOUS|INTENT\([A-Z]+\)"
)
_USE = re.compile(rf"USE(?:,[A-Z_]+)?(?:::)?({NAME})(?:,(ONLY:)?(.*))?")


@dataclass(eq=False)
class Symbol:
    name: str
    unit: Unit
    declared_at: Span | None = None
    type: Span | None = None
    # A length after the name, as in REAL A*8.
    length: Span | None = None
    dimensions: list[Span] = field(default_factory=list)
    attributes: set[str] = field(default_factory=set)
    initial: Span | None = None
    common: str | None = None
    fault: DifplugError | None = None
    # For a part of a structure, the unit that defines the structure's type.
    typed_in: Unit | None = None
    # For a part: what it is a part of, what it has one copy for each element of, and the
    # component as its type declares it.
    parent: "Symbol | None" = None
    outer: "Symbol | None" = None
    declaration: "Symbol | None" = None

    @property
    def root(self) -> "Symbol":
        return self.parent.root if self.parent else self

    @property
    def title(self) -> str:
        """Its name as a message gives it."""
        return re.sub(r"%:+|%\?[\w.]+|\$B\d+|\$$", "", self.name)

    @property
    def rank(self) -> int:
        """With the dimensions of the arrays that it is a part of, which follow its own."""
        return len(self.dimensions) + (self.outer.rank if self.outer else 0)

    @property
    def is_deferred(self) -> bool:
        """Whether it gets its storage as the program runs."""
        return not self.attributes.isdisjoint(("ALLOCATABLE", "POINTER"))

    @property
    def is_read_only(self) -> bool:
        """Whether it is a dummy through which its routine cannot change the caller's data."""
        return bool(self.attributes & {"INTENT(IN)", "VALUE"}) and "POINTER" not in self.attributes

    @property
    def is_allocated_storage(self) -> bool:
        """Whether it is deferred, or a part of what is."""
        return self.is_deferred or bool(self.outer and self.outer.is_allocated_storage)

    @property
    def is_ragged(self) -> bool:
        """Whether it is allocated anew in each element of an array."""
        return self.is_deferred and self.rank > len(self.dimensions)

    @property
    def is_assumed_shape(self) -> bool:
        return bool(self.dimensions) and self.dimensions[-1].text.endswith(":")

    @property
    def is_polymorphic(self) -> bool:
        return bool(self.type and self.type.starts_with("CLASS("))

    @property
    def is_temporary(self) -> bool:
        """Whether lowering made it, to hold a value."""
        return "TEMPORARY" in self.root.attributes

    @property
    def is_dummy(self) -> bool:
        return self.root.name in self.unit.dummies

    @property
    def is_structure(self) -> bool:
        return bool(self.type and self.type.starts_with(("TYPE(", "CLASS(")))

    @property
    def is_shared(self) -> bool:
        """Whether it is in COMMON or a module."""
        return self.root.common is not None or self.unit.kind == "MODULE"

    @property
    def position(self) -> Position:
        return self.declared_at.position if self.declared_at else self.unit.position


@dataclass(frozen=True)
class Use:
    module: str
    only: bool
    renames: dict[str, str]
    statement: Statement


@dataclass(frozen=True)
class DataSet:
    """The objects and values of one DATA set, or of an initializer between slashes."""

    objects: list[Span]
    values: list[Span]


class Declarations:
    def __init__(self, unit: Unit, statements: list[Statement] | None = None) -> None:
        self.unit = unit
        self.symbols: dict[str, Symbol] = {}
        self.implicit: dict[str, Span] = {}
        self.implicit_none = False
        self.commons: dict[str, list[Symbol]] = {}
        # Where the members of each block start, in bytes, as far as lowering has worked that out.
        self.offsets: dict[str, dict[Symbol, int]] = {}
        self.equivalences: list[list[Span]] = []
        self.data: dict[str, list[DataSet]] = {}
        self.namelists: dict[str, list[str]] = {}
        self.uses: list[Use] = []
        self.blanket: set[str] = set()
        self.access: dict[str, str] = {}
        # A fault that leaves no name's type certain.
        self.fault: DifplugError | None = None
        self._enumerator = ""
        if statements is None:
            self._declare_header()
        for statement in unit.declarations if statements is None else statements:
            self._declare(statement)

    def _declare_header(self) -> None:
        unit = self.unit
        for name in (*unit.dummies, *unit.results):
            self.symbol(name)
        if unit.result:
            self.symbol(unit.result).type = unit.result_type
        if unit.is_submodule:
            self.blanket.add("PRIVATE")
        for name, (head, *_) in unit.types.items():
            if access := re.search(r",(PUBLIC|PRIVATE)\b", head.text):
                self.access[name] = access[1]
        # A line that gfortran would reject, above the first card, may be a declaration.
        for item in unit.body[:1]:
            self.fault = item.fault if isinstance(item, Statement) else None

    def symbol(self, name: str, at: Span | None = None) -> Symbol:
        symbol = self.symbols.get(name) or self.symbols.setdefault(name, Symbol(name, self.unit))
        symbol.declared_at = symbol.declared_at or at
        return symbol

    def _declare(self, statement: Statement) -> None:
        span = statement.span
        if statement.fault:
            self.fault = statement.fault
            return
        readers = {
            "IMPLICIT": self._implicit,
            "PARAMETER": self._parameter,
            "COMMON": self._common,
            "EQUIVALENCE": self._equivalence,
            "DATA": self._data,
            "NAMELIST": self._namelist,
            "ENUMERATOR": self._enumerators,
            "ENUM,": self._enumeration,
        }
        keyword = next((word for word in readers if span.starts_with(word)), "")
        try:
            if statement in self.unit.inner:
                raise span.error(
                    "difplug cannot follow a name of a BLOCK that holds a card",
                    "declare it in the routine",
                )
            if keyword:
                readers[keyword](span.cut(len(keyword)))
            elif typed := take_type(span):
                self._typed(*typed)
            elif use := _USE.fullmatch(span.text):
                self._use(use, statement)
            elif attribute := _ATTRIBUTE.match(span.text):
                self._attribute(attribute[0], span.cut(attribute.end()))
            elif span.starts_with("PROCEDURE"):
                self._procedures(span)
            elif span.starts_with("RECORD"):
                raise span.error("a RECORD is not supported", "use a derived type")
        except DifplugError as error:
            self._blame(statement, keyword, error)

    def _blame(self, statement: Statement, keyword: str, error: DifplugError) -> None:
        """Only a definition that uses a name of a faulty declaration is refused for it."""
        word = re.match(rf"{keyword or 'RECORD'}|{_ATTRIBUTE.pattern}", statement.text)
        if keyword == "IMPLICIT":
            self.fault = error
        start = word.end() if word else 0
        text = re.sub(r"^(.*::|DOUBLEPRECISION|REAL|INTEGER|LOGICAL)", "", statement.text[start:])
        # Of a statement that parses, only the names that it declares are in doubt.
        while statement in self.unit.inner and (bare := re.sub(r"\([^()]*\)", "", text)) != text:
            text = bare
        for name in re.findall(NAME, text):
            self.symbol(name).fault = error

    def _implicit(self, span: Span) -> None:
        if span.starts_with("NONE"):
            self.implicit_none = True
            return
        for piece in span.split():
            typed = take_type(piece, keep_last_group=True)
            if not typed:
                raise piece.error("this IMPLICIT statement does not parse", "correct it")
            for letters in typed[1].take_group()[0].text.split(","):
                for code in range(ord(letters[:1] or "Z"), ord(letters[-1:] or "A") + 1):
                    self.implicit[chr(code)] = typed[0]

    def _parameter(self, span: Span) -> None:
        for piece in (span.take_group()[0] if span.starts_with("(") else span).split():
            self._entity(piece).attributes.add("PARAMETER")

    def _enumeration(self, span: Span) -> None:
        self._enumerator = ""

    def _enumerators(self, span: Span) -> None:
        starts = span.statement.starts
        for piece in span.split("::")[-1].split():
            symbol = self._entity(piece)
            following = f"{self._enumerator}+1" if self._enumerator else "0"
            symbol.initial = symbol.initial or Statement(following, None, starts).span
            symbol.type = Statement("INTEGER(4)", None, starts).span
            symbol.attributes.add("PARAMETER")
            # A number where it is known, so that a long list is no deep chain of names.
            is_known = re.fullmatch(r"(\d+)(\+1)?", symbol.initial.text)
            self._enumerator = (
                str(int(is_known[1]) + bool(is_known[2])) if is_known else symbol.name
            )

    def _procedures(self, span: Span) -> None:
        *head, names = span.split("::")
        attributes = [piece.text for piece in head[0].split()[1:]] if head else []
        for piece in (names if head else names.cut(9).take_group()[1]).split():
            symbol = self._entity(piece)
            symbol.attributes |= {"EXTERNAL", *attributes}
            for access in {"PUBLIC", "PRIVATE"}.intersection(attributes):
                self.access[symbol.name] = access

    def _common(self, span: Span) -> None:
        for index, piece in enumerate(pieces := span.split("/")):
            if index % 2 == 0:
                block = pieces[index - 1].text if index else ""
                for entity in filter(None, piece.split()):
                    symbol = self._entity(entity)
                    symbol.common = block
                    self.commons.setdefault(block, []).append(symbol)

    def _namelist(self, span: Span) -> None:
        pieces = span.split("/")
        for group, members in zip(pieces[1::2], pieces[2::2], strict=False):
            self.namelists.setdefault(group.text, []).extend(members.names())

    def _equivalence(self, span: Span) -> None:
        for piece in span.split():
            members = piece.take_group()[0].split()
            for member in members:
                if not member.take_name()[0]:
                    raise member.error("this EQUIVALENCE does not parse", "correct it")
                self.symbol(member.take_name()[0], member).attributes.add("EQUIVALENCE")
            self.equivalences.append(members)

    def _data(self, span: Span) -> None:
        pieces = span.split("/")
        if len(pieces) % 2 == 0 or pieces[-1]:
            raise span.error("this DATA statement does not parse", "check its slashes")
        for objects, values in zip(pieces[::2], pieces[1::2], strict=False):
            self._add_data(DataSet([*filter(None, objects.split())], values.split()))

    def _add_data(self, data: DataSet) -> None:
        pending = list(data.objects)
        while pending:
            piece = pending.pop()
            if piece.starts_with("("):
                items = piece.take_group()[0].split()
                control = next((i for i, item in enumerate(items) if item.assignment()), None)
                pending += items[:control]
            elif data not in (sets := self.data.setdefault(piece.take_name()[0], [])):
                self.symbol(piece.take_name()[0], piece)
                sets.append(data)

    def _use(self, found: re.Match[str], statement: Statement) -> None:
        pairs = [entry.split("=>") for entry in (found[3] or "").split(",") if entry]
        renames = {pair[0]: pair[-1] for pair in pairs}
        self.uses.append(Use(found[1], bool(found[2]), renames, statement))

    def _attribute(self, attribute: str, span: Span) -> None:
        span = span.cut(2) if span.starts_with("::") else span
        if not span:
            self.blanket.add(attribute)
        for piece in span.split() if span else []:
            if attribute in ("PUBLIC", "PRIVATE"):
                self.access[piece.text] = attribute
            elif attribute == "POINTER" and piece.starts_with("("):
                raise piece.error(
                    "Cray pointers are not supported", "pass the array as an argument"
                )
            elif not piece.starts_with("/"):
                self._entity(piece).attributes.add("SAVE" if attribute == "STATIC" else attribute)

    def _typed(self, type_span: Span, rest: Span) -> None:
        *head, entities = rest.split("::")
        attributes = [piece for piece in head[0].split() if piece] if head else []
        if head:
            pieces = entities.split()
        else:
            pieces = _entities_with_slashes(entities.cut(entities.starts_with(",")))
        for piece in pieces:
            symbol = self._entity(piece)
            symbol.type = type_span
            for attribute in attributes:
                if attribute.starts_with("DIMENSION(") and not symbol.dimensions:
                    symbol.dimensions = attribute.cut(9).take_group()[0].split()
                elif attribute.text in ("PUBLIC", "PRIVATE"):
                    self.access[symbol.name] = attribute.text
                symbol.attributes.add(attribute.text)

    def _entity(self, span: Span) -> Symbol:
        name, rest = span.take_name()
        if not name:
            raise span.error("this declaration does not parse", "correct it")
        symbol = self.symbol(name, span)
        while rest.starts_with(("(", "*")):
            if rest.starts_with("("):
                inside, rest = rest.take_group()
                symbol.dimensions = inside.split()
                if not all(symbol.dimensions):
                    raise inside.error("a dimension is missing here", "correct the declaration")
            elif digits := re.match(r"\*\d+", rest.text):
                symbol.length, rest = rest.cut(1, digits.end()), rest.cut(digits.end())
            else:
                symbol.length, rest = rest.cut(1).take_group()
        if rest.starts_with("=>"):
            symbol.attributes |= {"SAVE", "NULLIFIED" if rest.text == "=>NULL()" else "ASSOCIATED"}
        elif rest.starts_with("="):
            symbol.initial = rest.cut(1)
        elif rest.starts_with("/") and len(slashed := rest.split("/")) == 3:
            self._add_data(DataSet([span.cut(0, len(name))], slashed[1].split()))
        elif rest:
            raise rest.error("this declaration does not parse", "correct it")
        return symbol


def _entities_with_slashes(span: Span) -> list[Span]:
    """Split at the commas, but not inside an initializer such as A(2)/1.,2./."""
    entities: list[Span] = []
    inside = False
    for piece in span.split():
        if inside:
            entities[-1] = Span(span.statement, entities[-1].start, piece.end)
        else:
            entities.append(piece)
        inside ^= len(piece.split("/")) % 2 == 0
    return entities
