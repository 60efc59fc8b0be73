"""`difplug check` on a file of 30 problems and on one of 300, each with a card of its own."""

import random
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

SIZES = (30, 300)
_TERMS = 14


def _problem(number: int, chance: random.Random) -> str:
    """About 55 lines in the style of the classic test sets. One in ten has a slip."""
    n = chance.randint(4, 8)
    terms = [(chance.randint(2, 99), *chance.sample(range(1, n + 1), 2)) for _ in range(_TERMS)]
    lines = [
        f"      SUBROUTINE TP{number}(MODE)",
        "      IMPLICIT DOUBLE PRECISION (A-H,O-Z)",
        f"      COMMON /L1/ N /L2/ X({n}) /L4/ GF({n}) /L6/ FX",
        "      GO TO (1,2,3), MODE",
        f"    1 N={n}",
        "      DO 4 J=1,N",
        "    4 X(J)=0.5D0+0.1D0*J",
        "      RETURN",
        "    2 FX=0",
        *(f"     & +{c}D0*X({i})**2*SIN(X({j}))" for c, i, j in terms),
        "      RETURN",
        "    3 DO 5 J=1,N",
        "    5 GF(J)=0",
    ]
    for place, (c, i, j) in enumerate(terms):
        factor = 2 * c + (place == 0 and number % 10 == 0)
        lines.append(f"      GF({i})=GF({i})+{factor}D0*X({i})*SIN(X({j}))")
        lines.append(f"      GF({j})=GF({j})+{c}D0*X({i})**2*COS(X({j}))")
    return "\n".join([*lines, "      END", ""])


def write(folder: Path, count: int) -> None:
    chance = random.Random(0)
    (folder / "problems.f").write_text("".join(_problem(k, chance) for k in range(count)))
    card = "CCHK  GF(J)=FX,J=1,N,IN=TP{0}(MODE=2),AT=TP{0}(MODE=3)\n"
    (folder / "cards.f").write_text("".join(map(card.format, range(count))))


def _seconds(count: int) -> float:
    """Processor time, the compiler's and the runs' included."""
    with tempfile.TemporaryDirectory() as folder:
        write(Path(folder), count)
        words = ["check", "problems.f", "cards.f", "--set", "MODE=1", "--start", "own"]
        before = resource.getrusage(resource.RUSAGE_CHILDREN)
        done = subprocess.run(
            [sys.executable, "-m", "difplug", *words], cwd=folder, capture_output=True, text=True
        )
        after = resource.getrusage(resource.RUSAGE_CHILDREN)
    if f"{count // 10} entries disagree: {count} cards" not in done.stdout:
        sys.exit(done.stdout + done.stderr)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def main() -> None:
    times = [_seconds(count) for count in SIZES]
    for count, seconds in zip(SIZES, times, strict=True):
        print(f"{count:4} cards{seconds:8.1f} s{seconds / times[0]:7.1f}")


if __name__ == "__main__":
    main()
