"""Random banded loops full of jumps that X decides, over scalars and work arrays."""

from itertools import count
from random import Random

from support.models import Model, g


def jumps(seed: int) -> Model:
    return g(f"jumps-{seed}", _Writer(Random(f"jumps {seed}")).body(), "DIMENSION Y(2),Z(N)")


class _Writer:
    def __init__(self, rng: Random):
        self.pick, self.labels = rng.choice, count(100)

    def body(self) -> str:
        row = f"""L=MAX(I-1,1); K=MIN(I+1,N); {self.pick(["", "T=0; U=0; Y=0"])}
            {self.block(2, [90, 91, 92])}; 91 G(I)=G(I)+{self.value()}+{self.value()}"""
        by_jump = f"I=1; 80 CONTINUE; {row}; 90 I=I+1; IF (I.LE.N) GOTO 80"
        loop = self.pick([f"DO 90 I=1,N; {row}; 90 CONTINUE", by_jump])
        return f"T=0; U=0; Y=0; Z=0; G=0; {loop}; 92 G(1)=G(1)+{self.pick(['T', 'Y(1)', '0'])}"

    def place(self) -> str:
        return self.pick(["T", "U", "Y(1)", "Y(MOD(I,2)+1)", f"Z({self.pick('ILK')})"])

    def value(self) -> str:
        leaves = (self.pick([self.place(), f"X({self.pick('ILK')})"]) for _ in range(2))
        return self.pick(["{}", "SIN({})", "SIN({}*{})", "({}+{})/2"]).format(*leaves)

    def condition(self) -> str:
        forms = ["X({}).GT.0", "X({}).LT.0.AND.I.LT.N", "T.GT.0.123D0", "MOD(I,2).EQ.0"]
        return self.pick(forms).format(self.pick("ILK"))

    def block(self, depth: int, ahead: list[int]) -> str:
        """`ahead` has the labels that it may jump to."""
        middle, end = next(self.labels), next(self.labels)
        first = [self.statement(depth, [*ahead, middle, end]) for _ in range(self.pick([1, 2]))]
        last = self.statement(depth, [*ahead, end])
        return "; ".join([*first, f"{middle} CONTINUE", last, f"{end} CONTINUE"])

    def statement(self, depth: int, ahead: list[int]) -> str:
        kind = self.pick(["set", "set", "jump", *(["if", "do", "back"] if depth else [])])
        if kind == "set":
            return f"{self.pick([self.place(), self.place(), 'G(I)'])}={self.value()}"
        if kind == "jump":
            return f"IF ({self.condition()}) GOTO {self.pick(ahead)}"
        inner = self.block(depth - 1, ahead)
        if kind == "if":
            other = self.block(depth - 1, ahead)
            return f"IF ({self.condition()}) THEN; {inner}; ELSE; {other}; END IF"
        top, middle = next(self.labels), next(self.labels)
        if kind == "do":
            return f"DO J{top}=1,3; {inner}; END DO"
        return f"""J{top}=0; IF ({self.condition()}) GOTO {middle}; {top} CONTINUE; {inner}
            {middle} J{top}=J{top}+1; IF (J{top}.LT.4.AND.{self.condition()}) GOTO {top}"""
