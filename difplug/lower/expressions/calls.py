"""Calls. One with source is invoked, one with a rule becomes a row, and any other is kept."""

from collections.abc import Sequence

from difplug.frontend.project import Generic, Unseen
from difplug.frontend.symbols import Symbol
from difplug.frontend.syntax import Syntax
from difplug.frontend.units import Unit
from difplug.ir.nodes import Node
from difplug.ir.steps import Halt
from difplug.ir.views import Value
from difplug.lower.expressions import kept, statement_functions, structures, user_rules
from difplug.lower.expressions.arguments import Argument, arguments_of, specific
from difplug.lower.expressions.dispatch import bound_procedure, through_pointer
from difplug.lower.expressions.routines import call_of, external, implementation, result_type
from difplug.lower.intrinsics import functions, subroutines
from difplug.lower.names.scope import Scope, unseen
from difplug.lower.objects import procedure_pointers


def function_value(scope: Scope, call: Syntax) -> Value:
    if call.kind != "apply" or "%" in call.text:
        return _result(call, bound_procedure(scope, call))
    if pointer := procedure_pointers.named(scope, call):
        return _result(
            call, through_pointer(scope, call, pointer, None, arguments_of(scope, call.parts))
        )
    named_in, call = _procedure(scope, call)
    name = call.text
    if formula := scope.lowering.formulas(named_in.unit).get(name):
        return statement_functions.value(scope, call, named_in.owner(formula[0]), *formula[1:])
    symbol, meaning = named_in.symbol(name), scope.project.lookup(named_in.unit, name)
    if isinstance(meaning, Generic) and (found := _specific(scope, named_in, call)):
        return _result(call, call_of(scope, named_in, call, *found))
    if not isinstance(meaning, Symbol | Unit) and (
        derived := scope.project.type_named(named_in.unit, name)
    ):
        return structures.constructed(scope, call, derived)
    own = meaning.intrinsic(name) if isinstance(meaning, Unseen) else None
    if own and functions.exists(scope, own):
        return functions.value(scope, call.made("apply", own, *call.parts))
    is_open = isinstance(meaning, Generic) or (isinstance(meaning, Unseen) and not meaning.certain)
    is_free = is_open or (symbol and "EXTERNAL" not in symbol.attributes)
    if is_free and functions.exists(scope, name):
        return functions.value(scope, call)
    unit = _source(scope, named_in, call)
    if name in scope.project.rules or scope.lowering.in_rule:
        return user_rules.value(scope, call, result_type(named_in, symbol, unit, call), unit)
    arguments = arguments_of(scope, call.parts)
    if not unit:
        result = scope.code.scalar(name, type=result_type(named_in, symbol, unit, call))
        kept.keep(scope, call, unit, arguments, result)
        return result
    value = _result(call, call_of(scope, named_in, call, unit, arguments))
    is_declared = symbol and scope.project.type_of(symbol) and not _own_entry(symbol.unit, name)
    expected = scope.type_of(symbol) if symbol and is_declared else value.type
    if expected != value.type and not (expected.is_text and value.type.is_text):
        raise call.error(
            f"{unit.name} is {expected} here, but {value.type} at {unit.position}",
            "declare it with the type it has",
        )
    return value


def _result(call: Syntax, value: Value | None) -> Value:
    if value is None:
        raise call.error(f"{call.text or 'this'} is not a function", "use CALL")
    return value


def call_subroutine(scope: Scope, call: Syntax, way: Node | None) -> None:
    if call.kind not in ("name", "apply") or "%" in call.text:
        bound_procedure(scope, call)
        return
    if pointer := procedure_pointers.named(scope, call):
        through_pointer(scope, call, pointer, None, arguments_of(scope, call.parts))
        return
    named_in, call = _procedure(scope, call)
    meaning = scope.project.lookup(named_in.unit, call.text)
    is_external = isinstance(meaning, Symbol) and "EXTERNAL" in meaning.attributes
    if isinstance(meaning, Generic) and (found := _specific(scope, named_in, call)):
        call_of(scope, named_in, call, *found, way)
    elif _is_intrinsic(scope, call, meaning) and not is_external:
        subroutines.lower(scope, call)
    elif unit := _source(scope, named_in, call):
        call_of(scope, named_in, call, unit, arguments_of(scope, call.parts), way)
    elif call.text in ("EXIT", "ABORT"):
        scope.code.add(Halt(f"the model calls {call.text} in {scope.unit.title}"))
    else:
        kept.keep(scope, call, None, arguments_of(scope, call.parts), None)


def _is_intrinsic(scope: Scope, call: Syntax, meaning: object) -> bool:
    is_users = isinstance(meaning, Unit) or call.text in scope.project.externals
    return not is_users and subroutines.exists(scope, call.text)


def _procedure(scope: Scope, call: Syntax) -> tuple[Scope, Syntax]:
    """The scope and the name that a dummy procedure was passed under."""
    named_in, name = scope.procedure(call.text)
    symbol = named_in.project.lookup(named_in.unit, name)
    if isinstance(symbol, Symbol) and symbol.is_dummy and name not in scope.project.rules:
        raise call.error(
            f"{name} is an argument of {symbol.unit.name}, so difplug cannot tell what is called",
            f"name what is passed, as in IN={symbol.unit.name}({name}=MYSUB) or CFN,F,{name}=MYSUB;"
            f" or declare the dimensions of {name}",
        )
    return named_in, call.made("apply", name, *call.parts)


def _source(scope: Scope, named_in: Scope, call: Syntax) -> Unit | None:
    project = scope.project
    meaning = project.lookup(named_in.unit, call.text)
    if isinstance(meaning, Generic):
        raise call.error(
            f"difplug cannot tell which {call.text} is meant", "call the specific routine"
        )
    if isinstance(meaning, Unit) and meaning in project.implemented:
        return meaning
    if isinstance(meaning, Symbol) and (own := _own_entry(meaning.unit, call.text)):
        return own
    if isinstance(meaning, Unseen):
        raise unseen(call, meaning)
    return external(scope, call, meaning.name if isinstance(meaning, Unit) else call.text)


def _own_entry(unit: Unit, name: str) -> Unit | None:
    return next((each for each in (unit, *unit.entries) if each.name == name), None)


def _specific(
    scope: Scope, named_in: Scope, call: Syntax
) -> tuple[Unit, Sequence[Argument]] | None:
    with scope.code.into([]) as steps:
        arguments = arguments_of(scope, call.parts)
    found = specific(
        scope, ((u, arguments) for u in scope.project.specifics(named_in.unit, call.text))
    )
    scope.code.steps += steps if found else []
    return found and (implementation(scope, call, found[0]), arguments)
