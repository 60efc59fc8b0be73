"""The SCons tool: put `difplug.scons.generate` in an environment's list of tools."""

from typing import Any

__all__ = ["exists", "generate"]


def generate(env: Any) -> None:
    """Give the environment Dif and DifSources."""
    from difplug.scons import generating, objects, tree

    env.SetDefault(DIFOPTIMIZE=False, DIFCOMSTR="difplug generate $SOURCES -o $TARGET")
    env["BUILDERS"]["Dif"] = generating.builder()
    env.AddMethod(tree.dif_sources, "DifSources")
    objects.attach(env)


def exists(env: Any) -> bool:
    return True
