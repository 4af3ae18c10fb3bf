"""Interim analyses: how far a study has come, and an interval that allows for repeated looks."""

import math
from dataclasses import dataclass
from statistics import NormalDist

from needlot.analysis.estimators.inference import Contrast

# All early looks together spend this share of alpha, so the final test needs no adjustment.
_SPENT_EARLY = 1 / 10
# Without a horizon, missing outcomes up to this share are taken to be lost, and more to be still awaited.
_MOST_LOST = 0.2


def early_critical_value(share: float, level: float) -> float:
    """Return how many standard errors an interval must reach, with `share` of the planned sample in."""
    return NormalDist().inv_cdf(1 - (1 - level) * _SPENT_EARLY / 2) / math.sqrt(share)


@dataclass(frozen=True)
class EarlyLook:
    """An analysis of `share` of the planned sample. Its interval is valid however often anyone looks."""

    share: float
    ci_low: float
    ci_high: float

    @classmethod
    def of(cls, effect: Contrast, share: float, level: float) -> "EarlyLook":
        """For needlot's own use: widen the interval of `effect`, given `share` of the planned sample."""
        wide = effect.estimate_at(early_critical_value(share, level))
        return cls(share, wide.ci_low, wide.ci_high)


@dataclass(frozen=True)
class Enrolment:
    """A ledger's progress towards its planned sample, counted in draws. A household is one draw.

    `closed` is whether all places are taken. `due` counts the draws whose horizon has passed, and is None without a
    horizon. `dated` is whether the analysis leaves out the other draws by their dates.
    """

    draws: int
    planned: int
    closed: bool
    due: int | None = None
    dated: bool = False

    def share(self, known: float) -> float | None:
        """Return the share of the planned sample that has a complete outcome, or None if the study is over.

        `known` is the share of the people in the study who have an outcome.
        """
        planned = min(self.planned, self.draws) if self.closed else self.planned
        share = known * (self.due if self.dated and self.due else self.draws) / planned
        due = self.draws if self.due is None and known >= 1 - _MOST_LOST else self.due or 0
        return None if due >= planned or share >= 1 else share
