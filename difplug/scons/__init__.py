"""The SCons tool: put `difplug.scons.generate` in an environment's list of tools."""

from typing import Any

__all__ = ["exists", "generate"]


def generate(env: Any) -> None:
    """Give the environment Dif, DifCheck and DifSources."""
    from difplug.scons import checking, generating, objects, tree

    env.SetDefault(
        DIFOPTIMIZE=False,
        DIFWERROR=False,
        DIFCHECKPOINTS=None,
        DIFCOMSTR="difplug generate $SOURCES -o $TARGET",
        DIFCHECKARGS=[],
        DIFCHECKSTDIN=None,
        DIFCHECKCWD="#",
        DIFCHECKDRIVER=None,
        DIFCHECKDIFFERENCES=False,
        DIFCHECKTOLERANCE=None,
        DIFCHECKTIMEOUT=600,
        DIFCHECKCOMSTR="difplug check $SOURCES",
    )
    env["BUILDERS"]["DifCheck"] = checking.builder()
    env["BUILDERS"]["Dif"] = generating.builder()
    env.AddMethod(tree.dif_sources, "DifSources")
    objects.attach(env)


def exists(env: Any) -> bool:
    return True
