"""Types as declarations write them, and literal constants."""

import re
from collections.abc import Callable

from difplug.errors import DifplugError
from difplug.frontend.syntax import Syntax
from difplug.frontend.text import Span
from difplug.frontend.units import TYPE_WORD
from difplug.ir.nodes import Node, Table
from difplug.ir.types import DOUBLE, FORMATS, INTEGER, LOGICAL, REAL, RealKinds, Type
from difplug.options import Options

_DEFAULTS = {
    "REAL": REAL,
    "DOUBLEPRECISION": DOUBLE,
    "INTEGER": INTEGER,
    "BYTE": Type("INTEGER", 1),
    "LOGICAL": LOGICAL,
    "COMPLEX": Type("COMPLEX", 4),
    "DOUBLECOMPLEX": Type("COMPLEX", 8),
    "CHARACTER": Type("CHARACTER", 1),
    "TYPE": Type("TYPE", 0),
    "CLASS": Type("TYPE", 0),
}
_BY_EXPONENT = {"": REAL, "E": REAL, "D": DOUBLE, "Q": Type("REAL", 16)}
INTEGER_KINDS = (1, 2, 4, 8, 16)


def has_kind(type: Type) -> bool:
    return type.kind in (FORMATS if type.base in ("REAL", "COMPLEX") else INTEGER_KINDS)


def real_kinds(options: Options) -> RealKinds:
    kinds = RealKinds()
    for flag in options.kind_flags:
        *old, new = map(int, re.findall(r"\d+", flag))
        if old:
            kinds = RealKinds(replaced=(old[0], new))
            kinds = RealKinds(kinds.explicit(REAL), kinds.explicit(DOUBLE), kinds.replaced)
        elif flag.startswith("-fdefault-real"):
            is_kept = "-fdefault-double-8" in options.kind_flags
            kinds = RealKinds(Type("REAL", new), DOUBLE if is_kept else Type("REAL", 16))
    return kinds._replace(integer=options.integer_kind)


def length_of(written: Span, length: Span | None) -> Span | None:
    """The expression for the length of a string, unless that is 1 or left open."""
    size = length or written.cut(len("CHARACTER"))
    size = size if length else size.cut(size.starts_with("*"))
    size = size.take_group()[0] if size.starts_with("(") and not length else size
    lengths = [part.split("=")[-1] for part in size.split() if not part.starts_with("KIND=")]
    return lengths[0] if lengths and lengths[0].text not in ("*", ":", "") else None


def declared_type(
    written: Span | str, length: Span | None, integer: Callable[[Span], int], kinds: RealKinds
) -> Type:
    """`length` is one after the name, and `integer` evaluates a constant expression."""
    if isinstance(written, str):
        type, rest = _DEFAULTS[written], None
    else:
        word = TYPE_WORD.match(written.text)
        assert word
        type, rest = _DEFAULTS[word[0]], written.cut(word.end())
    size = length or rest
    if not size or type.base == "TYPE":
        return kinds.default(type)
    in_bytes = bool(length) or size.starts_with("*")
    size = size if length else size.cut(in_bytes)
    size = size.take_group()[0] if size.starts_with("(") and not length else size
    if type.base == "CHARACTER":
        lengths = [part.split("=")[-1] for part in size.split() if not part.starts_with("KIND=")]
        is_open = lengths and lengths[0].text in ("*", ":")
        try:
            return Type(type.base, 0 if is_open else integer(lengths[0]) if lengths else 1)
        except DifplugError:
            # The length is worked out as the routine runs.
            return Type(type.base, 0)
    size = size.split("=")[-1]
    type = Type(type.base, integer(size) // (2 if in_bytes and type.base == "COMPLEX" else 1))
    if not has_kind(type):
        raise size.error(f"gfortran has no type {type}", "use one of its kinds")
    return kinds.explicit(type)


def literal(table: Table, syntax: Syntax, named_kind: Callable[[str], int]) -> Node:
    if syntax.kind == "string":
        return table.string(syntax.text)
    if syntax.kind == "logical":
        return table.true if syntax.text.startswith(".TRUE") else table.false
    digits, _, suffix = syntax.text.partition("_")
    letter = re.sub(r"[^EDQ]", "", digits)
    type = table.kinds.default(INTEGER if syntax.kind == "integer" else _BY_EXPONENT[letter])
    if suffix:
        kind = int(suffix) if suffix.isdecimal() else named_kind(suffix)
        type = table.kinds.explicit(Type(type.base, kind))
    if not has_kind(type):
        raise syntax.error(f"gfortran has no type {type}", "use one of its kinds")
    try:
        if type.is_integer:
            return table.constant(int(digits), type)
        return table.literal(re.sub("[DQ]", "E", digits), type)
    except (OverflowError, ValueError):
        raise syntax.error(
            f"this constant is too large for {type}", "write it in a wider kind, as in 1D40"
        ) from None
