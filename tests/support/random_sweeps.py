"""Random sweeps over arrays: stencils, sums, scatters and iterations, perhaps in a time loop."""

from random import Random

from support.models import Model
from support.random_formulas import ARITHMETIC, SMOOTH, constant, expression, points

DECLARATIONS = "DIMENSION U(0:N+1),V(0:N+1),Q(0:N+1,0:N+1),E(3)"
START = """DO I=0,N+1; U(I)=X(MOD(I,N)+1); V(I)=X(1)/(I+1); DO J=0,N+1; Q(I,J)=SIN(J+U(I))
    END DO; END DO; S=0; R=1; T=X(2); C=0.5D0; E=0; G=0"""
RANGES = ("1,N", "1,N", "2,N", "N,1,-1", "1,N,2", "N,2,-2", "4,N")
ENDINGS = ("F=S+T*U(1)", "F=2*S-R", "F=SQRT(1+S*S)", "S=ATAN(S); F=S", "F=S/R", "F=LOG(R)")


def sweeps(seed: int) -> Model:
    rng = Random(f"sweeps {seed}")
    writer = _Writer(rng)
    step = "; ".join(writer.nest() for _ in range(rng.randint(1, 3)))
    step = rng.choice([step, f"DO IT=1,N+5; {step}; END DO"])
    rows = "DO I=1,N; G(I)=G(I)+U(I)*V(I-1)+Q(I,2); END DO"
    sums = (writer.nest(sums_only=True) for _ in range(rng.randint(0, 2)))
    total = "DO I=1,N; S=S+U(I)*V(I)+Q(I,I); R=R+U(I)**2; END DO"
    body = "; ".join(
        [DECLARATIONS, "CFN,F,G", START, step, rows, total, *sums, rng.choice(ENDINGS)]
    )
    return Model(f"sweeps-{seed}", f"{body}; CFNEND", points(rng, 3, 5), "N")


class _Writer:
    """All but the sums S, R and G stay in [-2, 2]."""

    def __init__(self, rng: Random):
        self.rng = rng

    def element(self, indices: str) -> str:
        def near() -> str:
            index = self.rng.choice(indices)
            return self.rng.choice([index, index, f"{index}-1", f"{index}+1", f"N+1-{index}", "1"])

        return self.rng.choice([f"U({near()})", f"V({near()})", f"Q({near()},{near()})"])

    def value(self, indices: str, *others: str) -> str:
        def leaf() -> str:
            elements = [self.element(indices) for _ in range(3)]
            return self.rng.choice([*elements, f"X({indices[-1]})", "C", *others])

        return expression(self.rng, leaf, self.rng.randint(1, 2), ARITHMETIC + SMOOTH[:6])

    def statement(self, indices: str, sums_only: bool) -> str:
        rng, value, i = self.rng, self.value(indices), indices[-1]
        sums = [
            f"S=S+{value}",
            f"A={value}; IF (A.GT.{constant(rng)}) S=S-A*{self.value(indices, 'A')}",
            f"Z={rng.choice(['1', value])}; DO K=1,N; Z=COS(Z*X({i})); IF (Z.GT.0.9D0) EXIT; END DO"
            "; R=R+Z*Z",
            f"DO K=1,3; E(K)={value}/K; END DO; DO K=2,3; S=S+E(K)*E(K-1); END DO",
        ]
        stores = [
            f"{self.element(indices)}={value}",
            f"{self.element(indices)}={value}",
            f"G({i})=G({i})+{value}",
            f"T={self.value(indices, 'T', 'T')}",
            f"IF ({value}.GT.{constant(rng)}) {rng.choice(['EXIT', 'CYCLE'])}",
        ]
        return rng.choice(sums if sums_only else sums + 2 * stores)

    def nest(self, sums_only: bool = False) -> str:
        rng = self.rng

        def body(indices: str) -> str:
            return "; ".join(self.statement(indices, sums_only) for _ in range(rng.randint(1, 2)))

        inner = f"DO J={rng.choice([*RANGES, '1,I-1'])}; {body('IJ')}; END DO"
        inside = rng.choice([body("I"), inner, f"{body('I')}; {inner}", f"{inner}; {body('I')}"])
        after = "" if sums_only else rng.choice(["", "", "; C=U(2)"])
        return f"DO I={rng.choice(RANGES)}; {inside}; END DO{after}"
