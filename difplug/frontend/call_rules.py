"""The card that gives a subroutine without source a routine for its Jacobian."""

import re
from typing import NamedTuple

from difplug.frontend.text import NAME, Span


class CallRule(NamedTuple):
    """As in FLASH(N,Z(N),Y(N)),OF=Y,WRT=Z,BY=DFLASH. `dummies` have their dimensions."""

    name: str
    dummies: dict[str, Span]
    outputs: list[str]
    inputs: list[str]
    jacobian: str


def call_rule(span: Span) -> CallRule | None:
    """None for a card of another kind."""
    head, *options = span.split()
    if not options or not options[0].starts_with(("OF=", "WRT=", "BY=")):
        return None
    name, rest = head.take_name()
    inside, rest = rest.take_group()
    dummies = {each.take_name()[0]: each for each in inside.split()}
    given = {each.take_name()[0]: each.cut(each.text.find("=") + 1) for each in options}
    is_named = all(re.fullmatch(rf"{NAME}(\([^*]+\))?", each.text) for each in dummies.values())
    if rest or not (name and is_named) or sorted(given) != ["BY", "OF", "WRT"] or len(options) > 3:
        raise span.error("the rule card does not parse")
    outputs, inputs = (given[key].names() for key in ("OF", "WRT"))
    for key, names in (("OF", outputs), ("WRT", inputs)):
        if not names or not dummies.keys() >= set(names) or len(set(names)) < len(names):
            raise given[key].error(f"{key}= must list arguments of {name}, each once")
    return CallRule(name, dummies, outputs, inputs, given["BY"].text)
