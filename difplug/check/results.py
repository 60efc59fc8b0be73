"""What a check found."""

from collections import Counter
from dataclasses import dataclass, replace

from difplug.errors import Diagnostic, Position

_SHOWN_TO_A_CARD = 5
_NAMED_TO_A_CARD = 20
_SHOWN_COORDINATES = 12


@dataclass(frozen=True)
class Finding:
    """An entry that disagrees at `failures` points, with the values at one of them."""

    entry: str
    meaning: str
    hand: float
    exact: float
    point: dict[str, float]
    failures: int
    cause: str | None
    formula: str | None
    assigned_at: tuple[Position, ...]
    # What differences of the compiled routine say, where they were taken.
    second_opinion: str | None = None


@dataclass(frozen=True)
class CardResult:
    """`worst_error` and `tolerance` are relative to an entry's scale.

    `error` says why the card was not fully checked.
    """

    position: Position
    text: str
    tolerance: float
    points: int
    comparisons: int
    failed_points: int
    kink_points: int
    outside_points: int
    worst_error: float
    findings: tuple[Finding, ...]
    warnings: tuple[Diagnostic, ...]
    error: Diagnostic | None
    # What judged: "exact", "differences" or "exact and differences".
    method: str = "exact"

    @property
    def status(self) -> int:
        return 2 if self.error else 1 if self.failed_points else 0

    def disagreements(self) -> list[str]:
        """The first findings in full, and the names of the next."""
        texts = [self._described(finding) for finding in self.findings[:_SHOWN_TO_A_CARD]]
        if rest := self.findings[_SHOWN_TO_A_CARD:]:
            names = " ".join(finding.entry for finding in rest[:_NAMED_TO_A_CARD])
            more = " ..." if len(rest) > _NAMED_TO_A_CARD else ""
            message = f"{len(rest)} more of this card's entries disagree: {names}{more}"
            texts.append(f"{self.position}:{self.position.column}: error: {message}")
        return texts

    def _described(self, finding: Finding) -> str:
        times = f"{finding.failures} of {counted(self.points, 'point')}"
        message = f"{finding.entry} is not {finding.meaning} at {times}"
        rows = [
            ("hand-coded", repr(finding.hand)),
            ("differences" if self.method == "differences" else "exact", repr(finding.exact)),
            ("opinion", finding.second_opinion),
            ("at", shown_point(finding.point)),
            ("cause", finding.cause),
            ("formula", finding.formula),
            *(
                ("assigned", f"{at}: {''.join(at.excerpt()[:1]).strip()}")
                for at in finding.assigned_at
            ),
        ]
        lines = [f"  {label + ':':<11} {text}" for label, text in rows if text]
        return "\n".join([str(Diagnostic(self.position, message)), *lines])


@dataclass(frozen=True)
class Result:
    """`errors` are those of the run as a whole. `inputs` lists every source file that was read."""

    cards: tuple[CardResult, ...] = ()
    errors: tuple[Diagnostic, ...] = ()
    warnings: tuple[Diagnostic, ...] = ()
    inputs: tuple[str, ...] = ()

    @property
    def status(self) -> int:
        """0 if all agrees, 1 for a disagreement, and 2 if the work could not be done."""
        return 2 if self.errors or not self.cards else max(card.status for card in self.cards)

    @property
    def findings(self) -> list[Finding]:
        return [finding for card in self.cards for finding in card.findings]

    def strict(self) -> "Result":
        """With each warning as an error."""
        warnings = [*self.warnings, *(warning for card in self.cards for warning in card.warnings)]
        errors = [replace(warning, severity="error") for warning in warnings]
        cards = tuple(replace(card, warnings=()) for card in self.cards)
        return replace(self, cards=cards, errors=(*errors, *self.errors), warnings=())

    def messages(self) -> list[str]:
        texts = [*map(str, self.warnings)]
        for card in self.cards:
            texts += [*map(str, card.warnings), *card.disagreements()]
            texts += [str(card.error)] if card.error else []
        return [*texts, *map(str, self.errors)]

    def summary(self) -> str:
        comparisons = sum(card.comparisons for card in self.cards)
        work = f"{counted(len(self.cards), 'card')}, {counted(comparisons, 'comparison')}"
        methods = Counter(card.method for card in self.cards)
        for method in ("differences", "exact and differences"):
            how = "alone" if method == "differences" else "too"
            work += f", {counted(methods[method], 'card')} by differences {how}" * (
                method in methods
            )
        if not self.status:
            worst = max(card.worst_error for card in self.cards)
            return f"all agree: {work}, worst relative error {worst:.1e}"
        count = len(self.findings)
        wrong = "1 entry disagrees" if count == 1 else f"{count} entries disagree"
        if self.status == 1:
            return f"{wrong}: {work}"
        return "the check could not be completed" + f"; {wrong}" * bool(count) + self._shares()

    def _shares(self) -> str:
        unchecked = sum(bool(card.error) for card in self.cards)
        is_partial = 0 < unchecked < len(self.cards) and not self.errors
        return f"; {unchecked} of {len(self.cards)} cards could not be checked" * is_partial

    def __str__(self) -> str:
        return "\n".join([*self.messages(), self.summary()])

    # pytest shows an object by its repr.
    __repr__ = __str__


class CheckFailed(AssertionError):
    def __init__(self, result: Result) -> None:
        super().__init__(result)
        self.result = result


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


def shown_point(point: dict[str, float]) -> str:
    shown = [f"{name}={value!r}" for name, value in list(point.items())[:_SHOWN_COORDINATES]]
    return ", ".join(shown) + ", ..." * (len(point) > _SHOWN_COORDINATES)
