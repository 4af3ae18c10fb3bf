"""The questions beyond the average effect: its ratio, its differences between groups, and take-up."""

import math
from dataclasses import dataclass, replace

import numpy as np
import scipy

from needlot.analysis.estimators.inference import Contrast, Estimate, Fit
from needlot.analysis.estimators.outcome_model import Predictors
from needlot.analysis.estimators.response import response_weights
from needlot.analysis.estimators.targets import Estimand, aimed_at
from needlot.arrays import Flags
from needlot.errors import NeedlotError
from needlot.options import Message
from needlot.options import analysis as opt
from needlot.tables import Labels

_LEAST_IN_ARM = 5


def _known(fit: Fit) -> Flags:
    return ~np.isnan(fit.outcome) if fit.response is None else fit.response > 0


def ratio(fit: Fit, without: float, offered: float, level: float) -> Estimate | None:
    """With an offer over without; its interval is made on the logarithm."""
    arms = (fit.outcome[arm & _known(fit)].any() for arm in (fit.draws.offered, ~fit.draws.offered))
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
    """A group with too few draws in an arm has no estimate. `p_value` tests whether the others differ.

    `people` counts those whose outcome is known.
    """

    people: dict[str, int]
    effects: dict[str, Estimate | None]
    p_value: float | None


def _standing_for_all(part: Fit) -> Fit:
    """The model of response may not know this group, so its known people are scaled to the whole of each arm."""
    if part.response is None:
        return part
    arm, weight = part.draws.offered.astype(int), part.draws.weight
    scale = np.bincount(arm, weight) / np.bincount(arm, weight * part.response)
    return replace(part, response=part.response * scale[arm])


def breakdown(fit: Fit, labels: Labels, level: float) -> Breakdown:
    people, found, totals = {}, {}, []
    for code, name in enumerate(labels.names):
        part = fit.take(rows := labels.codes == code)
        known = _known(part)
        people[name] = int(known.sum())
        arms = (part.draws.take(arm & known).units for arm in (part.draws.offered, ~part.draws.offered))
        if min(arms) >= _LEAST_IN_ARM and np.ptp(part.outcome[known]):
            found[name] = contrast = _standing_for_all(part).contrast()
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
        p_value = float(
            scipy.special.fdtrc(
                len(gaps), max(fit.draws.units - len(found), 1), max(float(wald), 0) / len(gaps)
            )
        )
    effects = {name: found[name].estimate(level) if name in found else None for name in people}
    return Breakdown(people, effects, p_value)


@dataclass(frozen=True)
class TakeUp:
    """`estimate` is the effect on those whom the offer moved. Its interval is None where it has no ends.

    `missing` counts the people whose take-up is unknown. Others like them, in their own arm, stand for them.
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
    """The interval is Anderson and Rubin's: every effect that a test of the offer would not reject."""
    draws, known = effect.draws, ~np.isnan(received)
    seen = [received[arm & known] for arm in (~draws.offered, draws.offered)]
    if not all(map(len, seen)):
        raise NeedlotError(
            Message(
                "Whether they received the service is unknown for everyone in one arm of the trial. Fill it in, "
                "with 0 for those who did not, or leave out {}.",
                opt.RECEIVED,
            )
        )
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
    square = draws.critical(level) ** 2
    a = moved.value**2 - square * moved.corrected_variance
    b = effect.value * moved.value - square * draws.covariance(effect.influence, moved.influence)
    if a <= 0:
        return TakeUp(*arms, value, error, None, None, missing)
    # Each end rests on the same end of the offer's own interval, so that the two agree about zero.
    offer, ends = effect.estimate(level), []
    for side, end in ((-1, offer.ci_low), (1, offer.ci_high)):
        c = effect.value**2 - (end - effect.value) ** 2
        ends.append((b + side * math.copysign(math.sqrt(max(b * b - a * c, 0)), moved.value)) / a)
    return TakeUp(*arms, value, error, min(ends), max(ends), missing)
