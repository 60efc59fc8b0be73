"""The Dif builder."""

import os
import sys
from typing import Any

from SCons.Builder import Builder
from SCons.Errors import UserError
from SCons.Node.FS import Entry

from difplug.files import write_whole
from difplug.scons import actions, nodes, objects, settings
from difplug.scons.scanner import SourceScanner


def builder() -> Any:
    return Builder(
        action=actions.Action(_generate, _describe, _preprocessor, "$DIFCOMSTR"),
        emitter=_emit,
        source_factory=Entry,
        source_scanner=SourceScanner(),
        name="Dif",
    )


def _emit(target: Any, source: Any, env: Any) -> tuple[Any, Any]:
    # From the second build on, a glob finds the target too.
    source = [node for node in source if node not in target]
    if len(target) != 1 or not source or any(map(nodes.is_folder, source)):
        raise UserError("Dif takes one target and its source files; DifSources takes a folder")
    objects.attach(env)
    source = [env.File(node) for node in source]
    marks = env.File(target[0]).attributes
    marks.dif_skeleton, marks.dif_is_paired, marks.dif_distant = None, False, None
    return target, source


def _describe(target: Any, source: Any, env: Any) -> object:
    files = [*nodes.with_modules(target[0], source), target[0]]
    options = settings.options_for(env, target[0], files)
    return actions.significant(options, files), [file.name for file in files]


def _preprocessor(target: Any, source: Any, env: Any) -> str:
    for name in {file.suffix: file.name for file in source}.values():
        options = settings.final_reading(env, target[0], os.path.splitext(name)[1]).options
        if options.is_preprocessed(name):
            return options.compiler
    return ""


def _generate(target: Any, source: Any, env: Any) -> int:
    from difplug.api import generate

    output, files = target[0], nodes.with_modules(target[0], source)
    distant = output.attributes.dif_distant
    listed = set(files)
    files[:0] = (
        [nodes.stored(file) for file in distant.files if file not in listed] if distant else []
    )
    options = settings.options_for(env, output, [*files, output])
    skeleton = None
    if output.attributes.dif_is_paired or len(files) > len(source):
        # The other files may be skeletons in their own right.
        skeleton = nodes.skeleton_of(output)
    generated = generate(
        [file.rstr() for file in files],
        str(output),
        options,
        skeleton=skeleton and skeleton.rstr(),
        write=False,
    )
    actions.require_known(output, generated.inputs, distant.paths if distant else ())
    sys.stderr.write("".join(f"{warning}\n" for warning in generated.warnings))
    write_whole(str(output), generated.content)
    return 0
