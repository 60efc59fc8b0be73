"""Check models against the oracle: one test for each model, one compilation for several."""

import tempfile
import traceback
from collections.abc import Iterable, Sequence
from pathlib import Path

import pytest

from support.command import generate, write
from support.compiler import build, run
from support.layout import numbered
from support.models import Model
from support.oracle import Oracle, dispatcher, question
from support.probe import PROBE, compare, read_results
from support.skeletons import BASIC, Request, requests

BATCH = 8


class Suite:
    """Models, the shapes of request to ask each in, and the flags for difplug.

    SUITE = Suite(models, DENSE, "--optimize")

    @SUITE.each
    def test_models(name):
        SUITE.check(name)
    """

    def __init__(
        self,
        models: Iterable[Model],
        shapes: Sequence[str] = BASIC,
        *flags: str,
        every_sizing: bool = False,
    ):
        self.models = list(models)
        self.names = [model.name for model in self.models]
        assert len(set(self.names)) == len(self.names) > 0, "models need names of their own"
        self.shapes, self.flags, self.every_sizing = shapes, flags, every_sizing
        self.each = pytest.mark.parametrize("name", self.names)
        self._failures: dict[str, str | None] = {}

    def check(self, name: str) -> None:
        """Fail, showing the model, unless all that is asked of it agrees with the oracle."""
        position = self.names.index(name)
        if name not in self._failures:
            first = position - position % BATCH
            self._run(self.models[first : first + BATCH])
        if failure := self._failures[name]:
            pytest.fail(f"{name}: {failure}\n{numbered(self.models[position].source(0))}", False)

    def _run(self, models: list[Model]) -> None:
        """When a batch cannot be built, each model is tried alone, so that only culprits fail."""
        asked = [requests(model, self.shapes, self.every_sizing) for model in models]
        with tempfile.TemporaryDirectory() as folder:
            batch = _Batch(Path(folder), models, asked)
            failures = [_failure(batch.generate, k, self.flags) for k in range(len(models))]
            unbuilt = _failure(batch.build)
            if unbuilt and len(models) > 1:
                for model in models:
                    self._run([model])
                if not any(self._failures[model.name] for model in models):
                    names = [model.name for model in models]
                    self._failures[names[0]] = f"{names} build alone but not together: {unbuilt}"
                return
            for k, model in enumerate(models):
                self._failures[model.name] = failures[k] or unbuilt or _failure(batch.verify, k)


def _failure(step, *arguments) -> str | None:
    """Why the step failed. A crash of difplug counts against its own model only."""
    try:
        step(*arguments)
    except AssertionError as error:
        return str(error) or repr(error)
    except Exception:
        return traceback.format_exc(limit=-8)
    return None


class _Batch:
    def __init__(self, folder: Path, models: list[Model], asked: list[list[Request]]):
        self.folder, self.models, self.asked = folder, models, asked
        self.outputs: list[str] = []
        self.routines: dict[str, Request] = {}

    def _named(self, number: int) -> dict[str, Request]:
        return {f"ASK{number}X{k}": request for k, request in enumerate(self.asked[number])}

    def generate(self, number: int, flags: Sequence[str]) -> None:
        named = self._named(number)
        skeleton = "".join(request.routines(name) for name, request in named.items())
        files = {"model.f": self.models[number].source(number), "skeleton.f": skeleton}
        self.outputs.append(generate(self.folder, files, *flags).text)
        self.routines |= named

    def build(self) -> None:
        self.oracle = Oracle(self.folder, self.models)
        calls, externals = [], list(self.routines)
        for name, request in self.routines.items():
            pattern = name + "P" * request.sparse
            calls.append(f"probe({name}, {pattern}, .{request.sparse}.)")
            externals += [pattern] * request.sparse
        files = {
            "generated.f": "".join(self.outputs),
            "probe.f90": PROBE + dispatcher(calls, externals),
        }
        write(self.folder, files)
        self.program = build(self.folder, ["originals.f", *files])

    def verify(self, number: int) -> None:
        model = self.models[number]
        truths = {tuple(point): self.oracle.truth(number, point) for point in model.points}
        problems = []
        for name, request in self._named(number).items():
            if problem := _failure(self._verify_routine, name, truths):
                problems.append(
                    "\n".join([f"{request.sizing} sizes", *request.card_lines(), problem])
                )
        assert not problems, f"{len(problems)} requests failed\n" + "\n\n".join(problems)

    def _verify_routine(self, name: str, truths: dict) -> None:
        """One process visits every point and then the first again, which shows leaked state."""
        request, number = self.routines[name], list(self.routines).index(name)
        points = [*request.points, request.points[0]]
        questions = "".join(question(number, request.model, point) for point in points)
        output = run([self.program], self.folder, questions, timeout=10)
        assert not output, f"the generated code printed {output[:200]!r}"
        results = read_results((self.folder / "results.txt").read_text())
        for call, (point, stored) in enumerate(zip(points, results, strict=True), 1):
            sizes = dict(zip("NM", request.model.sizes(point), strict=True))
            problem = _failure(compare, request, stored, truths[tuple(point)], sizes)
            assert not problem, f"call {call}, X = {list(point)}: {problem}"
