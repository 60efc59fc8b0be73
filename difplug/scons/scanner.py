"""The files that a FORTRAN source brings in: INCLUDE, #include and USE, at any depth."""

import os
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from SCons.Node.FS import find_file
from SCons.Scanner import ScannerBase
from SCons.Util import hash_signature

from difplug.scons import nodes, settings


class Search(NamedTuple):
    """One target's way of finding files. SCons uses it as a key."""

    sources: tuple[Any, ...]
    target: Any


class IncludeScanner(ScannerBase):  # type: ignore[misc]
    """Finds included files. Subclasses say what a USE depends on."""

    def __init__(self) -> None:
        super().__init__(
            self._scan, type(self).__name__, path_function=self.search, recursive=self.to_scan
        )

    def search(self, env: Any, folder: Any, targets: Any, sources: Any) -> Search:
        return Search(tuple(sources), targets[0])

    def to_scan(self, found: list[Any]) -> list[Any]:
        return [node for node in found if node.suffix != ".mod"]

    def for_module(self, module: Any, env: Any, search: Search) -> Any:
        """The node to depend on, given that of a .mod file."""
        return module

    def own_folders(self, root: Any) -> list[Any]:
        """The folders that are searched before the path."""
        return [root.dir]

    def _scan(self, node: Any, env: Any, search: Search) -> list[Any]:
        if not nodes.brings_in_files(node):
            return []
        # gfortran reads an included file in the form, and from the folder, of the file it is given.
        is_root = node in search.sources or hasattr(node.attributes, "dif_gives_modules")
        roots = {(root.dir, root.suffix): root for root in ([node] if is_root else search.sources)}
        found = (file for root in roots.values() for file in self._found(node, root, env, search))
        return [file for file in dict.fromkeys(found) if file]

    def _found(self, node: Any, root: Any, env: Any, search: Search) -> Iterator[Any]:
        options = settings.final_reading(env, search.target, root.suffix).options
        outline = nodes.outline(node, options.is_fixed_form(root.name), options)
        top = env.fs.Top
        path = (*self.own_folders(root), *map(top.Dir, options.include_dirs))
        for name in outline.includes:
            yield _find(name, (*path, node.dir))
        if options.is_preprocessed(root.name):
            flags = "\n".join(options.cpp_flags)
            more = map(top.Dir, re.findall(r"^-i(?:quote|system|dirafter)(.+)", flags, re.M))
            headers = (node.dir, *path, *more)
            for name in [*outline.headers, *re.findall(r'^-D\w+=["<](.+)[">]$', flags, re.M)]:
                yield _find(name, headers)
        for name in outline.uses:
            file = name.lower() + env.subst("$FORTRANMODSUFFIX")
            module = find_file(file, (top, *path, search.target.cwd or top))
            if module:
                yield self.for_module(module, env, search)


class SourceScanner(IncludeScanner):
    """For difplug's own reading: a USE depends on the module's source, not on its .mod file."""

    def search(self, env: Any, folder: Any, targets: Any, sources: Any) -> Search:
        # SCons trusts a target that exists. A killed or failed build may have changed it.
        for target in targets:
            recorded = getattr(target.get_stored_info().ninfo, "csig", None)
            if recorded and recorded != hash_signature(nodes.content(target)):
                target.set_always_build()
        targets[0].attributes.dif_is_scanned = True
        return super().search(env, folder, targets, sources)

    def for_module(self, module: Any, env: Any, search: Search) -> Any:
        name = module.name.partition(".")[0].upper()
        if any(self._gives(name, given, env, search) for given in search.sources):
            return None
        source = module.has_builder() and module.sources and self.provider(module, search)
        if not source:
            return module
        source.attributes.dif_gives_modules = True
        return source

    def provider(self, module: Any, search: Search) -> Any:
        source = module.sources[0]
        return nodes.skeleton_of(source) if nodes.is_generated(source) else source

    def _gives(self, module: str, source: Any, env: Any, search: Search) -> bool:
        options = settings.final_reading(env, search.target, source.suffix).options
        return module in nodes.outline(source, options.is_fixed_form(source.name), options).modules


def _find(name: str, folders: tuple[Any, ...]) -> Any:
    return find_file(os.fsdecode(name.encode("latin-1", "replace")), folders)
