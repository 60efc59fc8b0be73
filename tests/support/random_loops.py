"""Random models of the two commonest shapes: a sum of local terms, and a banded system."""

from random import Random

from support.models import Model
from support.random_formulas import ARITHMETIC, SMOOTH, expression, points


def loops(seed: int) -> Model:
    """F is accumulated in one loop and G(I) is set in another, each from X near X(I)."""
    rng = Random(f"loops {seed}")
    n = rng.randint(5, 7)
    size = "N" if seed % 3 else str(n)

    def local(*leaves: str) -> str:
        forms = rng.choice([ARITHMETIC, ARITHMETIC + SMOOTH])
        return expression(rng, lambda: rng.choice(leaves), 2, forms)

    near = ("X(I-1)", "X(I)", "X(I+1)")
    inner = rng.choice([f"2,{size}-1", f"{size}-1,2,-1"])
    sums = (
        f"F=0; DO 10 I={inner}; 10 F=F+{local(*near)}",
        f"F=X(1)**2; DO I={inner}; T={local(*near)}; F=F+I*T*T-X(I)*X({size}); END DO",
        f"S=0; DO I=1,{size},2; S={local('X(I)', 'X(1)')}+S; END DO; F=2*S-X(2)",
        f"S=1; DO I={inner}; S=S+{local(*near)}**2; END DO; F=SQRT(S)*X(1)",
        f"F=0; DO 10 I=1,{size}; DO 10 J=1,I; 10 F=F+{local('X(I)', 'X(J)')}/(I+J)",
        f"F=1; DO I={inner}; F=F*{local(*near)}; END DO",
        f"F=X(1); DO I=2,{size}; F={local('F', 'X(I)')}+X(I)*F/9; F=SIN(F); END DO",
    )
    bands = (
        f"G(1)=X(1)*X(2); DO I={inner}; G(I)={local(*near)}; END DO; G({size})=X({size})**3",
        f"""DO 20 I=1,{size}; U=0; V=0
            IF (I.GT.1) U=X(I-1)
            IF (I.LT.{size}) V=X(I+1)
            20 G(I)={local("U", "V", "X(I)")}+X(I)""",
        f"""DO I=1,{size}; G(I)=X(I)**2
            DO J=MAX(1,I-2),MIN({size},I+1); G(I)=G(I)-{local("X(J)", "X(J)", "X(I)")}; END DO
            END DO""",
        f"""DO I=1,{size}; G(I)=0; END DO
            DO I=1,{size}-1; U={local("X(I)", "X(I+1)")}; G(I)=G(I)+U; G(I+1)=G(I+1)-U; END DO""",
        f"DO I=1,{size}; G(I)={local('X(I)', f'X(MOD(I,{size})+1)')}*X(1); END DO",
    )
    f, g = sums[seed % len(sums)], bands[seed % len(bands)]
    apart, together = f"CFN,F; {f}; CFNEND; CFN,G; {g}; CFNEND", f"CFN,F,G; {f}; {g}; CFNEND"
    at = points(rng, n, n, *([3, 8] if size == "N" else []))
    return Model(f"loops-{seed}", rng.choice([apart, together]), at, "N", f"X({size}),G({size})")
