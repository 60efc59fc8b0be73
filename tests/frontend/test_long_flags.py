"""Flags as gfortran documents them. The compiler itself is the oracle."""

import re
import subprocess

import pytest

import difplug
from difplug.flags import options_from_flags
from difplug.standards import INTRODUCED


@pytest.mark.parametrize(
    ("long", "short"),
    [
        ("--define-macro=A=1 --define-macro B --def C --undefine-macro=D", "-DA=1 -DB -DC -UD"),
        ("--include-directory=a --include-directory-after b", "-Ia -idirafter b"),
        ("--default-real-8 --openmp --no-automatic", "-fdefault-real-8 -fopenmp -fno-automatic"),
        ("--fixed-line-length-132 --language f77", "-ffixed-line-length-132 -x f77"),
        ("--std f2008 --optimize=2 --no-warnings --warn-p,-DA", "-std=f2008 -O2 -w -Wp,-DA"),
    ],
)
def test_a_long_option_is_its_short_one(long, short):
    options = options_from_flags(long.split())
    assert options == options_from_flags(short.split()) != difplug.Options()


@pytest.mark.parametrize(
    "flags", ["-w", "-Wno-error", "-w -ffree-line-length-140", "-w -ffree-line-length-none"]
)
def test_free_form_lines_are_cut_where_the_compiler_cuts_them(tmp_path, flags):
    formula = "f = x(1)**2".ljust(132) + "+ 2*x(1)" + "+ x(1)**3"
    source = f"real x(1), d(1)\nx = 2\n!FN,f\n{formula}\n!\n!DIF d(j)=f,j=1\nprint *, f, d\nend\n"
    (tmp_path / "a.f90").write_text(source)
    made = difplug.generate(
        [tmp_path / "a.f90"], tmp_path / "b.f90", options_from_flags(flags.split())
    )
    subprocess.run(["gfortran", *flags.split(), "b.f90"], cwd=tmp_path, capture_output=True)
    f, slope = map(float, subprocess.check_output([tmp_path / "a.out"]).split())
    assert (slope, bool(made.warnings)) == {4: (4, True), 8: (6, True), 16: (18, False)}[f]


@pytest.mark.parametrize("standard", ["f95", "f2003", "f2008", "f2018"])
def test_the_intrinsics_of_each_standard(standard):
    names = [name for name in INTRODUCED if INTRODUCED[name] < 2023] + ["DGAMMA", "DFLOAT"]
    done = subprocess.run(
        ["gfortran", f"-std={standard}", "-fsyntax-only", "-fmax-errors=0", "-xf95", "-"],
        input="".join(f"      intrinsic {name}\n" for name in names) + "      end\n",
        capture_output=True,
        text=True,
    )
    rejected = {name.upper() for name in re.findall(r"Error: The intrinsic .(\w+)", done.stderr)}
    options = options_from_flags([f"-std={standard}"])
    assert rejected == {name for name in names if not options.has_intrinsic(name)}
    assert options_from_flags([f"-std={standard}", "-fall-intrinsics"]).has_intrinsic("DGAMMA")
