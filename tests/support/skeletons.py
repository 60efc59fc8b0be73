"""The ways to ask for a model's derivatives, each in a skeleton routine of its own.

difplug picks its method by the request and by which sizes are constant, so one model is asked in
many ways.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from support.cards import SHAPES, Card
from support.layout import fixed
from support.models import Model, Point

SIZINGS = ("run-time", "literal", "parameter")
INDEX_ARRAYS = ("INDEX1", "INDEX2")

BASIC = (
    "D(J)=F,J=1,N",
    "A(I,J)=G(I),I=1,M,J=1,N",
    "P=F; D(J)=F,J=1,N; B(J,K)=F,J=1,N,K=1,N; V(I)=G(I),I=1,M; "
    "A(I,J)=G(I),I=1,M,J=1,N; H(I,J,K)=G(I),I=1,M,J=1,N,K=1,N",
)
DENSE = (
    *BASIC,
    "D(J)=G(1),J=1,N",
    "BP(J*(J-1)/2+K)=F,J=1,N,K=1,J",
    "H(I,J,K)=G(I),I=1,M,J=1,N,K=1,N",
    "D(J)=F,J=2,N-1",
    "AT(J,I)=G(I),I=2,M,J=2,N",
    "H(I,J,K)=G(I),I=M,J=2,N,K=1,N-1",
    "P=S*F+W(I)*G(I),I=1,M",
    "D(J)=S*F+W(I)*G(I),I=1,M,J=1,N",
    "B(J,K)=S*F+W(I)*G(I),I=1,M,J=1,N,K=1,J",
)
SPARSE = (
    "VAL(*)=F,J=1,N",
    "VAL(*)=G(I),I=1,M,J=1,N",
    "VAL(*)=G(I),J=1,N,I=1,M",
    "VAL(*)=G(I),I=2,M,J=2,N-1",
    "VAL(*)=F,J=1,N,K=1,N",
    "VAL(*)=F,J=1,N,K=J,N",
    "VAL(*)=W(I)*G(I),I=1,M,J=1,N",
    "VAL(*)=S*F+W(I)*G(I),I=1,M,J=1,N,K=1,J",
)


@dataclass(frozen=True)
class Request:
    """Adjacent cards, and how their routine knows N and M."""

    model: Model
    cards: Sequence[Card]
    sizing: str

    @property
    def sparse(self) -> bool:
        return self.cards[0].sparse

    @property
    def points(self) -> list[Point]:
        first = self.model.points[0]
        return [p for p in self.model.points if self.sizing == "run-time" or len(p) == len(first)]

    def card_lines(self) -> list[str]:
        return [f"CDIF  {card.target}={card.right_side(self._literals)}" for card in self.cards]

    def routines(self, name: str) -> str:
        """The routine with the cards and, for a sparse request, NAME + P with the pattern."""
        source = self._routine(name, self.card_lines())
        if self.sparse:
            card = self.cards[0]
            arrays = ",".join(INDEX_ARRAYS[: len(card.kept)])
            pattern = f"CPAT  NNZ,{arrays}={card.right_side(self._literals)}"
            source += self._routine(name + "P", [pattern])
        return source

    @property
    def _literals(self) -> dict[str, int]:
        n, m = self.model.sizes(self.model.points[0])
        return {"N": n, "M": m} if self.sizing == "literal" else {}

    def _routine(self, name: str, cards: list[str]) -> str:
        n, m = self.model.sizes(self.model.points[0])
        sizes = "NARG,MARG" if self.sizing == "parameter" else "N,M"
        shapes = {"X": ("N",), "S": (), "W": ("M",), **SHAPES, "VAL": ("*",)}
        reals = ",".join(f"{k}({','.join(v)})" if v else k for k, v in shapes.items())
        for size, value in self._literals.items():
            reals = re.sub(rf"\b{size}\b", str(value), reals)
        return fixed(
            f"SUBROUTINE {name}({sizes},{','.join(shapes)},NNZ,INDEX1,INDEX2)",
            "IMPLICIT NONE",
            f"INTEGER {sizes},NNZ,INDEX1(*),INDEX2(*)",
            f"INTEGER N,M; PARAMETER (N={n},M={m})" if self.sizing == "parameter" else "",
            f"DOUBLE PRECISION {reals}",
            *cards,
            "END",
        )


def requests(model: Model, shapes: Sequence[str], every_sizing: bool) -> list[Request]:
    """The shapes that apply to the model, in every sizing or in one that varies between models."""

    def applies(card: Card) -> bool:
        has_functions = (model.has_f or "F" not in card.functions) and (
            model.m != 0 or "G" not in card.functions
        )
        return has_functions and card.order <= model.order

    result = []
    for turn, shape in enumerate(shapes, sum(model.name.encode())):
        cards = [card for card in map(Card.parse, shape.split("; ")) if applies(card)]
        sizings = SIZINGS if every_sizing else [SIZINGS[turn % len(SIZINGS)]]
        result += [Request(model, cards, sizing) for sizing in sizings if cards]
    assert result, f"no request applies to {model.name}"
    return result
