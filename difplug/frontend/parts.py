"""The parts of variables, as symbols of their own.

A part's name is a path. `B%:%Q` is the component Q of each element of the array B, with a colon for
each subscript. A step that starts with `?` is no component, but something else that the variable
holds, such as whether it is allocated.
"""

import re
from dataclasses import replace

from difplug.frontend.symbols import Symbol
from difplug.frontend.text import Statement

# Of each element: the two reals of a complex number, and a structure as a kept call takes it.
REALS, WHOLE = "?PARTS", "?WHOLE"
# Of a variable as a whole. A bound is followed by the number of its dimension.
ALLOCATED, ASSOCIATED, PRESENT = "?ALLOCATED", "?ASSOCIATED", "?PRESENT"
LOWER, UPPER, DYNAMIC_TYPE = "?LOWER", "?UPPER", "?TYPE"

# Of a pointer: the number of its target, the subscripts there of its first element, how far those
# move along each dimension, and its bounds.
TARGET, FIRST, STEP, FROM, TO = POINTER_STATE = "?TARGET", "?FIRST", "?STEP", "?FROM", "?TO"
# Of a procedure pointer: whether it points at the routine that follows, as MODULE.NAME.
POINTS_AT = "?AT."

_NEEDS = {ALLOCATED: "ALLOCATABLE", ASSOCIATED: "POINTER", PRESENT: "OPTIONAL"}
_INHERITED = {"SAVE", "TARGET", "PARAMETER", "PRIVATE"}


def steps_of(name: str) -> list[str]:
    """The path below the variable, without the marks for subscripts."""
    return [step for step in name.split("%")[1:] if not step.startswith(":")]


def _of_elements(parent: Symbol, step: str) -> str:
    marks = ":" * len(parent.dimensions)
    return f"{parent.name}%{marks}%{step}" if marks else f"{parent.name}%{step}"


def component(parent: Symbol, declared: Symbol) -> Symbol:
    return replace(
        declared,
        name=_of_elements(parent, declared.name),
        unit=parent.unit,
        attributes=declared.attributes | parent.attributes & _INHERITED,
        initial=None if parent.is_deferred else parent.initial or declared.initial,
        typed_in=declared.unit,
        parent=parent,
        outer=parent,
        declaration=declared,
    )


def can_be_asked(symbol: Symbol, step: str) -> bool:
    """Whether FORTRAN has an expression for this hidden part."""
    if step in _NEEDS:
        return _NEEDS[step] in symbol.attributes
    if step.startswith(POINTS_AT):
        return not step.startswith(f"{POINTS_AT}.")
    return step in (REALS, WHOLE) or bool(re.fullmatch(r"\?(LOWER|UPPER)\d+", step))


def hidden(parent: Symbol, step: str) -> Symbol:
    made = Symbol(f"{parent.name}%{step}", parent.unit, parent.declared_at, fault=parent.fault)
    made.attributes, made.parent, made.outer = parent.attributes & _INHERITED, parent, parent.outer
    made.typed_in = parent.typed_in
    starts = [(0, parent.position)]
    if step in (REALS, WHOLE):
        made.name, made.outer = _of_elements(parent, step), parent
        made.type, made.length = parent.type, parent.length
        if step == REALS:
            made.dimensions, made.initial = [Statement("2", None, starts).span], parent.initial
        return made
    made.attributes.discard("PARAMETER")
    made.type = Statement(
        "LOGICAL" if step in _NEEDS or step.startswith(POINTS_AT) else "INTEGER(4)", None, starts
    ).span
    is_clear = step == ALLOCATED or (step == ASSOCIATED and "NULLIFIED" in parent.attributes)
    if is_clear and not parent.is_ragged:
        made.initial = Statement(".FALSE.", None, starts).span
    return made


def spelt(path: str, subscripts: list[str]) -> str:
    """A part in FORTRAN. Its own subscripts come first, and those of the variable last."""
    text, *steps = path.split("%")
    left = list(subscripts)
    for step in steps:
        if step.startswith(":"):
            text += f"({','.join(left[-len(step) :])})" if left else ""
            del left[-len(step) :]
        elif not step.startswith("?"):
            text += f"%{step}"
    is_own = left and not path.endswith(REALS)
    return f"{text}({','.join(left)})" if is_own else text


def holder(path: str, rank: int, dimension: int) -> tuple[str, int]:
    """The array that gives a part of this rank a dimension, and the number that it has there."""
    steps = path.split("%")
    for place, step in enumerate(steps):
        if step.startswith(":"):
            rank -= len(step)
            if dimension > rank:
                return _in_first_element(steps[:place]), dimension - rank
    return _in_first_element(steps), dimension


def _in_first_element(steps: list[str]) -> str:
    text = steps[0]
    for step in steps[1:]:
        firsts = ",".join(f"LBOUND({text},{k + 1})" for k in range(len(step)))
        text += f"({firsts})" if step.startswith(":") else f"%{step}"
    return text
