"""What the data say about their own soundness."""

import math
from dataclasses import dataclass

import numpy as np
import scipy

from needlot.analysis.estimators.draws import Draws
from needlot.analysis.estimators.outcome_model import Predictors, is_binary
from needlot.analysis.inputs.trial import Trial
from needlot.arrays import Floats, quantile_bins
from needlot.tables.values.covariates import NumberColumn

_LEAST_SHOWN = 10


@dataclass(frozen=True)
class Arm:
    """`effective_people` is how many of equal weight would be as informative; `heaviest` carry half the weight."""

    people: int
    matched: int
    missing: int
    weighted_missing_share: float
    effective_people: float
    heaviest: int


def arm(trial: Trial, offered: bool, response: Floats | None = None) -> Arm:
    inside = trial.draws.offered == offered
    weight, missing = trial.draws.weight[inside], np.isnan(trial.outcome[inside])
    used = np.sort((weight if response is None else weight * response[inside])[~missing])[::-1]
    return Arm(
        len(weight),
        int(trial.has_record[inside].sum()),
        int(missing.sum()),
        float(np.average(missing, weights=weight)),
        float(used.sum() ** 2 / (used**2).sum()),
        int(np.searchsorted(np.cumsum(used), used.sum() / 2)) + 1,
    )


@dataclass(frozen=True)
class OfferCheck:
    """`p_value` tests the offers against the chances, in five bands of the chance."""

    offers: int
    expected: float
    p_value: float


def check_offers(draws: Draws) -> OfferCheck:
    once = draws
    if draws.cluster is not None and draws.shared:
        once = draws.take(np.unique(draws.cluster, return_index=True)[1])
    bands = quantile_bins(once.p, 5)
    gaps, variances = np.bincount(bands, once.offered - once.p), np.bincount(bands, once.p * (1 - once.p))
    used = variances > 0
    # Half an offer is allowed for, so that one offer where a tenth was expected raises no alarm.
    statistic = (np.maximum(np.abs(gaps[used]) - 0.5, 0) ** 2 / (variances[used] + 0.25)).sum()
    return OfferCheck(
        int(draws.offered.sum()), float(draws.p.sum()), float(scipy.special.chdtrc(used.sum(), statistic))
    )


@dataclass(frozen=True)
class Balance:
    """Weighted means among the people analysed. `gap` is their difference in standard deviations."""

    name: str
    without_offer: float
    with_offer: float
    gap: float


def balance(trial: Trial, response: Floats | None = None) -> list[Balance]:
    """Under the weights that the estimate uses, which include those for `response` if outcomes are missing."""
    weight = trial.draws.weight * (~np.isnan(trial.outcome) if response is None else response)
    weights = [weight * arm for arm in (~trial.draws.offered, trial.draws.offered)]
    target = trial.draws.target

    def row(name: str, values: Floats, centre: float = 0.0, spread: float = 1.0) -> Balance:
        without, offered = (float(weight @ values / weight.sum()) for weight in weights)
        deviation = math.sqrt(np.average((values - np.average(values, weights=target)) ** 2, weights=target))
        gap = (offered - without) / deviation if deviation > 1e-12 else 0.0
        return Balance(name, centre + spread * without, centre + spread * offered, gap)

    rows = [row("Chance", trial.draws.p)]
    if trial.score is not None and trial.score_name not in trial.covariates.names:
        rows.append(row(trial.score_name or "", trial.score))
    parts = iter(trial.matrix.T)
    for column in trial.covariates.columns:
        if isinstance(column, NumberColumn):
            rows.append(row(column.name, next(parts), column.centre, column.spread))
            labels: tuple[str, ...] = ("",) if column.has_gaps else ()
        else:
            labels = column.labels
        for label, values in zip(labels, parts, strict=False):
            if values.sum() >= _LEAST_SHOWN:
                rows.append(row(f"{column.name}: {label or 'missing'}", values))
    return rows


@dataclass(frozen=True)
class Bounds:
    """The effect, were the missing outcomes as bad for it, or as good, as they could be."""

    low: float
    high: float
    ci_low: float
    ci_high: float


def worst_case(
    trial: Trial, predictors: Predictors, ends: tuple[float, float] | None, level: float
) -> Bounds | None:
    missing = np.isnan(trial.outcome)
    ends = ends or ((0.0, 1.0) if is_binary(trial.outcome[~missing]) else None)
    if ends is None or not missing.any():
        return None
    filled = (
        np.where(missing, np.where(trial.draws.offered, *way), trial.outcome) for way in (ends, ends[::-1])
    )
    low, high = (predictors.fit(trial.draws, outcome).contrast().estimate(level) for outcome in filled)
    return Bounds(low.estimate, high.estimate, low.ci_low, high.ci_high)
