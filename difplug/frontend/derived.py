"""Derived types: their components, and the procedures that are bound to them."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from difplug.frontend.symbols import Declarations, Symbol
from difplug.frontend.text import NAME, Statement
from difplug.frontend.units import Unit

_BINDING = re.compile(rf"PROCEDURE(?:\(({NAME})\))?(?:(.*)::)?(.*)")
_GENERIC = re.compile(r"GENERIC.*?::(.*?(?:\(.*\))?)=>(.*)")


class Binding(NamedTuple):
    """The procedure is named in `unit`. `passed` is the dummy that takes the object, '' for the
    first, and None for none."""

    procedure: str
    unit: Unit
    passed: str | None


@dataclass(eq=False)
class DerivedType:
    """It has what it inherits too. The symbols of `components` belong to the defining units."""

    name: str
    unit: Unit
    parent: "DerivedType | None" = None
    is_abstract: bool = False
    components: dict[str, Symbol] = field(default_factory=dict)
    bindings: dict[str, Binding] = field(default_factory=dict)
    generics: dict[str, list[str]] = field(default_factory=dict)
    # Its own FINAL procedures.
    finals: list[str] = field(default_factory=list)

    @property
    def ancestry(self) -> Iterator["DerivedType"]:
        """Itself, and the types that it extends."""
        yield self
        yield from self.parent.ancestry if self.parent else ()


def parent_name(head: Statement) -> str | None:
    found = re.search(rf",EXTENDS\(({NAME})\)", head.text)
    return found[1] if found else None


def read_type(unit: Unit, name: str, parent: DerivedType | None) -> DerivedType:
    head, *statements = unit.types[name]
    made = DerivedType(name, unit, parent, ",ABSTRACT" in head.text)
    if parent:
        made.components, made.bindings = dict(parent.components), dict(parent.bindings)
        made.generics = dict(parent.generics)
    texts = [statement.text for statement in statements]
    split = texts.index("CONTAINS") if "CONTAINS" in texts else len(texts)
    declared = Declarations(unit, statements[:split])
    for symbol in declared.symbols.values():
        default = "PRIVATE" if "PRIVATE" in declared.blanket else ""
        symbol.attributes |= {declared.access.get(symbol.name, default)} - {""}
        symbol.fault = symbol.fault or declared.fault
        made.components[symbol.name] = symbol
    for text in texts[split:]:
        if generic := _GENERIC.fullmatch(text):
            known = made.generics.get(generic[1], [])
            made.generics[generic[1]] = [*known, *generic[2].split(",")]
        elif text.startswith("FINAL"):
            made.finals += text.removeprefix("FINAL").removeprefix("::").split(",")
        elif binding := _BINDING.fullmatch(text):
            attributes = binding[2] or ""
            named = re.search(rf",PASS\(({NAME})\)", attributes)
            passed = None if ",NOPASS" in attributes else named[1] if named else ""
            for entry in (entry.split("=>") for entry in binding[3].split(",")):
                made.bindings[entry[0]] = Binding(binding[1] or entry[-1], unit, passed)
    return made
