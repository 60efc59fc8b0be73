"""The SCons tool: put `difplug.scons.generate` in an environment's list of tools."""

import sys
from typing import Any

import difplug

__all__ = ["exists", "generate"]


def _write(target: Any, source: Any, env: Any) -> int:
    options = difplug.Options(optimize=bool(env["DIFOPTIMIZE"]))
    try:
        generated = difplug.generate(map(str, source), str(target[0]), options)
    except difplug.DifplugError as error:
        print(error, file=sys.stderr)
        return 2
    for warning in generated.warnings:
        print(warning, file=sys.stderr)
    return 0


def generate(env: Any) -> None:
    env.SetDefault(DIFOPTIMIZE=False, DIFCOMSTR="difplug generate $SOURCES -o $TARGET")
    action = env.Action(_write, "$DIFCOMSTR", varlist=["DIFOPTIMIZE"])
    env["BUILDERS"]["Dif"] = env.Builder(action=action)


def exists(env: Any) -> bool:
    return True
