"""env.Dif under the real scons: what is rebuilt, and what the program then prints."""

import shutil

import pytest
from support.builds import MAIN, ROOT, Project, constant, model, sconstruct, skeleton

import difplug

FIT = 'env.Program("fit", ["main.f", "model.f", env.Dif("grad.f", ["model.f", "skeleton.f"])])'
SOURCES = {"main.f": MAIN, "model.f": model(), "skeleton.f": skeleton()}
INCLUDING = model("C*X(1)**2", "      INCLUDE 'outer.inc'")


def project(folder, body=FIT, settings="", **files):
    return Project(folder, {**SOURCES, "SConstruct": sconstruct(body, settings), **files})


def test_it_rebuilds_on_a_change_and_only_then(tmp_path):
    fit = project(tmp_path)
    before = fit.listing()
    assert fit.scons("-n").generated == ["grad.f"] and fit.listing() == before
    assert fit.scons().generated == ["grad.f"] and fit.printed() == 12
    assert fit.scons().did_nothing

    fit.edit("model.f", "3*", "5*")
    run = fit.scons()
    assert (run.generated, run.compiled, fit.printed()) == (["grad.f"], ["grad.o", "model.o"], 20)

    fit.edit("model.f", "CFN", "C     a remark\nCFN")
    run = fit.scons()
    assert (run.generated, run.compiled) == (["grad.f"], ["model.o"])

    fit.scons("-c")
    assert fit.listing() == before


def test_options_and_the_version_are_dependencies(tmp_path):
    body = (
        'import difplug.scons.actions as actions\nactions.__version__ += ARGUMENTS.get("V", "")\n'
    )
    settings = 'DIFOPTIMIZE=ARGUMENTS.get("O", "0"), FORTRANFLAGS=ARGUMENTS.get("F", "")'
    fit = project(tmp_path, body + FIT, settings)
    fit.scons()
    assert "DIFACT" in (tmp_path / "grad.f").read_text()
    assert fit.scons("O=1").generated == ["grad.f"] and fit.printed() == 12
    assert "DIFACT" not in (tmp_path / "grad.f").read_text()
    run = fit.scons("O=1", "V=.1")
    assert (run.generated, run.compiled) == (["grad.f"], [])
    assert fit.scons("O=1", "V=.1", "F=-O1").generated == []


def test_the_tool_of_a_checkout(tmp_path):
    shutil.copytree(ROOT / "site_scons", tmp_path / "site_scons")
    head = 'env = Environment(tools=["default", "gfortran", "dif"], DIFCOMSTR="DIF $TARGET")\n'
    fit = project(tmp_path, SConstruct=head + FIT)
    assert "DIF grad.f\n" in fit.scons().output and fit.printed() == 12


def test_an_error_is_difplugs_own_and_lasts_until_it_is_mended(tmp_path):
    fit = project(tmp_path, **{"skeleton.f": skeleton("CDIF  D(J)=G,J=1,1")})
    for _ in range(2):
        assert "skeleton.f:5:12: error: no CFN card defines G" in fit.scons(fails=True).output
    fit.edit("skeleton.f", "=G", "=F")
    fit.scons()
    assert fit.printed() == 12


@pytest.mark.parametrize(
    ("suffix", "variable"), [(".f", "FORTRANPATH"), (".f90", "F90PATH"), (".f90", "FORTRANPATH")]
)
def test_nested_includes_on_the_path(tmp_path, suffix, variable):
    files = {
        f"model{suffix}": INCLUDING.replace("CFN", "!FN"),
        f"skeleton{suffix}": skeleton("!DIF  D(J)=F,J=1,1"),
        "far/outer.inc": "      include 'inner.inc'\n",
        "far/inner.inc": constant(3),
    }
    body = FIT.replace("model.f", f"model{suffix}").replace("skeleton.f", f"skeleton{suffix}")
    fit = project(
        tmp_path, body.replace("grad.f", f"grad{suffix}"), f'{variable}=["near", "far"]', **files
    )
    fit.scons()
    fit.write({"far/inner.inc": constant(4)})
    assert fit.scons().compiled == ["grad.o", "model.o"] and fit.printed() == 16
    fit.write({"near/inner.inc": constant(5)})
    assert fit.scons().compiled == ["grad.o", "model.o"] and fit.printed() == 20


def test_sources_and_includes_that_other_builders_make(tmp_path):
    body = "".join(
        f'env.Command("{name}", "{name}.in", Copy("$TARGET", "$SOURCE"))\n'
        for name in ("model.f", "outer.inc", "inner.inc")
    )
    files = {
        "model.f.in": INCLUDING,
        "outer.inc.in": "      IN CLUDE 'inner.inc'\n",
        "inner.inc.in": constant(3),
    }
    fit = project(tmp_path, body + FIT, **files)
    (tmp_path / "model.f").unlink()
    fit.scons("-j4", "fit")
    assert fit.printed() == 12 and fit.scons().did_nothing
    fit.write({"inner.inc.in": constant(4)})
    assert fit.scons("-j4", "fit").generated == ["grad.f"] and fit.printed() == 16


def test_modules_are_found_declared_and_cleaned(tmp_path):
    files = {
        "main.f90": "use slopes\n" + MAIN,
        "data.f90": "module data\ninteger, parameter :: wp=8\nreal(wp), parameter :: c=3\nend\n",
        "model.f90": model("C*X(1)**2", "use data").replace("CFN", "!FN"),
        "skeleton.f90": "module slopes\ncontains\n" + skeleton("!DIF D(J)=F,J=1,1") + "end\n",
    }
    body = """\
grad = env.Dif("out/grad.f90", ["model.f90", "skeleton.f90"])
env.Program("fit", ["main.f90", grad, "model.f90", "data.f90"])"""
    fit = project(tmp_path, body, **files)
    before = fit.listing()
    fit.scons("-j8")
    assert fit.printed() == 12 and fit.scons().did_nothing
    fit.edit("data.f90", "c=3", "c=4")
    assert fit.scons("-j8").generated == ["grad.f90"] and fit.printed() == 16
    fit.edit("skeleton.f90", "slopes", "rates")
    fit.edit("main.f90", "slopes", "rates")
    fit.scons("-j8")
    assert fit.printed() == 16 and fit.scons().did_nothing
    fit.scons("-c")
    assert fit.listing() == before | {"slopes.mod"}


@pytest.mark.parametrize("duplicate", [True, False])
def test_variant_dirs_and_hierarchies_with_blanks_in_their_names(tmp_path, duplicate):
    top = f'SConscript("my src/SConscript", "env", variant_dir="my build", duplicate={duplicate})'
    files = {
        "SConstruct": sconstruct(top),
        "my src/SConscript": 'Import("env")\n'
        'env.Program("fit", ["main.f", SConscript("sub dir/SConscript", "env")])',
        "my src/main.f": MAIN,
        "my src/sub dir/SConscript": 'Import("env")\n'
        'grad = env.Clone(FORTRANPATH=["in c"]).Dif("my grad.f", ["my model.f", "skeleton.f"])\n'
        'Return("grad")',
        "my src/sub dir/my model.f": INCLUDING,
        "my src/sub dir/in c/outer.inc": constant(3),
        "my src/sub dir/skeleton.f": skeleton(
            "CDIF  D(J)=F,J=1,1\n      D(1)=D(1)+S", "      INCLUDE 'shift.inc'"
        ),
        "my src/sub dir/shift.inc": constant(100, "S"),
    }
    fit = Project(tmp_path, files)
    fit.scons()
    assert fit.printed("my build/fit") == 112
    assert {name for name in fit.listing() if not name.startswith("my build")} == set(files)
    fit.write({"my src/sub dir/in c/outer.inc": constant(4)})
    assert fit.scons().generated == ["my grad.f"] and fit.printed("my build/fit") == 116
    fit.write({"my src/sub dir/shift.inc": constant(200, "S")})
    assert fit.scons().compiled == ["my grad.o"] and fit.printed("my build/fit") == 216
    assert fit.scons().did_nothing


def test_parallel_runs_keep_apart_and_have_room_for_deep_formulas(tmp_path):
    formulas = [f"{k}*X(1)**2+SIN(X(1)+{k})" for k in range(12)]
    formulas.append("SIN(\n     &" * 400 + "X(1)" + "\n     &)" * 400)
    files = {f"m{k}.f": model(formula) for k, formula in enumerate(formulas)}
    body = 'for k in range(13): env.Dif(f"g{k}.f", [f"m{k}.f", "skeleton.f"], DIFOPTIMIZE=k % 2)'
    fit = project(tmp_path, body, **files)
    assert len(fit.scons("-j8").generated) == 13
    for k in range(13):
        options = difplug.Options(optimize=bool(k % 2))
        alone = difplug.generate([tmp_path / f"m{k}.f", tmp_path / "skeleton.f"], options=options)
        assert (tmp_path / f"g{k}.f").read_bytes() == alone.content


def test_the_cache_tells_includes_apart(tmp_path):
    files = {"model.f": INCLUDING, "outer.inc": constant(3)}
    fit = project(tmp_path, 'env.CacheDir("cache")\n' + FIT, **files)
    fit.scons()
    fit.write({"outer.inc": constant(4)})
    assert fit.scons().generated == ["grad.f"] and fit.printed() == 16
    fit.write({"outer.inc": constant(3)})
    run = fit.scons()
    assert "Retrieved `grad.f'" in run.output and not run.generated and fit.printed() == 12


def test_macros_and_headers(tmp_path):
    body = FIT.replace("model.f", "model.F")
    settings = 'CPPPATH=["inc"], CPPDEFINES={"POWER": ARGUMENTS.get("P", 2)}'
    files = {
        "model.F": model("C*X(1)**POWER", '#include "outer.h"'),
        "inc/outer.h": "#include <inner.h>\n",
        "inc/inner.h": "#define C 3\n",
    }
    fit = project(tmp_path, body, settings, **files)
    fit.scons()
    assert fit.printed() == 12
    fit.write({"inc/inner.h": "#define C 4\n"})
    assert fit.scons().compiled == ["grad.o", "model.o"] and fit.printed() == 16
    assert fit.scons("P=3").generated == ["grad.f"] and fit.printed() == 48


def test_flags_are_followed_or_refused(tmp_path):
    files = {"model.f": model("3*X(1)**2".ljust(64) + "+X(1)")}
    fit = project(tmp_path, FIT, 'FORTRANFLAGS=ARGUMENTS.get("F", "")', **files)
    assert "beyond column 72" in fit.scons().output and fit.printed() == 12
    fit.scons("F=-ffixed-line-length-132")
    assert fit.printed() == 13
    assert (
        "error: the flag -fno-align-commons" in fit.scons("F=-fno-align-commons", fails=True).output
    )


@pytest.mark.parametrize(
    ("body", "message"),
    [
        (FIT[:-1] + ', FORTRANFLAGS="-fdefault-real-8")', "generated and compiled with flags"),
        (
            'env.Dif("grad.f90", ["model.f", "skeleton.f"], F90FLAGS="-fdefault-real-8")',
            "skeleton.f and grad.f90 differ",
        ),
        ('env.Dif("grad.f", ["computed.F", "skeleton.f"])', "does not know that grad.f depends"),
        ('env.Dif(["a.f", "b.f"], ["model.f", "skeleton.f"])', "Dif takes one target"),
        ('env.Dif("grad.f", ".")', "DifSources takes a folder"),
    ],
)
def test_what_would_go_stale_or_wrong_is_refused(tmp_path, body, message):
    computed = "#define NAME <c.h>\n#define SAME(A) A\n#include SAME(<d.h>)\n" + model()
    fit = project(tmp_path, body, 'CPPPATH=["."]', **{"computed.F": computed, "d.h": "\n"})
    assert message in fit.scons(fails=True).output


def test_a_killed_build_leaves_nothing_wrong(tmp_path):
    # scons dies after grad.f is written and before it records that. Then the edit is undone.
    body = """
if ARGUMENTS.get("KILL"):
    env.AddPreAction("grad.o", lambda target, source, env: os.kill(os.getpid(), 9))"""
    fit = project(tmp_path, FIT + body)
    fit.scons()
    whole = fit.listing()
    fit.edit("model.f", "3*", "5*")
    assert fit.scons("KILL=1", "grad.o", fails=True).status == -9
    assert fit.listing() <= whole and "END" in (tmp_path / "grad.f").read_text()
    fit.edit("model.f", "5*", "3*")
    assert fit.scons().generated == ["grad.f"] and fit.printed() == 12
    assert fit.scons().did_nothing


def test_an_output_that_cannot_be_written_leaves_nothing(tmp_path):
    body = """
if ARGUMENTS.get("FULL"):
    import resource
    resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))"""
    fit = project(tmp_path, FIT + body, **{"skeleton.f": skeleton() + "C     long\n" * 3000})
    before = fit.listing()
    assert "grad.f:1:1: error: cannot write" in fit.scons("FULL=1", "grad.f", fails=True).output
    assert fit.listing() == before
    fit.scons()
    assert fit.printed() == 12
