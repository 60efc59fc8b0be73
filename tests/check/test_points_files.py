"""Files of points, and the values after --set."""

import random
import re

import pytest
from support.checking import command

from difplug.check.driver.points_file import read_points
from difplug.errors import DifplugError, Report

POINTS = [[1.5, -2250.25], [3, 4]]


def read(folder, content, sizes=(2,), report=None):
    path = folder / "p.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_points(str(path), sizes, report or Report())


@pytest.mark.parametrize(
    "content",
    [
        "x1,x2\r\n1.5,-2250.25\r\n\r\n3,4\r\n,\r\n",
        "Run 7 of 2024\n\nlength;mass\nm;-\n1,5;-2.250,25\n;\n3;4\n",
        "sep=;\n1,5;-2250,25\n3;4",
        '"1.5","-2,250.25"\n"3","4"\n',
        '"1,5","-2250,25"\n3,4\n',
        "1,5\t-2250,25\r\n3\t4\r\n".encode("utf-16"),
        "1,5 -2250,25\n3 4\n",
        "L\xe4nge;Gr\xf6\xdfe\n1,5;-2\xa0250,25\n3;4\n".encode("cp1252"),
        ",a,b\n0,1.5,-2250.25\n1,3,4\n",
        "name,x2,x1,f\nstart,\u22122250.25,1.5,7\nend,4,3,8\n",
        ",,1.5,-2250.25,\n,,3,4,\n",
        "####\n  0.15D+01  -0.225025D+04  # a remark\n#3 was here\n3, 4\n",
    ],
)
def test_the_forms_that_people_save(tmp_path, content):
    assert read(tmp_path, content) == POINTS


@pytest.mark.parametrize(
    ("content", "sizes", "line", "said"),
    [
        ("1,2\n#N/A,3\n", [2], 2, "column 1 is missing: it holds #N/A"),
        ("#DIV/0!;#DIV/0!\n1;2\n", [2], 1, "column 1 is missing"),
        ("1,,3\n4,,6\n", [3], 1, "column 2 is missing"),
        ("1,2,\n4,5,\n", [3], 1, "column 3 is missing"),
        ("1\t2\t3\n4\t\t6\n", [3], 2, "column 2 is missing"),
        ("a,b\n1,2\n3\n", [], 3, "column 2 is missing"),
        ("l.5,2\n3,4\n", [2], 1, "'l.5' is not a number"),
        ("1,2\nTotal,2\n", [2], 2, "'Total' is not a number"),
        ('"1,234",5\n', [2], 1, "decimals or thousands"),
        ("1,5;2.5\n", [2], 1, "has a decimal point"),
        ("1,5\t2,25\n", [], 1, "a decimal mark or a separator"),
        ("x1,x2\n", [2], 1, "has no point"),
    ],
)
def test_what_is_missing_or_ambiguous_is_named(tmp_path, content, sizes, line, said):
    with pytest.raises(DifplugError) as error:
        read(tmp_path, content, sizes)
    assert f"p.csv:{line}:" in str(error.value) and said in str(error.value)


def test_the_number_of_variables_tells_a_decimal_comma(tmp_path):
    assert read(tmp_path, "1,5\n2\n", [1]) == [[1.5], [2]]
    assert read(tmp_path, "1,5\n", [2]) == read(tmp_path, "1,5\n", []) == [[1, 5]]
    assert read(tmp_path, "1,5\t2,25\n", [4]) == [[1, 5, 2, 25]]
    report = Report()
    assert read(tmp_path, "1,5 2,25\n", [], report) == [[1, 5, 2, 25]] and report.warnings


def test_any_mix_of_commas_and_blanks_separates(tmp_path):
    chance = random.Random(0)
    for _ in range(500):
        size = chance.randint(1, 4)
        points = [[chance.choice([1, 25, -3, 0.5, 125]) for _ in range(size)] for _ in range(3)]
        gaps = chance.sample([",", " ", "\t", ", ", " ,", "  ", ",\t", "\t\t", " \t"], 2)
        text = "".join(
            chance.choice(["", " ", "\t"])
            + str(point[0])
            + "".join(f"{chance.choice(gaps)}{x}" for x in point[1:])
            + chance.choice(["\n", " \n", "\t\n", ",\n", " # 1,2;3\n"])
            for point in points
        )
        assert read(tmp_path, text, [size]) == points, text
        if not re.search(r"\d,-?\d|\t\t", text):
            assert read(tmp_path, text, [100]) == points, text


def test_a_quoted_string_and_a_short_point(tmp_path):
    source = """subroutine p(task, x, gf)
  character(*) task
  real(8) x(2), f, gf(2)
  if (task /= "1,it's") return
!FN,f
  f = x(1)**3 + x(2)
!
  gf = [3*x(1)**2, 1d0]
!CHK gf(j)=f,j=1,2
end
"""
    files = {"p.f90": source, "p.txt": "x1\n2\n"}
    status, output = command(tmp_path, files, "p.f90", "--points=p.txt", "--set=TASK='1,it''s'")
    assert status == 0 and "the points give 1 of the 2 variables" in output, output
    status, output = command(
        tmp_path, files, "p.f90", "--point=2", '--set=TASK="1,it\'s"', "--werror"
    )
    assert status == 2 and "error: the points give 1" in output, output
