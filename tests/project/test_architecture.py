"""What docs/architecture.md says of the code."""

import re

from support.builds import ROOT
from support.command import generate

from difplug.errors import Report
from difplug.frontend.project import Project
from difplug.generation import Generator
from difplug.ir.printer import printed
from difplug.options import Options
from difplug.problem.adjacency import adjacent_cards


def test_the_routine_is_shown_as_it_comes_out(tmp_path):
    page = (ROOT / "docs/architecture.md").read_text()
    source, steps, derivative = re.findall(r"```(?:fortran|text)\n(.*?)```", page, re.S)
    assert derivative in re.sub(r"(?m)^C.*\n", "", generate(tmp_path, {"cost.f": source}).text)
    project = Project.read([str(tmp_path / "cost.f")], Options(), Report())
    (cards,) = adjacent_cards(project.units[1], ("DIF",))
    program = Generator(project).group(project.units[1], cards).program(False, True)
    assert printed(program.steps).strip() == steps.strip()


def test_no_folder_has_more_than_16_modules():
    folders = [each.parent for each in (ROOT / "difplug").rglob("__init__.py")]
    assert folders and not [each for each in folders if len([*each.glob("[!_]*.py")]) > 16]
