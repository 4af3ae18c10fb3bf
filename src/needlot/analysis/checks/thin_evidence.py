"""Detect an interval that rests on too few events, or on a few large values."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from needlot.analysis.estimators.inference import Fit

_FEWEST_EVENTS = 5.0
_FEW_VALUES = 3
# A value is large if it is this many times the mean absolute residual from its prediction.
_LARGE = 5.0


@dataclass(frozen=True)
class ThinEvidence:
    """The few events or large values that an interval rests on.

    Attributes:
        kind: "events"; "non-events", where nearly everyone has the event; or "values", for an amount.
        offered: Whether the arm that carries most of the uncertainty is that of the people who were offered a place.
        count: The events (or non-events) in that arm; for an amount, the few large values, in either arm.
        effective: How many of equal weight would be as informative.
        share: The share of the effect's modelled variance that comes from that arm, or from those values.
    """

    kind: Literal["events", "non-events", "values"]
    offered: bool
    count: int
    effective: float
    share: float


def thin_evidence(fit: Fit) -> ThinEvidence | None:
    """Describe what the effect's interval rests on if that is too little, or else return None."""
    if not (total := sum(arm.variance for arm in fit.arms)):
        return None
    offered = fit.arms[1].variance > fit.arms[0].variance
    arm = fit.arms[offered]
    if arm.rate is None:
        return _few_values(fit, offered)
    common, rarer = arm.rate > 0.5, min(arm.rate, 1 - arm.rate)
    count = int((fit.outcome[fit.draws.offered == offered] == (0 if common else 1)).sum())
    effective = min(float(count), rarer**2 * (1 - rarer) / arm.variance)
    if effective >= _FEWEST_EVENTS:
        return None
    return ThinEvidence("non-events" if common else "events", offered, count, effective, arm.variance / total)


def _few_values(fit: Fit, offered: bool) -> ThinEvidence | None:
    """Describe the large values that carry half of the variance, if there are only a few."""
    parts, distance = fit.arms[0].parts + fit.arms[1].parts, np.abs(fit.outcome - fit.predicted)
    shares = np.sort(parts[distance > _LARGE * np.nanmean(distance)])[::-1][:_FEW_VALUES] / parts.sum()
    if shares.sum() < 0.5:
        return None
    few = shares[: np.searchsorted(np.cumsum(shares), 0.5) + 1]
    return ThinEvidence("values", offered, len(few), float(few.sum() ** 2 / (few @ few)), float(few.sum()))
