"""The estimands of a yes/no or numeric outcome: the effect, the ratio, effects by group, and that of take-up."""

import math
from dataclasses import dataclass, replace

import numpy as np
import scipy

from needlot.analysis.estimators.draws import Draws
from needlot.analysis.estimators.inference import Contrast, Estimate, Fit
from needlot.analysis.estimators.missing_outcomes import response_weights
from needlot.analysis.estimators.outcome_model import Predictors
from needlot.analysis.estimators.targets import Estimand, Groups, weighted_for
from needlot.arrays import Flags

_LEAST_IN_ARM = 5


def _known(fit: Fit) -> Flags:
    return ~np.isnan(fit.outcome) if fit.response is None else fit.response > 0


def _ratio(fit: Fit, without: float, offered: float, level: float) -> Estimate | None:
    """Estimate the mean with an offer over the mean without, with an interval made on the log scale."""
    arms = (fit.outcome[arm & _known(fit)].any() for arm in (fit.draws.offered, ~fit.draws.offered))
    if min(without, offered) <= 0 or not all(arms):
        return None
    value = offered / without
    log = replace(fit.contrast(-1 / without, 1 / offered), value=math.log(value)).estimate(level)
    return Estimate(
        value, value * log.std_error, math.exp(log.ci_low), math.exp(min(log.ci_high, 50)), log.p_value
    )


@dataclass(frozen=True)
class MainEstimates:
    """The estimates that every kind of primary outcome has. `Analysis` describes them."""

    effect: Contrast
    average_effect: Contrast
    without_offer: Estimate
    with_offer: Estimate
    ratio: Estimate | None
    inverse_weighted: Estimate
    overlap_weighted: Estimate
    raw_difference: float


def main_estimates(fit: Fit, level: float) -> MainEstimates:
    def effect_for(estimand: Estimand) -> Contrast:
        return replace(fit, draws=weighted_for(estimand, fit.draws)).contrast()

    known, arm = ~np.isnan(fit.outcome), fit.draws.offered
    without, offered = (fit.contrast(*each).estimate(level) for each in ((1, 0), (0, 1)))
    return MainEstimates(
        effect=fit.contrast(),
        average_effect=effect_for("average"),
        without_offer=without,
        with_offer=offered,
        ratio=_ratio(fit, without.estimate, offered.estimate, level),
        inverse_weighted=Fit.by_weighting(fit.draws, fit.outcome, fit.response).contrast().estimate(level),
        overlap_weighted=effect_for("margin").estimate(level),
        raw_difference=float(fit.outcome[known & arm].mean() - fit.outcome[known & ~arm].mean()),
    )


@dataclass(frozen=True)
class Breakdown:
    """The effect in each group, and the `p_value` of a test of whether the effects differ.

    A group with too few draws in an arm has no estimate. `people` counts those whose outcome is known.
    """

    people: dict[str, int]
    effects: dict[str, Estimate | None]
    p_value: float | None


def is_large_enough(group: Draws) -> bool:
    """Whether a group has enough people or clusters in each arm for an estimate of its own."""
    return min(group.take(arm).units for arm in (group.offered, ~group.offered)) >= _LEAST_IN_ARM


def _normalise_response(part: Fit) -> Fit:
    """Rescale a group's response weights to the size of each arm, as the response model may ignore the group."""
    if part.response is None:
        return part
    arm, weight = part.draws.offered.astype(int), part.draws.weight
    scale = np.bincount(arm, weight) / np.bincount(arm, weight * part.response)
    return replace(part, response=part.response * scale[arm])


def breakdown(fit: Fit, groups: Groups, level: float) -> Breakdown:
    """Estimate the effect in each group, with a Wald test of whether the effects differ."""
    people, found, totals = {}, {}, []
    for name, rows in groups.items():
        part = fit.take(rows)
        known = _known(part)
        people[name] = int(known.sum())
        if is_large_enough(part.draws.take(known)) and np.ptp(part.outcome[known]):
            found[name] = contrast = _normalise_response(part).contrast()
            if (cluster := fit.draws.cluster) is not None:
                totals.append(np.bincount(cluster[rows], contrast.influence, cluster.max() + 1) / len(known))
    p_value = None
    if len(found) > 1:
        # Groups that share clusters are correlated.
        covariance = np.array(totals) @ np.array(totals).T if totals else np.zeros((len(found),) * 2)
        np.fill_diagonal(covariance, [contrast.corrected_variance for contrast in found.values()])
        steps = np.diff(np.eye(len(found)), axis=0)
        gaps = steps @ [contrast.value for contrast in found.values()]
        wald = gaps @ np.linalg.lstsq(steps @ covariance @ steps.T, gaps)[0]
        freedom = max(fit.draws.units - len(found), 1)
        p_value = float(scipy.special.fdtrc(len(gaps), freedom, max(float(wald), 0) / len(gaps)))
    effects = {name: found[name].estimate(level) if name in found else None for name in people}
    return Breakdown(people, effects, p_value)


@dataclass(frozen=True)
class TakeUp:
    """Take-up in each arm, and in `estimate` the effect on those who took part because of the offer.

    `ci_low` and `ci_high` are None where the interval is unbounded. `missing` counts the people whose take-up is
    unknown. Similar people in their arm are weighted to represent them.
    """

    without_offer: float
    with_offer: float
    difference: Estimate
    estimate: float | None
    std_error: float | None
    ci_low: float | None
    ci_high: float | None
    missing: int = 0


def take_up(effect: Contrast, predictors: Predictors, received: np.ndarray, level: float) -> TakeUp:
    """Estimate the complier average effect, with the Anderson-Rubin interval.

    `received` must be known for someone in each arm.
    """
    draws, known = effect.draws, ~np.isnan(received)
    seen = [received[arm & known] for arm in (~draws.offered, draws.offered)]
    fit = predictors.fit(draws, received, response=response_weights(draws, known, predictors))
    for values, predictions in zip(seen, (fit.without, fit.offered), strict=True):
        if not np.ptp(values):
            predictions[:] = values[0]
    missing = int((~known).sum())
    moved = fit.contrast()
    arms = (fit.contrast(1, 0).value, fit.contrast(0, 1).value, moved.estimate(level))
    if abs(moved.value) < 1e-12:
        return TakeUp(*arms, None, None, None, None, missing)
    value = effect.value / moved.value
    influence = (effect.influence - value * moved.influence) / moved.value
    error = math.sqrt(draws.covariance(influence, influence))
    square = draws.critical_value(level) ** 2
    a = moved.value**2 - square * moved.corrected_variance
    b = effect.value * moved.value - square * draws.covariance(effect.influence, moved.influence)
    if a <= 0:
        return TakeUp(*arms, value, error, None, None, missing)
    # Each end uses the same end of the offer's interval, so that the two agree on whether zero is inside.
    offer, ends = effect.estimate(level), []
    for side, end in ((-1, offer.ci_low), (1, offer.ci_high)):
        c = effect.value**2 - (end - effect.value) ** 2
        ends.append((b + side * math.copysign(math.sqrt(max(b * b - a * c, 0)), moved.value)) / a)
    return TakeUp(*arms, value, error, min(ends), max(ends), missing)
