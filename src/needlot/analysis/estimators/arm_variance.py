"""Model-based variance and skewness of each arm's mean.

With extreme chances, an arm often lacks its few heavily weighted people, and its observed variance is then too
small. So each person's variance is modelled in both arms. It is estimated in their own arm, and carried over to the
other by comparing similar people in the two.
"""

from dataclasses import dataclass

import numpy as np

from needlot.analysis.estimators.draws import Draws
from needlot.arrays import Flags, Floats

# A carried residual is capped at the size that one person in this many would exceed in the other arm.
_ONE_IN = 20_000
# In a large trial the cap is higher: the size that is exceeded this many times, on average, in the whole arm.
_MOST_EXPECTED = 0.2


@dataclass(frozen=True)
class ArmVariance:
    variance: float
    slope: float  # the derivative of the variance with respect to the true mean
    parts: Floats  # each person's contribution to the variance before any cap, on any scale
    rate: float | None = None  # the modelled mean of a yes/no outcome


def arm_variances(
    draws: Draws, outcome: Floats, predicted: Floats, response: Floats | None, binary: bool
) -> tuple[ArmVariance, ArmVariance]:
    """Return the modelled variance of the mean without an offer, and of the mean with one."""
    size = len(draws)
    weight = draws.estimand_weight * (np.ones(size) if response is None else response)
    residual = np.nan_to_num(outcome - predicted)
    pooled = weight / np.sqrt(draws.p * (1 - draws.p))
    if not (observed := float(((pooled * residual) ** 2).sum())):
        return (ArmVariance(0.0, 0.0, np.zeros(size)),) * 2
    design_effect = float((draws.sum_by_draw(pooled * residual) ** 2).sum()) / observed
    # Overlap weights balance the arms, and favour people who are well represented in both.
    overlap = weight * np.where(draws.offered, 1 - draws.p, draws.p)
    rates: list[float | None] = [None, None]
    if binary:
        own = np.clip(predicted, 0.5 / size, 1 - 0.5 / size)
        risks = _risks_in_both_arms(draws.offered, outcome, own, overlap)
        moments = [(risk * (1 - risk), 1 - 2 * risk) for risk in risks]
        rates = [float((draws.estimand_weight * risk).mean()) for risk in risks]
        # Poor predictions leave more variance than their own risks imply.
        scale = design_effect * max(1.0, observed / float(pooled**2 @ (own * (1 - own))))
    else:
        moments = [(each**2, each) for each in _residuals_in_both_arms(draws.offered, residual, overlap)]
        scale = design_effect
    arms = []
    for arm, (chance, (square, skew)) in enumerate(zip((1 - draws.p, draws.p), moments, strict=True)):
        inverse = weight / chance
        parts = uncapped = weight * inverse * square
        if not binary:
            kept = np.where(draws.offered == arm, 1.0, _share_under_cap(inverse * np.abs(skew), chance))
            parts, skew = parts * kept**2, skew * kept
        total = float(parts.sum())
        slope = design_effect * float(parts @ (inverse * skew)) / total / size if total else 0.0
        arms.append(ArmVariance(scale * total / size**2, slope, uncapped, rates[arm]))
    return arms[0], arms[1]


def _risks_in_both_arms(offered: Flags, outcome: Floats, own: Floats, overlap: Floats) -> list[Floats]:
    """Carry each person's `own` predicted risk over to the other arm, by a common odds ratio."""
    people, events, squares = (
        np.bincount(offered, overlap * each, 2) for each in (1.0, np.nan_to_num(outcome), overlap)
    )
    if not people.all():
        return [own, own]
    half = squares / people / 2  # a continuity correction, for an arm with no events
    odds = (events + half) / (people - events + half)
    moved = (own * np.where(offered, odds[arm] / odds[1], odds[arm] / odds[0]) for arm in (0, 1))
    return [each / (1 - own + each) for each in moved]


def _residuals_in_both_arms(offered: Flags, residual: Floats, overlap: Floats) -> list[Floats]:
    """Carry each person's residual over to the other arm, by the ratio of the arms' mean absolute residuals."""
    people, sizes = (np.bincount(offered, overlap * each, 2) for each in (1.0, np.abs(residual)))
    if not sizes.all():
        return [residual, residual]
    spread = sizes / people
    return [residual * np.where(offered, spread[arm] / spread[1], spread[arm] / spread[0]) for arm in (0, 1)]


def _share_under_cap(influence: Floats, chance: Floats) -> Floats:
    """Return how much of each person's `influence` on an arm is kept.

    A value that the arm would hardly ever have drawn says little about the usual trial, yet would set its variance.
    """
    order = np.argsort(-influence)
    at = int(np.searchsorted(np.cumsum(chance[order]), min(len(chance) / _ONE_IN, _MOST_EXPECTED)))
    cap = influence[order[min(at, len(order) - 1)]]
    return np.divide(cap, influence, out=np.ones(len(influence)), where=influence > cap)
