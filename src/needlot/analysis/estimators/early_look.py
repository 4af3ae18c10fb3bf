"""A look at a study before its planned end, and the interval that holds however often anyone looks."""

import math
from dataclasses import dataclass
from statistics import NormalDist

from needlot.analysis.estimators.inference import Contrast

# All early looks together spend this part of the error, so the final test needs no change.
_SPENT_EARLY = 1 / 10
# Where no horizon says when outcomes are due, up to this share of them may be lost for good and not merely late.
_MOST_LOST = 0.2


@dataclass(frozen=True)
class EarlyLook:
    """The study has `share` of its planned sample. From `ci_low` to `ci_high` holds however often anyone looks."""

    share: float
    ci_low: float
    ci_high: float

    @classmethod
    def of(cls, effect: Contrast, share: float, level: float) -> "EarlyLook":
        """For needlot's own use: the look at `effect`, with `share` of the planned sample."""
        critical = NormalDist().inv_cdf(1 - (1 - level) * _SPENT_EARLY / 2) / math.sqrt(share)
        wide = effect.at_critical(critical)
        return cls(share, wide.ci_low, wide.ci_high)


@dataclass(frozen=True)
class Enrolment:
    """How far a ledger has come, in its plan's unit: every draw, whatever its chance or focus. A household is one.

    `due` are the draws whose horizon has passed; None where there is no horizon. `dated` is whether the analysis
    itself has set the others aside.
    """

    draws: int
    planned: int
    closed: bool
    due: int | None = None
    dated: bool = False

    def share(self, known: float) -> float | None:
        """The share of the planned sample that has a complete outcome; None once the study is over.

        `known` is the share of the people in the study who have an outcome.
        """
        planned = min(self.planned, self.draws) if self.closed else self.planned
        share = known * (self.due if self.dated and self.due else self.draws) / planned
        due = self.draws if self.due is None and known >= 1 - _MOST_LOST else self.due or 0
        return None if due >= planned or share >= 1 else share
