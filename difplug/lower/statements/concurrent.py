"""The constructs that bring names of their own: ASSOCIATE, DO CONCURRENT and FORALL."""

from dataclasses import replace

from difplug.frontend.text import Span
from difplug.ir import views
from difplug.ir.builder import Builder
from difplug.ir.nodes import Node, Variable
from difplug.ir.steps import (
    Allocate,
    Do,
    If,
    Step,
    accesses,
    expanded,
    mapped,
    operands,
    targets,
    walk,
)
from difplug.lower.expressions.arguments import argument
from difplug.lower.names.scope import Scope
from difplug.lower.objects import references
from difplug.lower.objects.references import Reference


def associate(scope: Scope, pairs: Span) -> None:
    """Give the names their meanings, until the caller restores the scope's overrides."""
    names = {}
    for pair in pairs.split():
        name, selector = pair.take_name()
        view = argument(scope, scope.parse(selector.cut(2)))
        if not isinstance(view, views.View):
            raise pair.error("difplug cannot follow this association", "use the name itself")
        names[name] = (
            replace(references.frozen(view), holders=()) if isinstance(view, Reference) else view
        )
    scope.overrides = scope.overrides | names


def open_loops(scope: Scope, header: Span) -> None:
    """Go on inside the loops of a header such as I=1:N,J=1:M,mask, with its indices set."""
    code = scope.code
    indices: dict[str, views.View] = {}
    for piece in header.split("::")[-1].split():
        syntax = scope.parse(piece)
        if syntax.kind != "keyword":
            with scope.overriding(indices):
                code.add(branch := If(scope.scalar(syntax, "LOGICAL"), []))
            code.steps = branch.then
            continue
        if syntax.parts[0].kind != "range":
            raise piece.error("this range does not parse", "write it as I=first:last")
        first, last, stride = syntax.parts[0].parts
        index = code.scalar(syntax.text)
        step = index.like(1) if stride.kind == "missing" else scope.integer(stride)
        code.add(loop := Do(index, scope.integer(first), scope.integer(last), step, []))
        code.steps, indices[syntax.text] = loop.body, views.of_node(scope.default_integer(index))
    scope.overrides = scope.overrides | indices


def reading_first(code: Builder, steps: list[Step], span: Span) -> list[Step]:
    """FORALL reads all before it stores any, so it reads its target from a copy."""
    table, local = (
        code.table,
        {step.array.value for step in walk(steps) if isinstance(step, Allocate)},
    )
    stored = {t for step in walk(steps) for t in targets(step) if t.args and t.value not in local}
    arrays = {target.value for target in stored}
    read = accesses([node for step in walk(steps) for node in operands(step)])
    copies: dict[Variable, views.View] = {}
    for array in dict.fromkeys(a.value for a in read if a.value in arrays and a not in stored):
        if None in views.extents_of(array.bounds):
            raise span.error(
                "this FORALL reads other elements of an array whose size is not known",
                "declare the array's last bound",
            )
        copies[array] = views.stored(code, views.of_variable(table, array))

    def from_copy(access: Node) -> Node | None:
        copy = copies.get(access.value)
        return table.same_access(access, copy.start.value) if copy and copy.start else None

    return expanded(steps, lambda s: [mapped(s, lambda node: table.rewrite([node], from_copy)[0])])
