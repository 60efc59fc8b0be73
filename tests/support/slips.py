"""Slips planted in the hand-coded derivatives of the examples.

`PYTHONPATH=tests python -m support.slips` counts how often the printed cause is the true one.
"""

import random
import re
import sys
import tempfile
from collections import Counter
from pathlib import Path

from difplug.check import Driver
from support.checking import outcome
from support.command import write

EXAMPLES = Path(__file__).parents[2] / "fortran_examples"
NUMBER = r"(?<![\w.])\d+\.?\d*D-?\d+"
MUTANTS_OF_A_KIND = 8
STARTS = {
    "colville1": [0.3, 0.33, 0.4, 0.43, 0.22],
    "colville3": [78, 33, 30, 45, 36],
    "colville4": [-3, -1.2, -2.5, -0.7],
    "colville6": [300, 200, 373, 420, 21, 0.15],
    "colville8": [1728, 16000, 98],
    "hs84": [2.5, 2.1, 37, 9.2, 6.8],
}
# What a true cause says of each kind of slip.
SAID = {
    "sign": "wrong sign",
    "factor": "wrong (coefficient|factor)",
    "exponent": "wrong exponent",
    "index": "wrong subscript",
    "dropped term": "missing term",
    "last digits": "wrong last digits",
    "swapped digits": "swapped digits",
    "dropped factor": "missing (chain-rule )?factor|wrong exponent",
    "variable": "wrong variable",
}


def mutants(hand, n, generator, has_all_kinds=False):
    """Copies of the file, each with one slip in the right side of an assignment, and its line."""
    slips = {
        "sign": (r"(?<= )[-+](?= )|(?<== )(?=\w)", lambda text: "+" if text == "-" else "-"),
        "factor": (NUMBER, lambda text: f"({generator.choice(['2', '.5D0', '10'])}*{text})"),
        "exponent": (r"X\(\w\)(\*\*\d)?", lambda text: f"{text[:4]}**{int(text[6:] or 1) + 1}"),
        "index": (r"(?<=X\()\d", lambda text: str(int(text) % n + 1)),
        "dropped term": (
            r" [-+] [\w.]+(\([\w,]+\))?(\*+[\w.]+(\([\w,]+\))?)*(?![\w.*(/])",
            lambda _: "",
        ),
        "last digits": (
            NUMBER,
            lambda text: f"{float(text.replace('D', 'E')) * (1 + 1e-7):.15E}".replace("E", "D"),
        ),
    }
    more = {
        "swapped digits": (r"(?<=\.)(\d)(?!\1)\d(?=\d*D)", lambda text: text[::-1]),
        "dropped factor": (r"(?<!\*)\*[A-Z]\w*(\([\w,]+\))?(?![\w(]|\*\*)", lambda _: ""),
        "variable": (
            r"\b(U[2-4]|V[1-3]|T[13]|Y[24-7]|[CS][MP])\b",
            lambda text: _other(text, hand),
        ),
    }
    slips |= more if has_all_kinds else {}
    sides = [side.span(1) for side in re.finditer(r"^ {6,}\w+(?:\([\w,]+\))? (= .*)", hand, re.M)]
    for kind, (pattern, change) in slips.items():
        places = [found for side in sides for found in re.compile(pattern).finditer(hand, *side)]
        for found in generator.sample(places, min(MUTANTS_OF_A_KIND, len(places))):
            text = hand[: found.start()] + change(found[0]) + hand[found.end() :]
            yield kind, text, hand.count("\n", 0, found.start()) + 1


def _other(name, hand):
    """Another of its family, among those that every routine with this one has."""
    family = rf"\b[{name[0] if name[1].isdigit() else 'CS'}][\dMP]\b"
    codes = re.sub(r"(?m)^C.*", "", hand).split("SUBROUTINE")
    known = [set(re.findall(family, code)) for code in codes]
    names = sorted(set.intersection(*(each for each in known if name in each)))
    return names[names.index(name) - 1]


def through_cards_of_their_own(folder, name, every=1):
    """For each slip: its kind, its line, and the findings. The first copy has no slip.

    No source has a card. A slip's copy is checked through the routine that it lies in.
    """
    hand, model, data = (
        (EXAMPLES / name / f"{n}.f").read_text() for n in ("hand", "model", "data")
    )
    n, m = (int(re.search(rf" {size} = (\d+)", data)[1]) for size in "NM")
    requests = {
        "DER": [f"DF(J)=F,J=1,{n}", *[f"DG(I,J)=G(I),I=1,{m},J=1,{n}"] * bool(m)],
        "HES": [f"H(J,K)=F,J=1,{n},K=1,{n}"],
        "LAG": [f"H(J,K)=S*F{f'+W(I)*G(I),I=1,{m}' * bool(m)},J=1,{n},K=1,{n}"],
    }
    slips = [("none", hand, 0), *list(mutants(hand, n, random.Random(name), True))[::every]]
    files = {"model.f": re.sub(r"(?m)^CFN.*", "C", model)}
    for k, (_, text, line) in enumerate(slips):
        own = re.findall(r"SUBROUTINE \w+_(\w+)", "\n".join(text.split("\n")[:line]))[-1:]
        ending = f",IN={name.upper()}_FUN,AT=SLIP{k}"
        cards = (f"CCHK  {each}{ending}_{r}\n" for r in own or requests for each in requests[r])
        files[f"{k}.f"] = text.replace(f"{name.upper()}_HAND", f"SLIP{k}")
        files[f"cards{k}.f"] = "".join(cards)
    write(folder, files)
    lower, upper = zip(*(sorted([0.9 * x, 1.1 * x]) for x in STARTS[name]), strict=True)
    if name == "colville6":
        # Its function has pieces, which end at 100 and 200 in the second variable.
        lower, upper = (lower[0], 0, *lower[2:]), (upper[0], 300, *upper[2:])
    driver = Driver(lower=lower, upper=upper, count=12)
    result = outcome(
        [folder / each for each in files], flags="-ffixed-line-length-none", driver=driver
    )
    assert result.status == 1, result.errors or result
    for k, (kind, text, line) in enumerate(slips):
        cards = [card for card in result.cards if card.position.file.endswith(f"cards{k}.f")]
        yield kind, line, [finding for card in cards for finding in card.findings], text


def _alternatives(cause):
    for places, text in re.findall(r"(\.f:\d+.*?): (.*?)(?=; or |$)", cause):
        for first, last in re.findall(r"\.f:(\d+)(?: to (\d+))?", places):
            yield from ((line, text) for line in range(int(first), int(last or first) + 1))


def judged(kind, line, findings):
    """The worst that any finding says decides, but silence counts only if all are silent."""
    named = [[*_alternatives(each.cause or "")] for each in findings]
    own = [[text for at, text in each if at == line] for each in named if each]
    if not own:
        return "no statement named" if findings else "not caught"
    if not all(own):
        return "FALSE"
    if not all(re.search(SAID[kind], texts[0]) for texts in own):
        return "its statement, in other words"
    return "true" if all(len(each) < 2 for each in named) else "true, among alternatives"


def main(names):
    counts = Counter()
    for name in names:
        with tempfile.TemporaryDirectory() as folder:
            (_, _, alarms, _), *slips = through_cards_of_their_own(Path(folder), name)
        counts["false alarms"] += len(alarms)
        for kind, line, findings, text in slips:
            counts[verdict := judged(kind, line, findings)] += 1
            if not verdict.startswith("true"):
                causes = dict.fromkeys(
                    re.sub(r"\S*/(?=\d+\.f)", "", f.cause or "") for f in findings
                )
                print(f"{name}:{line} {kind}: {verdict}: {text.splitlines()[line - 1].strip()}")
                print(*(f"    {cause}\n" for cause in [*filter(None, causes)][:2]), sep="", end="")
        print(f"up to {name}: {dict(counts)}")


if __name__ == "__main__":
    main(sys.argv[1:] or STARTS)
