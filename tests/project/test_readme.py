"""The README's files do what it says."""

import re
import sys
from pathlib import Path

from support.command import call, write
from support.compiler import run

ROOT = Path(__file__).parents[2]
README = (ROOT / "README.md").read_text()
FILES = dict(re.findall(r"`([\w.]+)`:\n\n```\w+\n(.*?)```", README, re.S))


def test_the_builder_line(tmp_path):
    write(tmp_path, FILES)
    run([sys.executable, "-m", "SCons", "-Q"], tmp_path, timeout=120)
    assert f"prints `{run(['./fit'], tmp_path).strip()}`" in README
    shown = re.search(r"goes on:\n\n```fortran\n(.*?)```", README, re.S)[1]
    assert shown in (tmp_path / "grad.f").read_text()


def test_the_check(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    command = re.search(r"`difplug (check .*?)`", README)[1].split()
    write(tmp_path, FILES)
    assert call(*command)[0] == 0
    write(tmp_path, {"hand.f": FILES["hand.f"].replace("4.D0", "3.D0")})
    assert call(*command)[0] == 1


def test_every_link_leads_somewhere():
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md"), *ROOT.glob("fortran_examples/*.md")]:
        for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text()):
            assert (page.parent / target).exists(), f"{page.name} links to {target}"
