"""The same formulas through the oracle, compiled code, the interpreter and `difplug diff`."""

import contextlib
import io
from functools import cached_property
from itertools import product
from unittest import mock

import difplug
from support import oracle
from support.command import call, generate, write
from support.compiler import build, run
from support.layout import fixed
from support.models import Model
from support.programs import DOUBLE

ENGINES = ("generated", "optimized", "interpreted", "printed")


def diff(*arguments):
    """What `difplug diff` prints. Fails if it refuses."""
    with contextlib.redirect_stdout(io.StringIO()) as output:
        status, messages = call("diff", *arguments)
    assert status == 0, messages
    return output.getvalue().removesuffix("\n")


class Formulas:
    """Each engine gives its entries by (number of the formula from 1, *variables).

    `others` are program units that the formulas call, and `rules` their partials.
    """

    def __init__(self, folder, formulas, point, others="", rules=()):
        self.folder, self.formulas, self.point = folder, list(formulas), list(point)
        self.rules, self.others = rules, others
        self.m, self.n = len(self.formulas), len(point)
        body = "\n".join(f"CFN,G({i})\nG({i})={f}\nC" for i, f in enumerate(self.formulas, 1))
        cards = "".join(f"|CRULE,{rule}\n" for rule in rules)
        self.model = Model("formulas", cards + body, [self.point], self.m, others=others)
        self.variables = [
            each for order in (1, 2) for each in product(range(1, self.n + 1), repeat=order)
        ]
        self.keys = [(i, *each) for i in range(1, self.m + 1) for each in self.variables]
        write(folder, {"model.f": self.model.source(0), "others.f": fixed(others)})

    @cached_property
    def truth(self):
        """Single precision is widened too, so that it can be differenced."""
        with mock.patch.object(oracle, "QUADRUPLE", ("-freal-8-real-16", "-freal-4-real-16")):
            return oracle.Oracle(self.folder, [self.model]).truth(0, self.point)

    def _main(self, *body):
        values = (f"X({j})={x:.17e}".replace("e", "D") for j, x in enumerate(self.point, 1))
        shapes = f"X({self.n}),A({self.m},{self.n}),H({self.m},{self.n},{self.n})"
        return [DOUBLE, f"DIMENSION {shapes},V({len(self.keys)})", *values, *body, "END"]

    def _printout(self, keys, files, *flags):
        words = run([build(self.folder, [*files, "others.f"], flags)], self.folder).split()
        return dict(zip(keys, map(float, words), strict=True))

    def _compiled(self, *flags):
        m, n = self.m, self.n
        skeleton = self._main(
            f"CDIF  A(I,J)=G(I),I=1,{m},J=1,{n}",
            f"CDIF  H(I,J,K)=G(I),I=1,{m},J=1,{n},K=1,{n}",
            f"PRINT *,(A(I,:),(H(I,J,:),J=1,{n}),I=1,{m})",
        )
        files = {"model.f": self.model.source(0), "skeleton.f": fixed(*skeleton)}
        assert generate(self.folder, files, *flags).text
        return self._printout(self.keys, ["out.f"], "-finit-real=nan")

    @cached_property
    def generated(self):
        return self._compiled()

    @cached_property
    def optimized(self):
        return self._compiled("--optimize")

    @cached_property
    def function(self):
        return difplug.from_file(self.folder / "model.f")

    @cached_property
    def interpreted(self):
        first, second = self.function.jacobian(self.point), self.function.hessian(self.point)
        return {
            (i, j, *k): second[i - 1][j - 1][k[0] - 1] if k else first[i - 1][j - 1]
            for i, j, *k in self.keys
        }

    @cached_property
    def printed(self):
        """The printed formulas, compiled with no extension of the syntax."""
        rules = [f"--rule={rule}" for rule in self.rules]
        keys = [key for key in self.keys if key[1] <= key[-1]]
        # A routine for each, and several files, since a long one is slow to compile.
        routines = []
        for k, (i, *variables) in enumerate(keys):
            text = diff(self.formulas[i - 1], *rules, *(f"--wrt=X({j})" for j in variables))
            assert not any(pair in text for pair in ("*-", "/-", "+-", "--")), text
            routines += [f"SUBROUTINE P{k}(X,V)", DOUBLE, "DIMENSION X(*)", f"V={text}", "END"]
        calls = [f"CALL P{k}(X,V({k + 1}))" for k in range(len(keys))]
        main = self._main(*calls, f"PRINT *,V(:{len(keys)})")
        parts = [main, *(routines[start : start + 500] for start in range(0, len(routines), 500))]
        files = {f"printed{k}.f90": "\n".join([*part, ""]) for k, part in enumerate(parts)}
        write(self.folder, files)
        return self._printout(keys, files, "-ffree-line-length-none")

    def check(self, engine, number, looseness=1):
        """`looseness` times the oracle's slack is allowed."""
        entries = dict(getattr(self, engine))
        if engine == "interpreted":
            entries[number,] = self.function(self.point)[number - 1]
        for key in (key for key in entries if key[0] == number):
            assert abs(entries[key] - self.truth[key]) <= looseness * self.truth.slack(key), (
                f"{self.formulas[number - 1]} by {key[1:]}: {entries[key]}, not {self.truth[key]}"
            )
