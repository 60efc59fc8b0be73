"""What the Dif and DifCheck builders have in common."""

import os
import shlex
import sys
import threading
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any

import SCons.Node
from SCons.Action import FunctionAction

from difplug.errors import DifplugError, Position, refusal
from difplug.options import Options
from difplug.scons.settings import is_on
from difplug.version import __version__

_STACK_BYTES = 64 * 2**20
_STARTING = threading.Lock()

Work = Callable[[Any, list[Any], Any], int]


class Action(FunctionAction):  # type: ignore[misc]
    """`work` and `describe` take the target, the sources and the environment.

    The target is built again when the version, what `describe` returns or the file of the command
    that `compiler` returns has changed.
    """

    def __init__(
        self,
        work: Work,
        describe: Callable[[Any, list[Any], Any], object],
        compiler: Callable[[Any, list[Any], Any], str],
        message: str,
    ) -> None:
        def difplug(target: Any, source: Any, env: Any) -> int:
            return _on_a_deep_stack(lambda: work(target, source, env))

        super().__init__(difplug, {"cmdstr": message})
        self._describe = describe
        self._compiler = compiler

    def get_implicit_deps(self, target: Any, source: Any, env: Any, executor: Any = None) -> Any:
        if not is_on(env, "IMPLICIT_COMMAND_DEPENDENCIES", default=True):
            return []
        # Behind a launcher such as ccache, the compiler is a later word.
        words = shlex.split(self._compiler(target, source, env))
        paths = (word if os.sep in word else env.WhereIs(word) for word in words)
        return [env.fs.Top.File(path) for path in paths if path and os.path.isfile(path)]

    def get_presig(self, target: Any, source: Any, env: Any, executor: Any = None) -> bytes:
        _scan_if_skipped(target, source, env)
        try:
            description = self._describe(target, source, env)
        except DifplugError as error:
            description = str(error)
        return ascii((__version__, description)).encode()


def _scan_if_skipped(targets: Any, sources: Any, env: Any) -> None:
    """--implicit-cache keeps the dependencies, but not what the scanner found out about them."""
    first = targets[0]
    if SCons.Node.implicit_cache and not hasattr(first.attributes, "dif_is_scanned"):
        scanner = first.builder.source_scanner
        search = scanner.search(env, None, targets, sources)
        for source in sources:
            if scanner.select(source) is scanner:
                source.get_implicit_deps(env, scanner, lambda _: search)
        if any(target.always_build for target in targets):
            # SCons has looked at that mark already, and compares the signatures next.
            first.get_stored_info().binfo.bactsig = None


def significant(options: Options, files: Sequence[Any]) -> Options:
    """The options without those that cannot matter. Included files are dependencies instead."""
    if any(options.is_preprocessed(file.name) for file in files):
        return replace(options, include_dirs=())
    return replace(options, include_dirs=(), cpp_flags=(), compiler="")


def require_known(target: Any, inputs: Iterable[str], summed_up: Iterable[str] = ()) -> None:
    """A file that is read and is no dependency would leave the target stale after an edit."""
    known = {
        os.path.realpath(twin.get_abspath())
        for node in target.children()
        if hasattr(node, "srcnode")
        for twin in (node, node.rfile(), node.srcnode())
    }
    known.update(summed_up)
    for path in inputs:
        if os.path.realpath(path) not in known:
            raise refusal(
                Position(path),
                f"SCons does not know that {target} depends on this file",
                "say so with env.Depends, or name the file plainly where it is included",
            )


def _on_a_deep_stack(work: Callable[[], int]) -> int:
    """SCons gives its threads 256 KiB of stack, which deeply nested formulas would overrun."""
    outcome: list[int | BaseException] = []

    def run() -> None:
        try:
            outcome.append(work())
        except DifplugError as error:
            sys.stderr.write(f"{error}\n")
            outcome.append(2)
        except BaseException as error:
            outcome.append(error)

    thread = threading.Thread(target=run, daemon=True)
    with _STARTING:
        usual = threading.stack_size(_STACK_BYTES)
        try:
            thread.start()
        finally:
            threading.stack_size(usual)
    thread.join()
    if isinstance(outcome[0], BaseException):
        raise outcome[0]
    return outcome[0]
