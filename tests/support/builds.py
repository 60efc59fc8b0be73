"""Small projects, and the real build tools to run on them."""

import os
import re
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

from support.command import write

ROOT = Path(__file__).resolve().parents[2]
ENVIRON = {
    **os.environ,
    "PATH": os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]]),
}

# The program prints dF/dX(1) at X(1)=2, which is 4*c for F = c*X(1)**2.
MAIN = """\
      DOUBLE PRECISION X(1),D(1)
      X(1)=2
      CALL GRAD(X,D)
      PRINT *,D(1)
      END
"""


def model(formula="3*X(1)**2", head="", name="F"):
    return f"""\
      SUBROUTINE MOD{name}(X,{name})
{head}
      DOUBLE PRECISION X(1),{name}
CFN,{name}
      {name}={formula}
      END
"""


def skeleton(card="CDIF  D(J)=F,J=1,1", head="", name="GRAD"):
    return f"""\
      SUBROUTINE {name}(X,D)
{head}
      DOUBLE PRECISION X(1),D(1)
      D(1)=-1
{card}
      END
"""


def constant(value, name="C"):
    return f"      PARAMETER ({name}={value})\n"


def sconstruct(body, settings=""):
    return f"""\
import os
import difplug.scons
DefaultEnvironment(tools=[])
env = Environment(
    tools=["gcc", "gnulink", "gfortran", difplug.scons.generate], ENV=os.environ, {settings}
)
{body}
"""


@dataclass(frozen=True)
class Run:
    status: int
    output: str

    def _made(self, command):
        return sorted(map(os.path.basename, re.findall(command, self.output, re.M)))

    @property
    def generated(self):
        return self._made("^difplug generate .* -o (.*)")

    @property
    def compiled(self):
        return self._made('^gfortran -o "?(.*?)"? -c ')

    @property
    def did_nothing(self):
        return "is up to date" in self.output and not self._made("^gfortran |^difplug ")


class Project:
    def __init__(self, folder, files):
        self.folder = folder
        self.write(files)

    def write(self, files):
        write(self.folder, files)

    def edit(self, name, old, new):
        path = self.folder / name
        assert old in path.read_text()
        path.write_text(path.read_text().replace(old, new))

    def run(self, *command, fails=False, environ=ENVIRON):
        done = subprocess.run(
            command,
            cwd=self.folder,
            env=environ,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            errors="replace",
            timeout=600,
        )
        assert bool(done.returncode) == fails, f"{command} gave {done.returncode}:\n{done.stdout}"
        assert "Traceback" not in done.stdout, done.stdout
        return Run(done.returncode, done.stdout)

    def scons(self, *arguments, fails=False):
        return self.run("scons", "-Q", *arguments, fails=fails)

    def printed(self, program="fit"):
        return float(self.run(str(self.folder / program)).output)

    def listing(self):
        paths = (path for path in self.folder.rglob("*") if path.is_file())
        return {str(p.relative_to(self.folder)) for p in paths if ".sconsign" not in p.name}
