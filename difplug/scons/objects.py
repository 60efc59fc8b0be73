"""Teaching the Object builders what they must know to compile models and generated files."""

import os
import re
from typing import Any

from SCons.Errors import UserError
from SCons.Node import executed, up_to_date
from SCons.Scanner.Fortran import F90Scanner
from SCons.Subst import Literal

from difplug.options import Options
from difplug.scons import nodes, settings
from difplug.scons.scanner import IncludeScanner, Search

# SCons' own -I flags end so. With no path they are none, and slow to expand.
_STOCK_ENDING = "affect_signature=False)}"


def attach(env: Any) -> None:
    """Safe to repeat, which it must be: the FORTRAN tool may be loaded after this one."""
    while "__subject" in vars(env):
        env = vars(env)["__subject"]
    if "_dif_paths" in env.get("_FORTRANINCFLAGS", "_dif_paths"):
        return
    env["_dif_paths"] = _paths
    for dialect in settings.DIALECTS:
        if own := env.get(f"_{dialect}INCFLAGS"):
            env[f"_DIF{dialect}INCFLAGS"] = own
            env[f"_{dialect}INCFLAGS"] = f"${{_dif_paths(__env__, SOURCES, '{dialect}')}}"
    for name in ("StaticObject", "SharedObject"):
        builder = env["BUILDERS"][name].builder
        if not isinstance(builder.source_scanner, _ObjectScanner):
            builder.source_scanner = _ObjectScanner(builder.source_scanner)
        for suffix in env["FORTRANSUFFIXES"]:
            if not isinstance(builder.emitter[suffix], _ModuleEmitter):
                builder.emitter[suffix] = _ModuleEmitter(builder.emitter[suffix])


def _paths(env: Any, sources: Any, dialect: str) -> list[Any]:
    """The -I flags. SCons itself gives only those of the dialect's own path."""
    flags: list[Any] = []
    source: Any = sources[0].get() if sources else None
    # A generated file includes what lies beside its skeleton.
    skeleton = source and nodes.is_generated(source) and nodes.skeleton_of(source)
    if skeleton and nodes.brings_in_files(skeleton):
        folder = os.path.dirname(skeleton.rstr())
        if folder != os.path.dirname(source.get_path()):
            flags += ["$(", Literal(f"-I{folder or os.curdir}"), "$)"]
    own = env[f"_DIF{dialect}INCFLAGS"]
    if env.get(f"{dialect}PATH") or not own.endswith(_STOCK_ENDING):
        flags.append(f"$_DIF{dialect}INCFLAGS")
    for path in ("CPPPATH",) if dialect == "FORTRAN" else ("FORTRANPATH", "CPPPATH"):
        if env.get(path):
            flags += ["$(", f"${{_concat('-I', {path}, '', __env__, RDirs, TARGET, SOURCE)}}", "$)"]
    return flags


class _ModuleEmitter:
    """SCons looks for MODULE statements before the build, when only the skeleton is there."""

    def __init__(self, emitter: Any) -> None:
        self.emitter = emitter

    def __call__(self, target: Any, source: Any, env: Any) -> Any:
        written = source[0]
        if nodes.is_generated(written):
            skeleton = nodes.skeleton_of(written)
            written = (skeleton and nodes.template_of(skeleton)) or written
        # Under -n, VariantDir has not copied it.
        if not (written.has_builder() or written.rexists()):
            written = nodes.stored(written)
        if written is source[0]:
            return self.emitter(target, source, env)
        return self.emitter(target, [written], env)[0], source


class _ObjectScanner(IncludeScanner):
    """Stands in for SCons' FORTRAN scanner, which misses #include and most module folders."""

    def __init__(self, others: Any) -> None:
        super().__init__()
        self._others = others
        self._included: set[Any] = set()

    def select(self, node: Any) -> Any:
        scanner = self._others.select(node)
        is_included = node in self._included
        self._included.discard(node)
        return self if is_included or isinstance(scanner, F90Scanner) else scanner

    def __call__(self, node: Any, env: Any, path: Any = ()) -> list[Any]:
        return self._scan(node, env, path)

    def to_scan(self, found: list[Any]) -> list[Any]:
        """SCons selects a scanner for each of these next, and one for a .h file would be C's."""
        included = super().to_scan(found)
        self._included.update(included)
        return included

    def own_folders(self, root: Any) -> list[Any]:
        skeleton = nodes.is_generated(root) and nodes.skeleton_of(root)
        return [root.dir, skeleton.dir] if skeleton else [root.dir]

    def search(self, env: Any, folder: Any, targets: Any, sources: Any) -> Search:
        if nodes.is_generated(sources[0]) and sources[0].get_build_env() is not env:
            _require_same_reading(env, targets[0], sources[0])
        if getattr(sources[0].attributes, "dif_taken_as_plain", False):
            _require_no_request(sources[0])
        return super().search(env, folder, targets, sources)


def _require_no_request(built: Any) -> None:
    options = Options()
    is_current = built.get_state() in (up_to_date, executed)
    if is_current and nodes.outline(built, options.is_fixed_form(built.name), options).cards.ask:
        raise UserError(
            f"{built} has a request card that DifSources could not see before the build:"
            " give this skeleton to Dif"
        )


def _require_same_reading(env: Any, target: Any, generated: Any) -> None:
    """An override on Program or Object does not reach a Dif call among its sources."""
    name, suffix = generated.name, generated.suffix
    compiled, refusals = settings.final_reading(env, target, suffix)
    read = settings.final_reading(generated.get_build_env(), generated, suffix).options
    if refusals:
        raise UserError("\n".join(map(str, refusals)))
    fields = ("form", "line_length", "d_lines", "kind_flags", "integer_kind")
    differing = [
        field.replace("_", " ")
        for field in fields
        if settings.effect(compiled, field, name) != settings.effect(read, field, name)
    ]
    if compiled.is_preprocessed(name):
        texts = (nodes.outline(file, True, read).text for file in generated.children())
        flags = {*compiled.cpp_flags} ^ {*read.cpp_flags}
        macros = set(re.findall(r"^-[DU](\w+)", "\n".join(flags), re.M))
        differing += sorted(macros.intersection(re.findall(r"\w+", "".join(texts))))
    if differing:
        raise UserError(
            f"{generated} is generated and compiled with flags that differ in"
            f" {', '.join(differing)}: give Dif the same environment and overrides"
        )
