"""Random time loops whose steps are routines with jumps, calls and arrays that are overwritten."""

from random import Random

from support.models import Model
from support.programs import DOUBLE
from support.random_formulas import points
from support.random_routines import CALLEES, DECLARATIONS, KINDS, Writer

STATE = "N,M,X,Y,T1,T2,T3,S,F,G,K"
LOOPS = (
    "DO IT=1,N+6; {}; END DO",
    "DO IT=2*N+7,1,-2; {}; END DO",
    "IT=0; 1 IT=IT+1; {}; IF (IT.LT.4.OR.IT.LT.9.AND.T1.GT.-0.987654D0) GO TO 1",
    "DO IT=1,N+6; IF (IT.GT.5.AND.T2.LT.0.123456D0) EXIT; {}; END DO",
    "DO JT=1,N; IT=0; DO WHILE (IT.LT.JT); IT=IT+1; {}; END DO; END DO",
)


def run(seed: int, with_procedure: bool = False) -> Model:
    """With `with_procedure`, a step is called from too many places to be written out."""
    rng = Random(f"run {seed}")
    n, m = rng.randint(3, 5), rng.randint(2, 3)
    kinds = [KINDS[seed % len(KINDS)], *rng.sample(KINDS, 2 if with_procedure else 1)]
    writer = Writer(rng, "N", "M", kinds, subscripts_follow_x=True)
    step = "\n".join(line for kind in kinds for line in writer.construct(kind))
    step += "; T1=SIN(T1*Y(2)+T3); Y(1)=Y(N)*T1/2; S=S/2"
    calls = "; ".join([f"CALL STAGES#({STATE})"] * 3) if with_procedure else f"CALL STEP#({STATE})"
    loop = (
        LOOPS[2].replace("4", "1", 1).replace("9", "3", 1)
        if with_procedure
        else LOOPS[seed % len(LOOPS)]
    ).format(calls)
    body = [DECLARATIONS, "CFN,F,G", *writer.start(), loop, *writer.end(), "CFNEND"]
    head = f"({STATE}); {DOUBLE}; DIMENSION X(N),G(M); {DECLARATIONS}"
    stages = "; ".join([f"CALL STEP#({STATE})"] * 4)
    others = (
        f"SUBROUTINE STEP#{head}; {step}; END; SUBROUTINE STAGES#{head}; {stages}; END; {CALLEES}"
    )
    return Model(f"run-{seed}", "\n".join(body), points(rng, n, 3 + n % 3), m, others=others)
