"""Whose effect is estimated. An estimand is a weight on each person, and the estimator is the same for all."""

import math
from dataclasses import dataclass, fields, replace
from typing import Literal

import numpy as np

from needlot.analysis.estimators.draws import Draws
from needlot.arrays import Flags, Floats, Ints

Estimand = Literal["average", "margin"]

# The range of scores at the margin holds at least this much of the weight, with equal shares left at each end.
_MIDDLE = 0.8
# Its ends are rounded outwards, so that they are nobody's own, to at least this many steps of the scores.
_LEAST_STEPS = 15
# Points that were turned into need and back are whole again at this many decimals.
_DECIMALS = 9


def target(estimand: Estimand, p: Floats) -> Floats | None:
    """How much a person with the chance `p` counts; None if all count alike."""
    return p * (1 - p) if estimand == "margin" else None


class _MarginDraws(Draws):
    """Draws whose `target` includes the margin's weight, so that it can be told from a survey's."""

    def take(self, rows: Flags | Ints) -> Draws:
        return _as(_MarginDraws, super().take(rows))


def _as(kind: type[Draws], draws: Draws) -> Draws:
    return kind(**{field.name: getattr(draws, field.name) for field in fields(draws)})


def survey_weights(draws: Draws) -> Floats | None:
    """What is left of the `target` without the estimand's own weight; None if that is alike for all."""
    weights = draws.target
    if weights is not None and isinstance(draws, _MarginDraws):
        weights = weights / (draws.p * (1 - draws.p))
    return weights if weights is not None and np.ptp(weights) > 1e-12 * weights.max() else None


def aimed_at(estimand: Estimand, draws: Draws) -> Draws:
    """The same draws, with each person counting as the estimand has them count, times any survey weight.

    Draws that were aimed before can be aimed again.
    """
    survey, own = survey_weights(draws), target(estimand, draws.p)
    if own is None:
        return _as(Draws, replace(draws, target=survey))
    return _as(_MarginDraws, replace(draws, target=own if survey is None else own * survey))


def quantiles(values: Floats, draws: Draws, shares: list[float]) -> Floats:
    """Of the people whom the estimand describes."""
    if draws.target is None:
        return np.quantile(values, shares)
    order = np.argsort(values)
    reached = np.cumsum(draws.target[order])
    return values[order[np.searchsorted(reached, reached[-1] * np.array(shares))]]


@dataclass(frozen=True)
class AtMargin:
    """People whose `score` is from `low` to `high` carry `share` of the weight, and there are `people` of them.

    `score` is None where the trial has none, and the range is then one of chances.
    """

    score: str | None
    low: float
    high: float
    share: float
    people: int


def at_margin(name: str | None, score: Floats, draws: Draws) -> AtMargin:
    score = score.round(_DECIMALS)
    low, high = quantiles(score, draws, [(1 - _MIDDLE) / 2, (1 + _MIDDLE) / 2]).tolist()
    if width := float(np.ptp(score)):
        step = 10.0 ** math.floor(math.log10(width / _LEAST_STEPS))
        low = round(step * math.floor(round(low / step, _DECIMALS)), _DECIMALS)
        high = round(step * math.ceil(round(high / step, _DECIMALS)), _DECIMALS)
    inside = (score >= low) & (score <= high)
    return AtMargin(name, low, high, float(np.average(inside, weights=draws.target)), int(inside.sum()))
