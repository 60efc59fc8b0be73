"""Random small routines with loops, branches, jumps, arrays and calls.

By construction a routine ends, reads nothing unassigned and keeps its subscripts in 1..N, with N
from 3 to 5. X, Y and T1 to T3 stay in [-2, 2]; the sums S, F and G are never read raw.
"""

from itertools import count
from random import Random

from support.models import Model
from support.programs import DOUBLE
from support.random_formulas import ARITHMETIC, SMOOTH, constant, expression, points

DECLARATIONS = """
    DIMENSION Y(5),IP(5),CP(5),Q(2,3)
    DATA IP/3,1,3,2,1/,CP/.5D0,-1.25D0,2*.75D0,-.3D0/
"""
CALLEES = f"""
    SUBROUTINE MIX#(A,B,R); {DOUBLE}
    R=(R*A+SIN(B))/3
    IF (A.GT.0.123456D0) RETURN
    R=R*B/2
    END
    SUBROUTINE SWEEP#(L,Z,A); {DOUBLE}; DIMENSION Z(L)
    DO 10 I=1,L
    10 Z(I)=Z(I)*COS(A+Z(L+1-I))
    END
    FUNCTION BLEND#(A,B); {DOUBLE}
    T=A*B
    BLEND#=T/(1+T*T)+A/2
    END
"""
KINDS = (
    "do_continue",
    "do_working_end",
    "do_shared_label",
    "do_block",
    "do_exit_cycle",
    "do_while",
    "block_if",
    "logical_if",
    "select_case",
    "forward_goto",
    "backward_goto",
    "computed_goto",
    "arithmetic_if",
    "leave_loop",
    "call",
    "sections",
)


def routine(seed: int, subscripts_follow_x: bool = True) -> Model:
    """Successive seeds lead with each kind of statement, and mix it with only a few others.

    One GOTO can decide how a whole routine is differentiated, so most routines must have none.
    """
    rng = Random(f"routine {seed}")
    n, m = rng.randint(3, 5), rng.randint(2, 3)
    run_time = rng.random() < 0.5
    kinds = [KINDS[seed % len(KINDS)], rng.choice(KINDS[:8]), rng.choice(KINDS)]
    size, results = ("N", "M") if run_time else (str(n), str(m))
    body = Writer(rng, size, results, kinds, subscripts_follow_x).body()
    at = points(rng, n, n, n, *([3 + (n + 1) % 3] if run_time else []))
    others = CALLEES if "#" in body else ""
    return Model(f"routine-{seed}", body, at, m, f"X({size}),G({results})", others)


class Writer:
    """Each method named in KINDS returns the lines of one construct."""

    def __init__(self, rng: Random, n: str, m: str, kinds: list[str], subscripts_follow_x: bool):
        self.rng, self.n, self.m, self.kinds = rng, n, m, kinds
        self.subscripts_follow_x = subscripts_follow_x
        self.labels = count(10, 10)
        self.indices: list[str] = []
        self.depth = 0

    def body(self) -> str:
        start = self.start()
        middle = [line for kind in self.kinds for line in self.construct(kind)]
        return "\n".join([DECLARATIONS, "CFN,F,G", *start, *middle, *self.end(), "CFNEND"])

    def start(self) -> list[str]:
        return [
            f"T1=X(1); T2={constant(self.rng)}; T3=X(2)*X({self.n})/2; S=0; F=0; K=1",
            f"DO I=1,{self.n}; Y(I)={self.rng.choice(['X(I)', 'CP(I)', 'X(IP(I))'])}; END DO",
            f"DO I=1,{self.m}; G(I)=0; END DO",
        ]

    def end(self) -> list[str]:
        return [
            f"F=F+S+T1*T2+T3*Y({self.subscript()})",
            f"G(1)=G(1)+T1+T2*SIN(S)+Y({self.n})",
            f"DO I=2,{self.m}; G(I)=G(I)+Y(I)*T3+Y(I-1); END DO",
        ]

    def subscript(self) -> str:
        choices = ["1", "2", "3", self.n] + ["K"] * self.subscripts_follow_x
        for i in self.indices:
            choices += [i, i, i, f"{self.n}+1-{i}", f"IP({i})", f"MOD({i},{self.n})+1"]
        return self.rng.choice(choices)

    def leaf(self) -> str:
        arrays = [f"{name}({self.subscript()})" for name in ("X", "X", "X", "Y", "Y", "CP")]
        return self.rng.choice([*arrays, "T1", "T2", "T3", "ATAN(S)"])

    def value(self) -> str:
        forms = self.rng.choice([ARITHMETIC, ARITHMETIC, SMOOTH, None])
        return expression(self.rng, self.leaf, self.rng.choice([0, 1, 1, 1, 2]), forms)

    def condition(self) -> str:
        active = f"{self.leaf()}.{self.rng.choice(['GT', 'LE'])}.{constant(self.rng)}"
        passive = self.rng.choice(
            [f"MOD({self.subscript()},2).EQ.1", f"CP({self.subscript()}).GT.0", f"{self.n}.NE.4"]
        )
        return self.rng.choice([active, active, passive, f"{passive}.AND..NOT.{active}"])

    def selector(self) -> str:
        """An integer from 1 to 3."""
        active = f"INT(2.5D0+({self.leaf()}+{constant(self.rng)})/2)"
        return self.rng.choice([active, f"IP({self.subscript()})"])

    def assignment(self) -> str:
        scalar, element = f"T{self.rng.randint(1, 3)}", f"Y({self.subscript()})"
        result = f"G(MOD({self.subscript()},{self.m})+1)"
        value = self.value()
        return self.rng.choice(
            [
                f"{scalar}={value}",
                f"{scalar}={scalar}*{value}/2",
                f"{scalar}=({scalar}+{value})/2",
                f"{element}={value}",
                f"{element}={element}*COS({value})",
                f"S=S+{value}",
                f"F=F-{value}",
                f"{result}={result}+{value}",
                self.rng.choice([f"K={self.selector()}", f"{result}={value}", f"S=S*{value}/2"]),
            ]
        )

    def construct(self, kind: str) -> list[str]:
        self.depth += 1
        lines = getattr(self, kind)()
        self.depth -= 1
        return lines

    def block(self) -> list[str]:
        lines = [self.assignment() for _ in range(self.rng.randint(1, 3 - min(self.depth, 2)))]
        if self.depth == 1 and self.rng.random() < 0.4:
            inner = self.construct(self.rng.choice(self.kinds))
            lines = self.rng.choice([inner + lines, lines + inner])
        return lines

    def loop(self, inside, label: int | str = "") -> list[str]:
        """A DO statement and what `inside` writes while the index is in scope."""
        n, index = self.n, f"I{len(self.indices) + 1}"
        bounds = [f"1,{n}", f"1,{n}", f"2,{n}", f"{n},1,-1", f"1,{n},2", f"{n},2,-2", f"4,{n}"]
        bounds += ["1,3", *(f"1,{outer}-1" for outer in self.indices)]
        head = f"DO {label} {index}={self.rng.choice(bounds)}"
        self.indices.append(index)
        lines = [head, *inside()]
        self.indices.pop()
        return lines

    def index_after_loop(self) -> str:
        return f"S=S+I{len(self.indices) + 1}*{self.leaf()}/4"

    def do_continue(self):
        end = next(self.labels)
        return [*self.loop(self.block, end), f"{end} CONTINUE", self.index_after_loop()]

    def do_working_end(self):
        end = next(self.labels)
        return self.loop(lambda: [*self.block(), f"{end} {self.assignment()}"], end)

    def do_shared_label(self):
        end = next(self.labels)

        def inner():
            return [self.assignment(), *self.loop(lambda: [f"{end} {self.assignment()}"], end)]

        return self.loop(inner, end)

    def do_block(self):
        return [*self.loop(self.block), "END DO"]

    def do_exit_cycle(self):
        def inside():
            first, second = self.rng.sample(["EXIT", "CYCLE"], 2)
            return [
                self.assignment(),
                f"IF ({self.condition()}) {first}",
                *self.block(),
                f"IF ({self.condition()}) {second}",
                self.assignment(),
            ]

        return [*self.loop(inside), "END DO", self.index_after_loop()]

    def do_while(self):
        trips = f"L{self.depth}"
        head = f"DO WHILE ({trips}.LT.1.OR.{trips}.LT.3.AND.{self.condition()})"
        return [f"{trips}=0", head, *self.block(), f"{trips}={trips}+1", "END DO"]

    def block_if(self):
        lines = [f"IF ({self.condition()}) THEN", *self.block()]
        for branch in (f"ELSE IF ({self.condition()}) THEN", "ELSE"):
            if self.rng.random() < 0.6:
                lines += [branch, *self.block()]
        return [*lines, "END IF"]

    def logical_if(self):
        x, bound = f"X({self.subscript()})", constant(self.rng)
        other = self.rng.choice([f"IF ({x}.LT.{bound}) {x}={bound}/2", self.assignment()])
        return [f"IF ({self.condition()}) {self.assignment()}", other]

    def select_case(self):
        lines = [f"SELECT CASE ({self.selector()})"]
        for case in self.rng.choice([("(1)", "(2:)"), ("(1,3)", "DEFAULT"), ("(:1)", "(3)")]):
            lines += [f"CASE {case}", *self.block()]
        return [*lines, "END SELECT"]

    def forward_goto(self):
        over = next(self.labels)
        stop = [f"IF ({self.leaf()}.GT.1.456789D0) RETURN"] * (self.rng.random() < 0.3)
        jump = f"IF ({self.condition()}) GO TO {over}"
        return [jump, *self.block(), *stop, f"{over} {self.assignment()}"]

    def backward_goto(self):
        top, trips = next(self.labels), f"L{self.depth}"
        again = f"IF ({trips}.LT.2.OR.{trips}.LT.4.AND.{self.condition()}) GO TO {top}"
        return [f"{trips}=0", f"{top} {trips}={trips}+1", *self.block(), again]

    def three_ways(self, jump: str):
        first, second, third, end = (next(self.labels) for _ in range(4))
        targets = ",".join(map(str, self.rng.sample([first, second, third], 3)))
        return [
            jump.format(targets),
            f"{first} {self.assignment()}",
            f"GO TO {end}",
            f"{second} CONTINUE",
            *self.block(),
            f"{third} {self.assignment()}",
            f"{end} CONTINUE",
        ]

    def computed_goto(self):
        return self.three_ways(f"GO TO ({{}}),{self.selector()}+{self.rng.randint(0, 1)}")

    def arithmetic_if(self):
        tests = [f"{self.leaf()}-{constant(self.rng)}", f"{self.selector()}-2"]
        return self.three_ways(f"IF ({self.rng.choice(tests)}) {{}}")

    def leave_loop(self):
        end, out = next(self.labels), next(self.labels)

        def inside():
            jumps = (f"IF ({self.condition()}) GO TO {to}" for to in self.rng.sample([end, out], 2))
            return [line for jump in jumps for line in (self.assignment(), jump)] + self.block()

        return [*self.loop(inside, end), f"{end} CONTINUE", self.assignment(), f"{out} CONTINUE"]

    def call(self):
        calls = [
            f"CALL MIX#(X({self.subscript()}),({self.value()}),T{self.rng.randint(1, 3)})",
            f"CALL MIX#(T1,0.5D0,Y({self.subscript()}))",
            f"CALL SWEEP#({self.n}-1,Y(2),T2)",
            f"CALL SWEEP#({self.n},Y,X({self.subscript()}))",
            f"S=S+BLEND#({self.leaf()},{self.value()})",
            f"T3=BLEND#(BLEND#(T3,{self.leaf()}),{self.leaf()})",
        ]
        return self.rng.sample(calls, 3)

    def sections(self):
        n = self.n
        statements = [
            f"S=S+SUM(X(1:{n})*Y(1:{n})**2)/4",
            f"T1=PRODUCT(X(2:{n})/2)*{self.leaf()}",
            f"T2=DOT_PRODUCT(X(1:{n}-1),Y(2:{n}))/8",
            f"Y(2:{n})=Y(1:{n}-1)*{self.leaf()}/2",
            f"Y(1:{n})=SIN(X+Y({n}:1:-1))",
            f"Y(1:{n}:2)={self.value()}",
            "Q(1,:)=X(1:3); Q(2,:)=CP(1:3)*T3/2; Y(1:2)=MATMUL(Q,Y(1:3))/6",
        ]
        return self.rng.sample(statements, 4)
