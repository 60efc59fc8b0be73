"""Reading SCons' file nodes, including those that are not built yet."""

from collections.abc import Iterator
from typing import Any

from SCons.Node.FS import Dir, Entry

from difplug.options import Options
from difplug.scons.outline import Outline, outline_of


def is_generated(node: Any) -> bool:
    """Whether it is the target of a call of Dif."""
    return hasattr(node.attributes, "dif_skeleton")


def with_modules(target: Any, sources: Any) -> list[Any]:
    """The sources, after those of the modules that the scanner found for them."""
    given = [source.rfile() for source in sources]
    found = (
        node for node in target.implicit or () if hasattr(node.attributes, "dif_gives_modules")
    )
    return [*(node for node in found if node.rfile() not in given), *sources]


def is_folder(node: Any) -> bool:
    return isinstance(node, Dir) or (type(node) is Entry and node.srcnode().isdir())


def stored(node: Any) -> Any:
    """The node whose file has the content now, whether or not VariantDir has copied it."""
    if node.has_builder():
        return node
    source = node.srcnode()
    return source.rfile() if source is not node and source.rexists() else node.rfile()


def content_of(path: str) -> bytes:
    try:
        with open(path, "rb") as file:
            return file.read()
    except OSError:
        return b""


def outline(node: Any, fixed: bool, options: Options) -> Outline:
    return outline_of(content_of(stored(node).get_abspath()), fixed, options.line_length)


def templates(node: Any) -> Iterator[Any]:
    """The written files that a file is built from, which is all there is to read before a build."""
    if not node.has_builder():
        yield node
        return
    for source in node.sources:
        if hasattr(source, "srcnode") and not is_folder(source):
            yield from templates(source)


def skeleton_of(generated: Any, options: Options) -> Any:
    """The source of a Dif call that has the requests, or None if that cannot be told yet."""
    if generated.attributes.dif_skeleton is None:
        # The skeleton usually comes last.
        for source in reversed(generated.sources):
            if asking_template(source, options):
                generated.attributes.dif_skeleton = source
                break
    return generated.attributes.dif_skeleton


def asking_template(node: Any, options: Options) -> Any:
    fixed = options.is_fixed_form(node.name)
    return next((t for t in templates(node) if outline(t, fixed, options).cards.ask), None)
