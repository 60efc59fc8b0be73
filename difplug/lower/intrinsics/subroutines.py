"""Calls of intrinsic subroutines."""

from difplug.frontend.syntax import Syntax
from difplug.ir import views
from difplug.ir.steps import Refusal
from difplug.lower.intrinsics import operands
from difplug.lower.names.scope import Scope, placed_at
from difplug.lower.objects import allocation, copying
from difplug.lower.objects.references import Reference
from difplug.lower.objects.variables import designated

# What these do is left out. What they set has no value that the generated code could repeat.
_LEFT_OUT = """
    CPU_TIME SYSTEM_CLOCK DATE_AND_TIME SECOND ETIME DTIME FDATE IDATE ITIME CTIME SLEEP FLUSH
    BACKTRACE PERROR IEEE_SET_FLAG IEEE_GET_FLAG IEEE_SET_HALTING_MODE IEEE_GET_HALTING_MODE
"""
# These are kept as text. Each has the place of the first argument that it may assign.
_KEPT = {
    **dict.fromkeys(("GETENV", "GETARG", "GET_ENVIRONMENT_VARIABLE", "GET_COMMAND_ARGUMENT"), 1),
    **dict.fromkeys(("GET_COMMAND", "GETCWD", "HOSTNM", "GETLOG"), 0),
    "MVBITS": 3,
}


def exists(scope: Scope, name: str) -> bool:
    is_there = name.startswith("IEEE_") or scope.project.options.has_intrinsic(name)
    return is_there and (name in _KEPT or name in ("MOVE_ALLOC", *_LEFT_OUT.split()))


def lower(scope: Scope, call: Syntax) -> None:
    if call.text == "MOVE_ALLOC":
        _move(scope, call)
    elif call.text in _KEPT:
        _keep(scope, call)
    elif not call.text.startswith(("FLUSH", "SLEEP", "PERROR", "IEEE_SET")):
        _leave_out(scope, call)


def _move(scope: Scope, call: Syntax) -> None:
    source, target = [
        *(part and designated(scope, part) for part in operands.in_order(call)),
        None,
    ][:2]
    if not (isinstance(source, Reference) and isinstance(target, Reference)):
        raise call.error("MOVE_ALLOC takes two allocatable variables", "correct the call")
    with placed_at(call):
        copying.move(target, source)
        allocation.release(source)


def _keep(scope: Scope, call: Syntax) -> None:
    texts, arguments, changed, after = [], [], [], scope.code.apart()
    for place, part in enumerate(call.parts):
        written = part.parts[0] if part.kind == "keyword" else part
        view = designated(scope, written) if place >= _KEPT[call.text] else None
        texts.append(f"{part.text}={{}}" if part.kind == "keyword" else "{}")
        if view and view.assignable and not view.bounds:
            is_read = call.text == "MVBITS" or not view.type.kind
            changed.append(scope.code.scalar("V", view.at(()) if is_read else None, view.type))
            after.set(view.at(()), changed[-1])
            arguments.append(scope.table.whole(changed[-1].value))
        else:
            arguments.append(scope.code.operand(scope.scalar(written)))
    scope.code.verbatim(f"CALL {call.text}({','.join(texts)})", arguments, changed)
    scope.code.add(*after.steps)


def _leave_out(scope: Scope, call: Syntax) -> None:
    given = (part.parts[0] if part.kind == "keyword" else part for part in call.parts)
    named = (part for part in given if not part.text.startswith("IEEE_"))
    firsts = (
        v.at([low for low, _ in v.bounds]) for part in named if (v := designated(scope, part))
    )
    changed = [scope.table.whole(s.value) for first in firsts if (s := views.storage_of(first))]
    error = call.error("the definition reads a value that this statement sets", "assign it instead")
    scope.code.add(Refusal(error, [], changed, is_harmless=True))
