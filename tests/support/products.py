"""Products and third derivatives of models, against the oracle and against each other."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from support.command import generate, write
from support.compiler import build, run
from support.layout import fixed, numbered
from support.models import Model, Point
from support.oracle import TOLERANCE, Oracle, dispatcher, question
from support.programs import DOUBLE

STEP = 1e-5
VECTORS = 5


class Known(NamedTuple):
    """F and then each G(I), their derivatives, and the weights that the skeleton has."""

    values: np.ndarray
    jacobian: np.ndarray
    hessians: np.ndarray
    third: Callable[[], np.ndarray]
    v: np.ndarray
    w: np.ndarray


class Product(NamedTuple):
    """Adjacent cards that fill R, or parts of it, and what R must then hold."""

    cards: str
    extents: str
    expected: Callable[[Known], np.ndarray]
    tolerance: float = TOLERANCE


def _sum(pattern: str, *arrays: np.ndarray) -> np.ndarray:
    return np.einsum(pattern, *arrays)


BOTH_WAYS = {
    "jv": Product("R(I)=G(I)*V(J,1),I=1,M,J=1,N", "M", lambda k: k.jacobian[1:] @ k.v[:, 0]),
    "wj": Product("R(J)=W(I,1)*G(I),I=1,M,J=1,N", "N", lambda k: k.w[:, 0] @ k.jacobian[1:]),
}
COMMON = {
    **BOTH_WAYS,
    "hv": Product("R(J)=F*V(K,1),J=1,N,K=1,N", "N", lambda k: k.hessians[0] @ k.v[:, 0]),
    "value-and-gradient": Product(
        "R(J,1)=F,J=1,N; R(1,2)=F",
        "N,2",
        lambda k: np.array([k.jacobian[0], k.values[0] * np.eye(len(k.v))[0]]).T,
    ),
    "shared-sweep": Product(
        "R(J,1)=F,J=1,N; R(J,2)=G(1),J=1,N; R(J,3)=G(M),J=1,N",
        "N,3",
        lambda k: k.jacobian[[0, 1, -1]].T,
    ),
}
EVERY = {
    **COMMON,
    "curvature": Product(
        "R(1)=F*V(J,1)*V(K,2),J=1,N,K=1,N", "1", lambda k: k.v[:, 0] @ k.hessians[0] @ k.v[:, 1]
    ),
    "lagrangian": Product(
        "R(J)=2*F*V(K,1)-W(I,1)*G(I)*V(K,1),I=1,M,J=1,N,K=1,N",
        "N",
        lambda k: (2 * k.hessians[0] - _sum("i,ijk", k.w[:, 0], k.hessians[1:])) @ k.v[:, 0],
    ),
    "a-vector-for-each-term": Product(
        "R(J)=F*V(K,1)/4+G(1)*V(K,2),J=1,N,K=1,N",
        "N",
        lambda k: k.hessians[0] @ k.v[:, 0] / 4 + k.hessians[1] @ k.v[:, 1],
    ),
    "several-jv": Product(
        "R(I,L)=G(I)*V(J,L),I=1,M,J=1,N,L=1,NV", "M,NV", lambda k: k.jacobian[1:] @ k.v
    ),
    "several-wj": Product(
        "R(J,L)=W(I,L)*G(I),I=1,M,J=1,N,L=1,NV", "N,NV", lambda k: k.jacobian[1:].T @ k.w
    ),
    "several-hv": Product(
        "R(J,L)=F*V(K,L),J=1,N,K=1,N,L=1,2", "N,2", lambda k: k.hessians[0] @ k.v[:, :2]
    ),
    "part-of-a-vector": Product(
        "R(I)=G(I)*V(J,1),I=1,M,J=2,N-1", "M", lambda k: k.jacobian[1:, 1:-1] @ k.v[1:-1, 0]
    ),
    "a-vector-for-each-row": Product(
        "R(I)=G(I)*V(J,I),I=1,2,J=1,N", "2", lambda k: _sum("ij,ji->i", k.jacobian[1:3], k.v[:, :2])
    ),
    "triangular-sum": Product(
        "R(1)=F*V(J,1)*V(K,2),J=1,N,K=1,J",
        "1",
        lambda k: k.v[:, 0] @ np.tril(k.hessians[0]) @ k.v[:, 1],
    ),
    "third": Product("R(J,K,L)=F,J=1,N,K=1,N,L=1,N", "N,N,N", lambda k: k.third(), 1e-6),
    "third-times-vectors": Product(
        "R(J)=F*V(K,1)*V(L,2),J=1,N,K=1,N,L=1,N",
        "N",
        lambda k: k.third() @ k.v[:, 1] @ k.v[:, 0],
        1e-6,
    ),
}


def _skeleton(name: str, products: dict[str, Product]) -> str:
    lines = [
        f"SUBROUTINE {name}(NV); {DOUBLE}; ALLOCATABLE X(:),V(:,:),W(:,:)",
        "READ *,N,M; ALLOCATE (X(N),V(N,NV),W(M,NV)); READ *,X,V,W",
        *(f"CALL {name}X{k}(N,M,NV,X,V,W)" for k in range(len(products))),
        "END",
    ]
    for k, product in enumerate(products.values()):
        lines += [
            f"SUBROUTINE {name}X{k}(N,M,NV,X,V,W); IMPLICIT NONE; INTEGER N,M,NV",
            f"DOUBLE PRECISION X(N),V(N,NV),W(M,NV),R({product.extents}); R=0",
            *(f"CDIF  {card}" for card in product.cards.split("; ")),
            "WRITE(10,*) R; END",
        ]
    return fixed(*lines)


def _known(oracle: Oracle, number: int, point: Point) -> Known:
    n, m = oracle.models[number].sizes(point)

    def derivatives(at: Point, order: int) -> np.ndarray:
        truth, shape = oracle.truth(number, at), (m + 1, *[n] * order)
        keys = ((i, *(j + 1 for j in rest)) for i, *rest in np.ndindex(shape))
        return np.reshape([truth[key] for key in keys], shape)

    def third() -> np.ndarray:
        ends = [
            [derivatives(point + side * move, 2)[0] for side in (1, -1)]
            for move in STEP * np.eye(n)
        ]
        return np.array([(above - below) / (2 * STEP) for above, below in ends])

    rng = np.random.default_rng(number)
    weights = (rng.uniform(-1, 1, (size, VECTORS)) for size in (n, m))
    return Known(
        derivatives(point, 0), derivatives(point, 1), derivatives(point, 2), third, *weights
    )


def check_products(
    folder: Path, models: Sequence[Model], products: dict[str, Product], *flags: str
) -> list[str]:
    """Fail unless each product of each model is right. Return the generated sources."""
    names = [f"ASK{number}" for number in range(len(models))]
    sources = [
        generate(
            folder,
            {"model.f": model.source(k), "skeleton.f": _skeleton(names[k], products)},
            *flags,
        ).text
        for k, model in enumerate(models)
    ]
    oracle = Oracle(folder, models)
    calls = [f"{name}({VECTORS})" for name in names]
    write(folder, {"generated.f": "".join(sources), "main.f90": dispatcher(calls, names)})
    program = build(folder, ["originals.f", "generated.f", "main.f90"])
    for number, model in enumerate(models):
        for point in model.points:
            known = _known(oracle, number, point)
            weights = " ".join(map(str, [*known.v.T.flat, *known.w.T.flat]))
            run([program], folder, f"{question(number, model, point)}".rstrip() + f" {weights}\n")
            lines = (folder / "results.txt").read_text().splitlines()
            results = dict(
                zip(products, (np.array(line.split(), float) for line in lines), strict=True)
            )
            place = f"of {model.name} at {point}\n{numbered(model.source(number))}"
            _compare(products, results, known, place)
    return sources


def _compare(
    products: dict[str, Product], results: dict[str, np.ndarray], known: Known, place: str
) -> None:
    scale = 0.01 + max(abs(each).max() for each in (known.jacobian, known.hessians))
    for name, product in products.items():
        expected = np.ravel(product.expected(known), "F")
        slack = 10 * product.tolerance * max(scale, abs(expected).max())
        assert (abs(results[name] - expected) <= slack).all(), (
            f"{name} is {results[name]}, not {expected}, {place}"
        )
    if BOTH_WAYS.keys() <= products.keys():
        forwards, backwards = known.w[:, 0] @ results["jv"], results["wj"] @ known.v[:, 0]
        assert abs(forwards - backwards) <= 1e-13 * scale, f"the dot-product test fails {place}"
