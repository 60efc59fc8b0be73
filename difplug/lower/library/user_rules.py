"""A user's rule for a subroutine, written as a rule of the table is.

The outputs are those at the frozen inputs, plus the Jacobian integrated along their change. One
point of Gauss's formula is right to the second order, and two to the fourth.
"""

from difplug.errors import refusal
from difplug.frontend.call_rules import CallRule
from difplug.frontend.text import Span
from difplug.ir.steps import Call

_GAUSS = {1: ((0.0,), 1.0), 2: ((0.5,), 1.0), 3: ((0.5 - 3**-0.5 / 2, 0.5 + 3**-0.5 / 2), 0.5)}


def rule_source(rule: CallRule, call: Call, order: int) -> list[str]:
    place = next(iter(rule.dummies.values())).position
    if len(rule.dummies) != len(call.arguments) or call.result:
        cause = f"the rule at {place} is for a subroutine with {len(rule.dummies)} argument(s)"
        raise refusal(None, cause, "make the two agree")
    types = {name: each.type for name, each in zip(rule.dummies, call.arguments, strict=True)}
    listed = list(dict.fromkeys([*rule.inputs, *rule.outputs]))
    if len({types[name] for name in listed}) > 1 or not types[listed[0]].is_real:
        raise refusal(None, f"what the rule at {place} lists is not of one real type", "correct it")
    real = f"REAL({types[listed[0]].kind})"
    shapes = {name: each.text.removeprefix(name) for name, each in rule.dummies.items()}

    def size(names: list[str]) -> str:
        return "+".join(["0", *(f"SIZE({name})" if shapes[name] else "1" for name in names)])

    def arguments(prefix: str) -> str:
        return ",".join(prefix * (name in listed) + name for name in rule.dummies)

    def flat(name: str, names: list[str], vector: str) -> str:
        first, last = size(names[: names.index(name)]), size(names[: names.index(name) + 1])
        return f"{vector}({first}+1:{last})" if shapes[name] else f"{vector}({last})"

    def shaped(name: str, names: list[str], vector: str) -> str:
        if not shapes[name]:
            return flat(name, names, vector)
        extents = ",".join(f"SIZE({name},{k + 1})" for k in range(len(_dimensions(rule, name))))
        return f"RESHAPE({flat(name, names, vector)},[{extents}])"

    lines = [f"SUBROUTINE DIFPLUG_RULE({arguments('')})"]
    for (name, type), argument in zip(types.items(), call.arguments, strict=True):
        spelt = "CHARACTER(*)" if type.base == "CHARACTER" else f"{type.base}({type.kind})"
        is_array = argument.op == "whole" and argument.value.bounds and name not in listed
        lines.append(f"{spelt} :: {name}{shapes[name] or '(*)' * bool(is_array)}")
    lines += [f"{real} :: AT_{name}{shapes[name]},NEAR_{name}{shapes[name]}" for name in listed]
    rows, columns = size(rule.outputs), size(rule.inputs)
    lines.append(f"{real} :: OWN_J({rows},{columns}),OWN_IN({columns}),OWN_OUT({rows})")
    for name in rule.inputs:
        lines.append(f"AT_{name}=FROZEN({name})")
        value = f"RESHAPE(CHANGE({name}),[SIZE({name})])" if shapes[name] else f"CHANGE({name})"
        lines.append(f"{flat(name, rule.inputs, 'OWN_IN')}={value}")
    points, weight = _GAUSS[order]
    lines.append("OWN_OUT=0")
    for point in points:
        lines += [f"NEAR_{name}=AT_{name}+{point!r}D0*CHANGE({name})" for name in rule.inputs]
        lines.append(f"CALL LIBRARY_{rule.jacobian}({arguments('NEAR_')},OWN_J)")
        lines.append(f"OWN_OUT=OWN_OUT+{weight!r}D0*MATMUL(OWN_J,OWN_IN)")
    lines.append(f"CALL LIBRARY_{rule.name}({arguments('AT_')})")
    lines += [f"{name}=AT_{name}+{shaped(name, rule.outputs, 'OWN_OUT')}" for name in rule.outputs]
    return [*lines, "END"]


def _dimensions(rule: CallRule, name: str) -> list[Span]:
    return rule.dummies[name].cut(len(name)).take_group()[0].split()
