"""Do what a page of the manual says, in an empty folder.

A block that follows a file name and a colon is that file. In a `console` block, each command must
print the lines below it, where `...` stands for any text. Other `python` blocks are one program.
"""

import os
import re
import subprocess
import sys
from pathlib import Path

from support.builds import ENVIRON, ROOT
from support.command import write

BLOCK = re.compile(r"(?:`(?P<name>[\w./]+)`:\n\n)?```(?P<language>\w*)\n(?P<text>.*?)```", re.S)
_COMMAND = re.compile(r"^\$ ((?:.*\\\n)*.*)\n((?:(?!\$ ).*\n)*)", re.M)


def shell(command: str, folder: Path, environ=ENVIRON) -> subprocess.CompletedProcess:
    environ = {**environ, "DIFPLUG_CACHE": os.environ["DIFPLUG_CACHE"], "PYTHONUNBUFFERED": "1"}
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    return subprocess.run(
        command, shell=True, cwd=folder, env=environ, text=True, timeout=300, **pipes
    )


def follow(page: str, folder: Path, environ=ENVIRON) -> int:
    """Return the number of commands and programs that ran."""
    (folder / "fortran_examples").symlink_to(ROOT / "fortran_examples")
    count, program = 0, ""
    for block in BLOCK.finditer((ROOT / page).read_text()):
        if block["name"]:
            write(folder, {block["name"]: block["text"]})
        elif block["language"] == "python":
            program += block["text"]
        here = folder
        for command, shown in _COMMAND.findall(block["text"] * (block["language"] == "console")):
            if command.startswith("cd "):
                here = here / command[3:]
                continue
            done, count = shell(command, here, environ), count + 1
            pattern = ".*".join(map(re.escape, shown.strip("\n").split("...")))
            assert re.fullmatch(pattern, done.stdout.strip("\n"), re.S), (
                f"$ {command}\n{done.stdout}"
            )
            assert bool(done.returncode) == (" error: " in shown), f"$ {command}\n{done.stdout}"
    if program:
        write(folder, {"page.py": program})
        done = shell(f"'{sys.executable}' -W error page.py", folder, environ)
        assert done.returncode == 0, done.stdout
    return count + bool(program)
