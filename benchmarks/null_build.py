"""A null build of 200 models, against the same project with the generated files as sources."""

import random
import resource
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

MODELS = 200
RUNS = 9
_OBJECTS = shutil.ignore_patterns("*.o")

_HEAD = """\
import os
import difplug.scons
env = Environment(tools=["default", "gfortran", difplug.scons.generate], ENV=os.environ)
"""
_SCRIPTS = {
    "plain sources, no difplug": f"""\
import os
env = Environment(tools=["default", "gfortran"], ENV=os.environ)
models = [f"src/model{{k}}.f" for k in range({MODELS})]
env.Library("all", models + [f"generated/src/skeleton{{k}}.f" for k in range({MODELS})])
""",
    "a Dif call for each": f"""{_HEAD}\
models = [f"src/model{{k}}.f" for k in range({MODELS})]
env.Library("all", models + [
    env.Dif(f"generated/src/skeleton{{k}}.f", [model, f"src/skeleton{{k}}.f"])
    for k, model in enumerate(models)
])
""",
    "one DifSources call": f'{_HEAD}env.Library("all", env.DifSources("src"))\n',
}


def _write_sources(folder: Path) -> None:
    """Each model is a polynomial of 10 terms, with two factors each, in 5 variables."""
    chance = random.Random(0)
    folder.mkdir()
    for k in range(MODELS):
        terms = "".join(
            f"\n     & +{chance.randint(1, 99)}D0*X({i})**{chance.randint(2, 4)}*X({j})"
            for i, j in (chance.sample(range(1, 6), 2) for _ in range(10))
        )
        routine = "      SUBROUTINE {}(X,{})\n      DOUBLE PRECISION X(5),{}\n{}\n      END\n"
        model = routine.format(f"M{k}", f"F{k}", f"F{k}", f"CFN,F{k}\n      F{k}={terms}")
        (folder / f"model{k}.f").write_text(model)
        skeleton = routine.format(f"G{k}", "D", "D(5)", f"CDIF  D(J)=F{k},J=1,5")
        (folder / f"skeleton{k}.f").write_text(skeleton)


def _scons(folder: Path, *arguments: str) -> float:
    """The processor time of one run, which other work on the machine disturbs least."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run([sys.executable, "-m", "SCons", "-s", *arguments], cwd=folder, check=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folders = {name: Path(scratch, str(place)) for place, name in enumerate(_SCRIPTS)}
        plain, paired, _ = folders.values()
        for name, folder in reversed(folders.items()):
            folder.mkdir()
            _write_sources(folder / "src")
            (folder / "SConstruct").write_text(_SCRIPTS[name])
            if folder is plain:
                shutil.copytree(paired / "generated", plain / "generated", ignore=_OBJECTS)
            _scons(folder, "-j2")
            # This fails unless there is nothing left to do.
            _scons(folder, "--question")
        # In turns, so that all meet the same load.
        rounds = [[_scons(folder) for folder in folders.values()] for _ in range(RUNS)]
    best = [min(times) for times in zip(*rounds, strict=True)]
    print(f"Null build of {MODELS} models, processor time, best of {RUNS} runs")
    for name, seconds in zip(folders, best, strict=True):
        print(f"{name:28}{seconds:6.2f} s{seconds / best[0]:7.2f}")


if __name__ == "__main__":
    main()
