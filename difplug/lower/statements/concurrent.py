"""The constructs that bring names of their own: ASSOCIATE, DO CONCURRENT and FORALL."""

from difplug.frontend.text import Span
from difplug.ir import views
from difplug.ir.steps import Do, If, Step, accesses, operands, targets, walk
from difplug.lower.expressions import calls
from difplug.lower.names.scope import Scope


def associate(scope: Scope, pairs: Span) -> None:
    """Give the names their meanings, until the caller restores the scope's overrides."""
    names = {}
    for pair in pairs.split():
        name, selector = pair.take_name()
        view = calls.argument(scope, scope.parse(selector.cut(2)))
        if not isinstance(view, views.View):
            raise pair.error("difplug cannot follow this association", "use the name itself")
        names[name] = view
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
        code.steps, indices[syntax.text] = loop.body, views.of_node(index)
    scope.overrides = scope.overrides | indices


def check_independent(steps: list[Step], span: Span) -> None:
    """FORALL reads all before it stores any, so it is a plain loop only if nothing is read back."""
    stored = {target for step in walk(steps) for target in targets(step) if target.args}
    arrays = {target.value for target in stored}
    read = accesses([node for step in walk(steps) for node in operands(step)])
    if any(load.value in arrays and load not in stored for load in read):
        raise span.error(
            "this FORALL reads other elements of the array that it assigns",
            "copy the array first, or use sections",
        )
