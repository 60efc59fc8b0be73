"""Random models of the kinds that have sparse Jacobians, as chains of sweeps over work arrays."""

from random import Random

from support.models import Model, unit
from support.random_formulas import points

_SIDES = (
    "L=MAX(I-1,1); K=MIN(I+1,N)",
    "L=I-1; K=I+1; IF (I.EQ.1) L=N; IF (I.EQ.N) K=1",
    "L=1+MOD(I+N-2,N); K=1+MOD(I,N)",
    "L=IA(I); K=IB(I)",
    "L=N+1-I; K=1",
)
_FORMS = (
    "{0}*{1}",
    "SIN({0}-{1})+{2}",
    "({0}+{1})/(2+{2}**2)",
    "2*{0}-{1}-{2}",
    "SQRT(1+{0}**2+{1}**2)",
    "MAX({0},{1}/3+0.01D0)*{2}",
)
_CALLEE = unit(
    "SUBROUTINE SWEEP#(N,A,B)",
    "DIMENSION A(*),B(*); B(1)=A(1)*A(N); DO I=2,N; B(I)=A(I)*COS(A(I-1)); END DO",
)


def stencil(seed: int) -> Model:
    """G is the last of the sweeps, and F a sum over it."""
    rng = Random(f"stencil {seed}")
    writer = _Writer(rng)
    body = ["DO I=1,N; IA(I)=1+MOD(3*I,N); IB(I)=1+MOD(I*I+1,N); END DO"]
    arrays = ["X"]
    for target in [*rng.choice([[], [], ["U"], ["U"], ["U", "V"], ["U", "V", "U"]]), "G"]:
        body.append(writer.sweep(target, [each for each in arrays[-2:] if each != target]))
        if rng.random() < 0.3:
            body.append(writer.amendment(target))
        arrays.append(target)
    body.append(writer.total(rng.choice(["X", "G", arrays[-2]])))
    text = "; ".join(["CFN,F,G", *body, "CFNEND"])
    work = "U(N),V(N),IA(N),IB(N),Q(0:N+1),Y(3),Z(2,N)"
    return Model(
        f"stencil-{seed}", text, points(rng, 6, 6, 4, 9), "N", f"X(N),G(N),{work}", _CALLEE
    )


class _Writer:
    def __init__(self, rng: Random):
        self.pick = rng.choice

    def value(self, *leaves: str) -> str:
        return "(" + self.pick(_FORMS).format(*(self.pick(leaves) for _ in range(3))) + ")"

    def sweep(self, to: str, sources: list[str]) -> str:
        """Assigns every element of an array."""
        a, b, value = self.pick(sources), self.pick(sources), self.value
        near, sides = (f"{a}(L)", f"{b}(I)", f"{a}(K)"), self.pick(_SIDES)
        inner = (f"{a}(I-1)", f"{b}(I)", f"{a}(I+1)")
        every = self.pick(["DO I=1,N", "DO I=1,N", "DO I=N,1,-1"])
        cleared = f"DO I=1,N; {to}(I)={self.pick(['0', f'{b}(I)'])}; END DO"
        test = self.pick([f"{a}(I).GT.0.05D0", "X(L).LT.X(K)+0.01D0.AND.I.GT.2", "MOD(I,3).EQ.0"])
        return self.pick(
            [
                f"{every}; {sides}; {to}(I)={value(*near)}; END DO",
                f"""{to}(1)={value(f"{a}(1)", f"{b}(2)", f"{a}(N)")}
                    DO I=2,N-1; {to}(I)={value(*inner)}; END DO; {to}(N)={a}(N)**2""",
                f"""{every}; S={b}(I); T=1; IF (I.GT.1) S=S-{a}(I-1); IF (I.LT.N) T={a}(I+1)
                    {to}(I)={value("S", "T", f"{a}(I)")}; END DO""",
                f"""DO I=1,N; Q(I)={a}(I); END DO; Q(0)={self.pick([f"{a}(N)", "0"])}
                    Q(N+1)={a}(1); DO I=1,N; {to}(I)={value("Q(I-1)", "Q(I)", "Q(I+1)")}; END DO""",
                f"""{cleared}; {every}; {sides}; T={value(*near)}
                    {to}(L)={to}(L)+T; {to}(K)={to}(K)-T; END DO""",
                f"""{cleared}; DO I=1,N-1; T={value(*inner[1:])}
                    {to}(I)={to}(I)+T; {to}(I+1)={to}(I+1)-T; END DO""",
                f"""{every}; {sides}; IF ({test}) THEN; T={value(*near[:2])}
                    ELSE; T={value(*near[1:])}; END IF; {to}(I)=T*{b}(I); END DO""",
                f"""{every}; {sides}; {to}(I)={b}(I); IF ({test}) CYCLE
                    IF (I.LT.N) {to}(I)={value(f"{a}(I+1)", *near)}; END DO""",
                f"{every}; {sides}; J=L; IF ({test}) J=K; {to}(I)={a}(J)*{b}(I); END DO",
                f"""{every}; S=0; DO J=MAX(1,I-2),MIN(N,I+1); S=S+{value(f"{a}(J)", f"{b}(I)")}
                    END DO; {to}(I)={value("S", f"{b}(I)")}; END DO""",
                f"""S={a}(1); DO I=1,N; T={value(f"{a}(I)", f"{b}(I)")}; {to}(I)=T-S*T; S=T
                    END DO""",
                f"""{every}; DO J=1,3; Y(J)={a}(1+MOD(I+J*J,N)); END DO; {to}(I)=0
                    DO J=1,3; {to}(I)={to}(I)+(J-1)*Y(J)*Y(4-J); END DO; END DO""",
                f"""L=0; DO I=1,N; L=L+1; Z(1,I)={a}(L)**2; Z(2,I)={b}(N+1-L); END DO
                    L=0; DO I=1,N; L=L+1; {to}(L)={value("Z(1,I)", "Z(2,I)", "Z(1,1)")}; END DO""",
                f"""S=0; DO I=1,N; S=S+{a}(I)**2; {to}(I)={b}(I)**3; END DO
                    {to}({self.pick("1N")})=SQRT(S)""",
                f"CALL SWEEP#(N,{a},{to})",
            ]
        )

    def amendment(self, array: str) -> str:
        return self.pick(
            [
                f"DO I=1,N; {array}(I)={array}(I)/(1+X(I)**2); END DO",
                f"{array}(1)=X(2); {array}(N)=0",
                f"DO I=1,N; IF (X(I).GT.0) {array}(I)={array}(I)*X(IA(I)); END DO",
                f"DO I=2,N,2; {array}(I)={array}(I)-{array}(I-1); END DO",
            ]
        )

    def total(self, a: str) -> str:
        value, near = self.value, (f"{a}(L)", f"{a}(I)", f"{a}(K)")
        sides, term = self.pick(_SIDES), self.pick([f"J*{a}(J)", f"{a}(J)**2"])
        return self.pick(
            [
                f"F=0; DO I=1,N; {sides}; F=F+{value(*near)}; END DO",
                f"""S=0; T=0; DO I=1,N; {sides}; S=S+{value(*near)}; IF (I.GT.1) T=T+{a}(I-1)**3
                    END DO; H=1D0/N; F=H*S-T/2+X(1)*X(N)""",
                f"""F=0; DO I=1,N; S=0; DO J=I,MIN(N,I+2); S=S+{term}
                    END DO; F=F+{self.pick(["I*S", "S*S", "S*X(I)"])}; END DO""",
                f"""F=0; DO I=1,N; {sides}; IF ({a}(I).GT.0.05D0) THEN; F=F+{value(*near[1:])}
                    ELSE; F=F+{value(*near[:2])}; END IF; END DO; F=F/N""",
            ]
        )
