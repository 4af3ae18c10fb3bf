"""The target population: everyone, or people at the margin. The choice changes only each person's weight."""

import math
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Literal

import numpy as np

from needlot.analysis.estimators.draws import Draws
from needlot.arrays import Flags, Floats

Estimand = Literal["average", "margin"]
Groups = dict[str, Flags]  # the members of each group, by label

# The margin is described by the central range of scores that holds this share of the weight.
_MIDDLE = 0.8
# Its ends are rounded outwards to a grid of at least this many steps, so that they reveal nobody's score.
_LEAST_STEPS = 15
# Rounding removes the floating-point error of converting a score to need and back.
_DECIMALS = 9


def estimand_weights(estimand: Estimand, p: Floats) -> Floats | None:
    """Return the estimand's weight for each chance `p`, or None for equal weights."""
    return p * (1 - p) if estimand == "margin" else None


def weighted_for(estimand: Estimand, draws: Draws) -> Draws:
    """Return the draws weighted for `estimand`, in place of any earlier one. Survey weights are kept."""
    survey, own = draws.survey_weights, estimand_weights(estimand, draws.p)
    if own is None:
        return replace(draws, target=survey, at_margin=False)
    return replace(draws, target=own if survey is None else own * survey, at_margin=True)


def quantiles(values: Floats, draws: Draws, shares: list[float]) -> Floats:
    """Return quantiles of `values` under the estimand's weights."""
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


def describe_margin(name: str | None, score: Floats, draws: Draws) -> AtMargin:
    score = score.round(_DECIMALS)
    low, high = quantiles(score, draws, [(1 - _MIDDLE) / 2, (1 + _MIDDLE) / 2]).tolist()
    if width := float(np.ptp(score)):
        step = 10.0 ** math.floor(math.log10(width / _LEAST_STEPS))
        low = round(step * math.floor(round(low / step, _DECIMALS)), _DECIMALS)
        high = round(step * math.ceil(round(high / step, _DECIMALS)), _DECIMALS)
    inside = (score >= low) & (score <= high)
    return AtMargin(name, low, high, float(np.average(inside, weights=draws.target)), int(inside.sum()))


def terciles(score: Floats, draws: Draws) -> Groups:
    """Split people into three bands of the score, of about equal weight. Empty bands are left out."""
    cuts = np.unique([float(f"{cut:.2g}") for cut in quantiles(score, draws, [1 / 3, 2 / 3])])
    names = [f"up to {cuts[0]:g}", *(f"{a:g} to {b:g}" for a, b in pairwise(cuts)), f"above {cuts[-1]:g}"]
    codes = np.searchsorted(cuts, score)
    return {name: rows for code, name in enumerate(names) if (rows := codes == code).any()}
