"""How one more person in the cohort would move a point of the frontier, the design being solved again."""

import numpy as np

from needlot.arrays import Floats, Values
from needlot.design.optimiser import Answer
from needlot.design.workings import Workings
from needlot.solver.features import Variance, spread, totals


def size_influence(workings: Workings, answer: Answer) -> Floats:
    """For each point of the stand-in, on the logarithm of the sample size (or of its ratio, where it has none)."""
    yardstick, cohort = workings.yardstick, workings.quick.cohort
    p = workings.quick.chances(answer)
    inside = workings.rules.covered(cohort.people) / yardstick.share
    truth = Variance(*workings.rules.outcome.variances(cohort.people))
    deviation = workings.rules.outcome.fall(cohort.people) - yardstick.effect

    def on_variance(chances: Floats) -> Floats:
        return inside * ((truth.value(chances) + deviation**2) / yardstick.variance(chances) - 1)

    slope = inside * truth.slope(p, workings.rules.gamma) / yardstick.variance(p)
    influence = on_variance(p) + _through_prices(workings, answer, p, slope)
    if workings.lottery.sample_size is None:
        return influence - on_variance(np.full(len(p), workings.settings.budget))
    return influence - 2 * inside * deviation / yardstick.effect - (inside - 1)


def _through_prices(workings: Workings, answer: Answer, p: Floats, slope: Floats) -> Floats:
    """The person shifts the limits that bind; the prices move to restore them; the chances follow."""
    optimiser, solution = workings.quick, answer.solution
    cohort, program, gamma = optimiser.cohort, optimiser.program, workings.rules.gamma
    movable = (p > gamma) & (p < 1 - gamma)
    give = optimiser.cost(answer, slice(None)).give(np.where(movable, p, 0.5)) * movable
    moved = -cohort.weights * give * slope
    gradient = np.concatenate(
        [totals(f, moved * f.slope(np.clip(p, gamma, 1 - gamma), gamma)) for f in optimiser.features]
    )
    binding, curvature = program.rows[solution.prices > 0], solution.response.curvature
    # What a change in each feature's mean does once the prices have answered it, and a change in its price.
    by_mean = binding.T @ np.linalg.lstsq(binding @ curvature @ binding.T, binding @ gradient, rcond=1e-11)[0]
    by_price = gradient - curvature @ by_mean
    influence = np.zeros(len(p))
    for limit, feature, span, divisor in zip(
        optimiser.limits, optimiser.features, program.spans, optimiser.divisors, strict=True
    ):
        values = feature.value(p)
        influence += spread(feature, by_mean[span]) * values
        per: Values = 0.0 if limit.per is None else limit.per(cohort.people)
        if limit is optimiser.limits[-1]:
            per, divisor = np.maximum(cohort.need - workings.cutoff, 0), np.array([optimiser.best_utility])
        means = totals(feature, cohort.weights * values)
        through_divisor = by_mean[span] * means + by_price[span] * solution.feature_prices[span]
        influence -= spread(feature, through_divisor / divisor) * per
    return influence - cohort.mean(influence)
