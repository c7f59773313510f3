"""What one of the doctor's checks has found."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

PASSED: Literal["passed"] = "passed"
FAILED: Literal["failed"] = "failed"
NOT_TRIED: Literal["not tried"] = "not tried"


@dataclass(frozen=True)
class Verdict:
    check: str
    status: Literal["passed", "failed", "not tried"]
    detail: str
    advice: str = ""
    """What to do."""

    def __str__(self) -> str:
        return " ".join(f"{self.check}: {self.detail} {self.advice}".split())


def has_failure(verdicts: Sequence[Verdict]) -> bool:
    return any(verdict.status == FAILED for verdict in verdicts)


def tally(verdicts: Sequence[Verdict]) -> str:
    counts = Counter(verdict.status for verdict in verdicts)
    return f"{counts[PASSED]} passed, {counts[FAILED]} failed, {counts[NOT_TRIED]} not tried."
