"""Reading SCons' file nodes, including those that are not built yet."""

import os
from collections.abc import Iterator
from typing import Any

from SCons.Node.FS import Dir, Entry

from difplug.files import content_of
from difplug.options import Options
from difplug.scons.outline import Outline, outline_of

_USUAL = Options()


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
    if type(node) is not Entry:
        return isinstance(node, Dir)
    source = node.srcnode()
    paths = (twin.entry_abspath(source.name) for twin in source.dir.get_all_rdirs())
    return os.path.isdir(next(filter(os.path.exists, paths), ""))


def stored(node: Any) -> Any:
    """The node whose file has the content now, whether or not VariantDir has copied it."""
    if node.has_builder():
        return node
    source = node.srcnode()
    return source.rfile() if source is not node and source.rexists() else node.rfile()


def content(node: Any) -> bytes:
    """Remembered where SCons remembers, which forgets when the file is built."""
    if "dif_content" not in node._memo:
        node._memo["dif_content"] = content_of(stored(node).get_abspath())
    return node._memo["dif_content"]  # type: ignore[no-any-return]


def outline(node: Any, fixed: bool, options: Options) -> Outline:
    return outline_of(content(node), fixed, options.line_length)


def brings_in_files(node: Any) -> bool:
    """False for most files, and quick to tell."""
    letters = content(node).translate(None, b" \t\0").upper()
    return b"USE" in letters or b"INCLUDE" in letters or b"#" in letters or b"SUBMODULE" in letters


def templates(node: Any) -> Iterator[Any]:
    """The written files that a file is built from, which is all there is to read before a build."""
    if not node.has_builder():
        yield node
        return
    for source in node.sources:
        if hasattr(source, "srcnode") and not is_folder(source):
            yield from templates(source)


def skeleton_of(generated: Any) -> Any:
    """The source of a Dif call that has the requests, or None if that cannot be told yet."""
    marks = generated.attributes
    if marks.dif_skeleton is None:
        marks.dif_skeleton = _asking(generated.sources)
    return marks.dif_skeleton


def template_of(skeleton: Any) -> Any:
    """The written file that has the skeleton's requests, or None."""
    return _asking([*templates(skeleton)]) if skeleton.has_builder() else skeleton


def _asking(files: list[Any]) -> Any:
    # A free-form card is one in fixed form too, so the form need not be known.
    outlines = {file: [outline(each, True, _USUAL) for each in templates(file)] for file in files}
    likely = [file for file in files if any(each.may_ask for each in outlines[file])]
    if len(likely) > 1:
        likely = [file for file in likely if any(each.cards.ask for each in outlines[file])]
    return likely[-1] if likely else None
