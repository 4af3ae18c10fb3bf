"""The questions beyond the average effect: its ratio, its differences between groups, and take-up."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import fdtrc

from needlot.analysis.inference import Contrast, Estimate, Fit
from needlot.analysis.outcome_model import Predictors
from needlot.analysis.targets import Estimand, aimed_at
from needlot.tables import Labels

_LEAST_IN_ARM = 5


def ratio(fit: Fit, without: float, offered: float, level: float) -> Estimate | None:
    """With an offer over without; its interval is made on the logarithm."""
    arms = (fit.outcome[arm].any() for arm in (fit.draws.offered, ~fit.draws.offered))
    if min(without, offered) <= 0 or not all(arms):
        return None
    value = offered / without
    log = replace(fit.contrast(-1 / without, 1 / offered), value=math.log(value)).estimate(level)
    return Estimate(
        value, value * log.std_error, math.exp(log.ci_low), math.exp(min(log.ci_high, 50)), log.p_value
    )


def effect_for(estimand: Estimand, fit: Fit) -> Contrast:
    """The effect under any estimand, from the same predictions."""
    return replace(fit, draws=aimed_at(estimand, fit.draws)).contrast()


@dataclass(frozen=True)
class Breakdown:
    """A group with too few draws in an arm has no estimate. `p_value` tests whether the others differ."""

    people: dict[str, int]
    effects: dict[str, Estimate | None]
    p_value: float | None


def breakdown(fit: Fit, labels: Labels, level: float) -> Breakdown:
    people, found, totals = {}, {}, []
    for code, name in enumerate(labels.names):
        part = fit.take(rows := labels.codes == code)
        people[name] = len(part.outcome)
        arms = (part.draws.take(arm).units for arm in (part.draws.offered, ~part.draws.offered))
        if min(arms) >= _LEAST_IN_ARM and np.ptp(part.outcome):
            found[name] = contrast = part.contrast()
            if (cluster := fit.draws.cluster) is not None:
                totals.append(
                    np.bincount(cluster[rows], contrast.influence, cluster.max() + 1) / people[name]
                )
    p_value = None
    if len(found) > 1:
        # Groups that share clusters are correlated.
        covariance = np.array(totals) @ np.array(totals).T if totals else np.zeros((len(found),) * 2)
        np.fill_diagonal(covariance, [contrast.corrected_variance for contrast in found.values()])
        steps = np.diff(np.eye(len(found)), axis=0)
        gaps = steps @ [contrast.value for contrast in found.values()]
        wald = gaps @ np.linalg.lstsq(steps @ covariance @ steps.T, gaps)[0]
        p_value = float(
            fdtrc(len(gaps), max(fit.draws.units - len(found), 1), max(float(wald), 0) / len(gaps))
        )
    effects = {name: found[name].estimate(level) if name in found else None for name in people}
    return Breakdown(people, effects, p_value)


@dataclass(frozen=True)
class TakeUp:
    """`estimate` is the effect on those whom the offer moved. Its interval is None where it has no ends."""

    without_offer: float
    with_offer: float
    difference: Estimate
    estimate: float | None
    std_error: float | None
    ci_low: float | None
    ci_high: float | None


def take_up(effect: Contrast, predictors: Predictors, received: np.ndarray, level: float) -> TakeUp:
    """The interval is Anderson and Rubin's: every effect that a test of the offer would not reject."""
    draws = effect.draws
    fit = predictors.fit(draws, received)
    for arm, predictions in ((~draws.offered, fit.without), (draws.offered, fit.offered)):
        if not np.ptp(received[arm]):
            predictions[:] = received[arm][0]
    moved = fit.contrast()
    arms = (fit.contrast(1, 0).value, fit.contrast(0, 1).value, moved.estimate(level))
    if abs(moved.value) < 1e-12:
        return TakeUp(*arms, None, None, None, None)
    value = effect.value / moved.value
    influence = (effect.influence - value * moved.influence) / moved.value
    error = math.sqrt(draws.covariance(influence, influence))
    square = draws.critical(level) ** 2
    a = moved.value**2 - square * moved.corrected_variance
    b = effect.value * moved.value - square * draws.covariance(effect.influence, moved.influence)
    c = effect.value**2 - square * effect.corrected_variance
    if a <= 0:
        return TakeUp(*arms, value, error, None, None)
    reach = math.sqrt(max(b * b - a * c, 0))
    return TakeUp(*arms, value, error, (b - reach) / a, (b + reach) / a)
