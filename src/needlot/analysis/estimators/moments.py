"""How much each arm's mean varies from one lottery to the next, and how lopsidedly.

With extreme chances an arm's few heavy draws are often absent, and its observed variance is then too small. So
everyone's noise is modelled in both arms: the arm that they are in gives its shape, and a comparison of like
people in the two arms carries it over to the other.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from needlot.analysis.estimators.draws import Draws
from needlot.arrays import Floats


@dataclass(frozen=True)
class ArmNoise:
    """The modelled `variance` of one arm's mean, with each person's part of it in `parts`, on any scale.

    `lean` is how fast that variance rises with the true mean. `rate` is a yes/no outcome's modelled mean.
    """

    variance: float
    lean: float
    parts: Floats
    rate: float | None = None


class Predicted(Protocol):
    """What is read of a fit."""

    @property
    def draws(self) -> Draws: ...
    @property
    def outcome(self) -> Floats: ...
    @property
    def predicted(self) -> Floats: ...
    @property
    def response(self) -> Floats | None: ...
    @property
    def binary(self) -> bool: ...


def arm_noise(fit: Predicted) -> tuple[ArmNoise, ArmNoise]:
    """Without an offer, and with one."""
    draws, size = fit.draws, len(fit.draws)
    weight = draws.counts_for * (np.ones(size) if fit.response is None else fit.response)
    residual = np.nan_to_num(fit.outcome - fit.predicted)
    both = weight / np.sqrt(draws.p * (1 - draws.p))
    if not (seen := float(((both * residual) ** 2).sum())):
        return (ArmNoise(0.0, 0.0, np.zeros(size)),) * 2
    together = float((draws.by_draw(both * residual) ** 2).sum()) / seen  # members of a household are alike
    # These weights make the arms alike, and rest on the people for whom both arms are well known.
    alike = weight * np.where(draws.offered, 1 - draws.p, draws.p)
    rates: list[float | None] = [None, None]
    if fit.binary:
        own = np.clip(fit.predicted, 0.5 / size, 1 - 0.5 / size)
        risks = _risks(fit, own, alike)
        moments = [(risk * (1 - risk), 1 - 2 * risk) for risk in risks]
        rates = [float((draws.counts_for * risk).mean()) for risk in risks]
        # Poor predictions leave more noise than their own risks imply.
        scale = together * max(1.0, seen / float(both**2 @ (own * (1 - own))))
    else:
        moments, scale = [(each**2, each) for each in _residuals(fit, residual, alike)], together
    found = []
    for chance, (square, skew), rate in zip((1 - draws.p, draws.p), moments, rates, strict=True):
        heft = weight / chance
        parts = weight * heft * square
        total = float(parts.sum())
        lean = together * float(parts @ (heft * skew)) / total / size if total else 0.0
        found.append(ArmNoise(scale * total / size**2, lean, parts, rate))
    return found[0], found[1]


def _risks(fit: Predicted, own: Floats, alike: Floats) -> list[Floats]:
    """Each person's risk in each arm: their own arm's prediction, moved by one odds ratio for the other."""
    offered = fit.draws.offered
    people, events, squares = (
        np.bincount(offered, alike * each, 2) for each in (1.0, np.nan_to_num(fit.outcome), alike)
    )
    if not people.all():
        return [own, own]
    half = squares / people / 2  # of a person, so that an arm with no events still has odds
    odds = (events + half) / (people - events + half)
    moved = (own * np.where(offered, odds[arm] / odds[1], odds[arm] / odds[0]) for arm in (0, 1))
    return [each / (1 - own + each) for each in moved]


def _residuals(fit: Predicted, residual: Floats, alike: Floats) -> list[Floats]:
    """Each person's residual in each arm: their own, stretched by one ratio of spreads for the other."""
    offered = fit.draws.offered
    people, sizes = (np.bincount(offered, alike * each, 2) for each in (1.0, np.abs(residual)))
    if not sizes.all():
        return [residual, residual]
    spread = sizes / people
    return [residual * np.where(offered, spread[arm] / spread[1], spread[arm] / spread[0]) for arm in (0, 1)]
