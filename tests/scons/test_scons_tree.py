"""env.DifSources: one call for a tree of sources."""

import random
import shutil

import pytest
from support.builds import MAIN, Project, constant, model, sconstruct, skeleton

TREE = 'env.Program("fit", env.DifSources("src"))'
SOURCES = {"src/main.f": MAIN, "src/models/f.f": model(), "src/grad.f": skeleton()}


def project(folder, files=(), body=TREE):
    return Project(folder, {**SOURCES, "SConstruct": sconstruct(body), **dict(files)})


def test_cards_that_come_and_go_are_noticed(tmp_path):
    fit = project(tmp_path, {"src/g.f": model("X(1)**3", name="G"), "src/notes.txt": "CDIF  ?"})
    assert fit.scons().generated == ["grad.f"] and fit.printed() == 12
    fit.edit("src/g.f", "**3", "**4")
    run = fit.scons()
    assert (run.generated, run.compiled) == ([], ["g.o"])
    fit.edit("src/grad.f", "=F,", "=G,")
    assert fit.scons().generated == ["grad.f"] and fit.printed() == 32
    fit.edit("src/grad.f", "CDIF  D(J)=G,J=1,1", "CDIFFUSION")
    assert fit.scons().generated == [] and fit.printed() == -1


def test_an_ambiguous_name_lists_the_candidates(tmp_path):
    fit = project(tmp_path, {"src/other.f": model("X(1)").replace("MODF", "OTHER")})
    output = fit.scons(fails=True).output
    assert "src/grad.f:5" in output and "src/other.f:4" in output and "src/models/f.f:4" in output
    fit.edit("src/grad.f", "J=1,1", "J=1,1,IN=OTHER")
    fit.scons()
    assert fit.printed() == 1


def test_routines_modules_and_rules_are_brought_in(tmp_path):
    function = "      REAL*8 FUNCTION {}(T)\n      REAL*8 T,INNER\n      {}\n      END\n"
    head = "      USE DATA\n      DOUBLE PRECISION OUTER,BLACK"
    files = {
        "src/models/f.f": model("C*OUT ER(X(1))+BLACK(X(1))", head),
        "src/data.f90": "module data\nuse deep\nend module\n",
        "src/deep.f90": "module deep\nreal(8), parameter :: c=3\nend module\n",
        "src/outer.f": function.format("OUTER", "OUTER=INNER(T)*T"),
        "src/inner.f": function.format("INNER", "INNER=T").replace("T,INNER", "T"),
        "src/black.f": function.format("BLACK", "BLACK=100*T"),
        "src/rules.f": "CRULE,BLACK(T)=1000\n",
        # A skeleton can hold what another needs.
        "src/second.f": model("X(1)", name="H") + skeleton("CDIF  D(J)=H,J=1,1", name="SECOND"),
        "src/third.f": skeleton("CDIF  D(J)=H,J=1,1", name="THIRD"),
    }
    fit = project(tmp_path, files)
    run = fit.scons("-j4")
    assert run.generated == ["grad.f", "second.f", "third.f"] and fit.printed() == 1012
    fit.edit("src/inner.f", "INNER=T", "INNER=2*T")
    fit.edit("src/deep.f90", "c=3", "c=4")
    assert fit.scons().generated == ["grad.f"] and fit.printed() == 1032


def test_a_routine_that_computes_common_from_x_is_not_missed(tmp_path):
    common = "      DOUBLE PRECISION A\n      COMMON /P/ A"
    setter = f"      SUBROUTINE SETUP(X)\n{common}\n      REAL*8 X(1)\n      A=X(1)\n      END\n"
    fit = project(tmp_path, {"src/models/f.f": model("A*X(1)", common), "src/setup.f": setter})
    assert "src/setup.f:5" in fit.scons(fails=True).output


@pytest.mark.parametrize("duplicate", [True, False])
def test_a_glob_in_a_variant_dir(tmp_path, duplicate):
    files = {
        "src/SConscript": 'Import("env")\n'
        'env.Program("fit", env.DifSources("dif", [Glob("*.f"), "models"]))',
        "src/models/f.f": "CFN,F\n      F=C*X(1)**2\n",
        "src/grad.f": skeleton(head="      INCLUDE 'c.f'"),
        "src/c.f": constant(3),
    }
    body = f'SConscript("src/SConscript", "env", variant_dir="build", duplicate={duplicate})'
    fit = project(tmp_path, files, body)
    assert fit.scons("-n").compiled == ["grad.o", "main.o"]
    assert fit.scons().compiled == ["grad.o", "main.o"] and fit.printed("build/fit") == 12
    assert fit.scons().did_nothing
    fit.write({"src/c.f": constant(4)})
    assert fit.scons().compiled == ["grad.o"] and fit.printed("build/fit") == 16


def test_the_top_folder_with_sources_that_a_builder_makes(tmp_path):
    body = """\
env.Command("src/grad.f", "grad.in", "sed s/REQUEST/CDIF/ $SOURCE > $TARGET")
env.Program("fit", env.DifSources("."))"""
    fit = project(tmp_path, {"grad.in": skeleton()}, body)
    (tmp_path / "src/grad.f").unlink()
    fit.scons()
    assert fit.printed() == 12 and fit.scons().did_nothing
    fit.edit("grad.in", "CDIF", "REQUEST")
    assert "give this skeleton to Dif" in fit.scons(fails=True).output


def state_files(state):
    """The sources of a state, and the number that its program must print."""
    head = "      INCLUDE 'c.inc'"
    card = f"CDIF  D(J)={state['asked']},J=1,1" if state["asked"] else "C"
    files = {
        "SConstruct": sconstruct(
            TREE, f"FORTRANPATH=['near', 'far'], DIFOPTIMIZE={state['optimize']}"
        ),
        "src/main.f": MAIN,
        "src/grad.f": skeleton(card),
        "far/c.inc": constant(state["far"]),
        f"src/{state['home']}.f": model(f"{state['coefficient']}*C*X(1)**2", head),
        "src/g.f": model("C*X(1)**3", head, "G"),
    }
    if state["near"]:
        files["near/c.inc"] = constant(state["near"])
    if state["extra"]:
        files["src/extra.f"] = skeleton(name="EXTRA")
    c = state["near"] or state["far"]
    return files, {"F": 4 * c * state["coefficient"], "G": 12 * c, "": -1}[state["asked"]]


CHOICES = {
    "coefficient": [2, 3, 5],
    "far": [7, 11],
    "near": [0, 13, 17],
    "asked": ["F", "G", ""],
    "optimize": [False, True],
    "home": ["f", "moved/f"],
    "extra": [False, True],
}


@pytest.mark.parametrize("seed", [1, 2])
def test_after_any_edit_an_incremental_build_equals_a_clean_one(tmp_path, seed):
    chance = random.Random(seed)
    state = {key: values[0] for key, values in CHOICES.items()}
    files = state_files(state)[0]
    kept = Project(tmp_path / "kept", files)
    kept.scons()
    for key in chance.sample(list(CHOICES), len(CHOICES)):
        state[key] = chance.choice([value for value in CHOICES[key] if value != state[key]])
        old, (files, expected) = files, state_files(state)
        for name in old.keys() - files.keys():
            (kept.folder / name).unlink()
        kept.write({name: text for name, text in files.items() if old.get(name) != text})
        kept.scons()
        shutil.rmtree(tmp_path / "clean", ignore_errors=True)
        clean = Project(tmp_path / "clean", files)
        clean.scons()
        assert kept.printed() == expected, state
        for name in clean.listing():
            assert (kept.folder / name).read_bytes() == (clean.folder / name).read_bytes(), name


def test_many_files_that_set_one_common_are_one_dependency(tmp_path):
    common = "      DOUBLE PRECISION A,B,T\n      COMMON /P/ A,B,T"
    setter = "      SUBROUTINE SET{}(X)\n" + common + "\n      REAL*8 X(1)\n      {}\n      END\n"
    files = {f"src/set{k}.f": setter.format(k, f"A=B*{k}") for k in range(20)}
    files |= {"src/t.f": setter.format("T", "T=X(1)"), "src/models/f.f": model("A*X(1)", common)}
    fit = project(tmp_path, files)
    run = fit.scons("generated")
    assert "difplug generate src/models/f.f src/grad.f -o" in run.output
    fit.edit("src/t.f", "T=X(1)", "T=2*X(1)")
    assert fit.scons("generated/src/grad.f").did_nothing
    fit.edit("src/set7.f", "A=B*7", "A=X(1)")
    assert "src/set7.f:5" in fit.scons("generated", fails=True).output


def test_sources_and_includes_in_a_repository(tmp_path):
    files = {**SOURCES, "src/models/f.f": model("C*X(1)**2", "      INCLUDE 'c.f'")}
    Project(tmp_path / "upstream", {**files, "src/models/c.f": constant(3)})
    fit = Project(
        tmp_path / "mine", {"SConstruct": sconstruct(f'Repository("../upstream")\n{TREE}')}
    )
    fit.scons()
    assert fit.printed() == 12
    fit.write({"src/grad.f": skeleton("CDIF  D(J)=2*F,J=1,1")})
    assert fit.scons().generated == ["grad.f"] and fit.printed() == 24
