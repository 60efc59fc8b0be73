"""Check the Python API against the oracle: one test for each model, one compilation for all."""

from itertools import product

import difplug
from support.oracle import Oracle


class InterpretedSuite:
    def __init__(self, models):
        self.models = list(models)
        self.names = [model.name for model in self.models]
        self.oracle = None

    def check(self, name, tmp_path_factory):
        self.oracle = self.oracle or Oracle(tmp_path_factory.mktemp("oracle"), self.models)
        number = self.names.index(name)
        model, path = self.models[number], self.oracle.folder / f"model{number}.f"
        path.write_text(model.source(number))
        for point in model.points:
            n, m = model.sizes(point)
            truth, found = self.oracle.truth(number, point), {}
            if model.has_f:
                f = difplug.from_file(path, "F", values={"N": n, "M": m})
                found[0] = [call(point) for call in (f, f.gradient, f.hessian)[: model.order + 1]]
            if model.m:
                g = difplug.from_file(path, "G", values={"N": n, "M": m}, size=m)
                each = [call(point) for call in (g, g.jacobian, g.hessian)[: model.order + 1]]
                found |= dict(enumerate(zip(*each, strict=True), 1))
            assert len(found) == model.has_f + (m if model.m else 0)
            for function, results in found.items():
                for order, result in enumerate(results):
                    for variables in product(range(1, n + 1), repeat=order):
                        key, entry = (function, *variables), result
                        for variable in variables:
                            entry = entry[variable - 1]
                        assert abs(entry - truth[key]) <= truth.slack(key), (
                            f"entry {key} at {point}: {entry}, not {truth[key]}\n{path.read_text()}"
                        )
