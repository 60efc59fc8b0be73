"""DifSources: from a tree of sources to the list of files to compile."""

import hashlib
import os
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple

from SCons.Errors import UserError
from SCons.Node.FS import Dir

from difplug.files import content_of
from difplug.options import FREE_SUFFIXES, Options
from difplug.scons import nodes, settings
from difplug.scons.outline import Outline, outline_of
from difplug.scons.pairing import Pairing

_SUFFIXES = (".f", ".for", ".ftn", ".f77", ".fpp", *FREE_SUFFIXES)
_DEFAULT_FOLDER = "generated"
_MOST_LISTED = 16


class Distant(NamedTuple):
    """Many files that may assign shared inputs. One value stands for all that they hold.

    As sources of each skeleton that shares that storage, they would make the graph quadratic.
    """

    files: list[Any]
    paths: set[str]
    value: Any


def dif_sources(env: Any, target: Any = None, source: Any = None, **overrides: Any) -> list[Any]:
    """The sources to compile, each skeleton replaced by its output in the folder `target`."""
    if source is None:
        target, source = None, target
    env = env.Override(overrides)
    folder = env.Dir(target or _DEFAULT_FOLDER)
    folder.attributes.dif_output = True
    files = [
        file
        for file in dict.fromkeys(_files(env, source))
        if not (nodes.is_generated(file) or file.is_under(folder))
    ]
    if not files:
        raise UserError(f"DifSources finds no FORTRAN source in {source}, outside {folder}")
    reader = _Reader(env)
    outlines = {file: reader.outline(file) for file in files}
    files = [file for file in files if not reader.is_included(file)]
    pairing = Pairing([outlines[file] for file in files])
    # What another builder has yet to write may hold anything.
    unread = [file for file in files if file.has_builder()]
    compiled = []
    distant: dict[frozenset[int], Distant] = {}
    for place, file in enumerate(files):
        if outlines[file].cards.ask:
            near, far = pairing.needed_by(place)
            is_listed = len(far) <= _MOST_LISTED
            places = sorted({*near, *far}) if is_listed else near
            needed = dict.fromkeys([*(files[other] for other in places), *unread])
            needed.pop(file, None)
            (output,) = env.Dif(_output(env, folder, file), [*needed, file])
            output.attributes.dif_skeleton, output.attributes.dif_is_paired = file, True
            if not is_listed:
                if far not in distant:
                    distant[far] = reader.distant([files[other] for other in sorted(far)], outlines)
                output.attributes.dif_distant = distant[far]
                env.Depends(output, distant[far].value)
            compiled.append(output)
        elif not outlines[file].is_bare:
            file.attributes.dif_taken_as_plain = file.has_builder()
            compiled.append(file)
    return compiled


def _files(env: Any, source: Any) -> Iterator[Any]:
    for item in env.Flatten([source]):
        if isinstance(item, str) and any(mark in item for mark in "*?"):
            yield from _files(env, env.Glob(item))
            continue
        node = env.Entry(item) if isinstance(item, str) else item
        if nodes.is_folder(node):
            yield from _walk(env.Dir(node))
        elif node.suffix.lower() in _SUFFIXES:
            yield env.File(node)


def _walk(folder: Any) -> Iterator[Any]:
    """The sources on disk, and those that builders have declared so far."""
    on_disk: dict[str, os.DirEntry[str]] = {}
    for twin in reversed(folder.srcnode().get_all_rdirs()):
        with suppress(OSError):
            on_disk |= {entry.name: entry for entry in os.scandir(twin.get_abspath())}
    declared = {name: node for name, node in folder.entries.items() if name[0] != "."}
    for name in sorted({*on_disk, *declared}):
        entry, node = on_disk.get(name), declared.get(name)
        if name.startswith("."):
            continue
        if isinstance(node, Dir) or (entry and entry.is_dir(follow_symlinks=False)):
            inner = folder.Dir(name)
            if not (inner.srcdir or hasattr(inner.attributes, "dif_output")):
                yield from _walk(inner)
        elif name.lower().endswith(_SUFFIXES) and (entry or (node and node.has_builder())):
            yield folder.File(name)


def _output(env: Any, folder: Any, skeleton: Any) -> Any:
    """Its path repeats the skeleton's, so that files of one name in two folders stay apart."""
    steps = os.path.relpath(skeleton.get_abspath(), env.Dir(".").get_abspath()).split(os.sep)
    return folder.File(os.path.join(os.curdir, *("__" if s == os.pardir else s for s in steps)))


class _Reader:
    """Outlines files together with what they include.

    It searches the disk itself: SCons remembers a failed search, though a builder may come later.
    """

    def __init__(self, env: Any) -> None:
        self._env = env
        self._options: dict[str, Options] = {}
        self._included: set[str] = set()

    def is_included(self, file: Any) -> bool:
        path = nodes.stored(file).get_abspath()
        return bool(self._included) and os.path.realpath(path) in self._included

    def distant(self, files: list[Any], outlines: dict[Any, Outline]) -> Distant:
        texts = "\0".join(f"{file.name}\0{outlines[file].text}" for file in files)
        digest = hashlib.sha256(texts.encode(errors="replace")).hexdigest()
        paths = {os.path.realpath(nodes.stored(file).get_abspath()) for file in files}
        return Distant(files, paths | self._included, self._env.Value(digest))

    def outline(self, file: Any) -> Outline:
        if file.suffix not in self._options:
            self._options[file.suffix] = settings.reading(self._env, file, file.suffix).options
        options = self._options[file.suffix]
        fixed = options.is_fixed_form(file.name)
        if not (file.has_builder() or nodes.brings_in_files(file)):
            return nodes.outline(file, fixed, options)
        paths = [nodes.stored(template).get_abspath() for template in nodes.templates(file)]
        parts = []
        for path in paths:
            part = outline_of(content_of(path), fixed, options.line_length)
            parts.append(part)
            for name in (*part.includes, *part.headers):
                included = self._find(name, file.srcnode().dir, paths[0], path, options)
                if included and included not in paths:
                    paths.append(included)
                    self._included.add(included)
        if len(parts) == 1:
            return parts[0]
        return Outline("".join(part.text for part in parts), fixed, options.line_length)

    def _find(self, name: str, own: Any, root: str, including: str, options: Options) -> str | None:
        listed = (self._env.fs.Top.Dir(folder).srcnode() for folder in options.include_dirs)
        twins = (twin for folder in (own, *listed) for twin in folder.get_all_rdirs())
        folders = [os.path.dirname(root), *(twin.get_abspath() for twin in twins)]
        for folder in (*folders, os.path.dirname(including)):
            if os.path.isfile(path := os.path.join(folder, os.fsdecode(name.encode("latin-1")))):
                return os.path.realpath(path)
        return None
