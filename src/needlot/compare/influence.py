"""How one more person in the cohort would move a point of the frontier, the design being solved again."""

import numpy as np

from needlot.arrays import Floats, Values
from needlot.design.formulation import Formulation
from needlot.design.optimiser import Optimum
from needlot.solver.features import VarianceBound, spread, totals

# Parity's rows are collinear. Singular values below this share of the largest are taken for rounding.
_COLLINEAR = 1e-11


def size_influence(formulation: Formulation, optimum: Optimum) -> Floats:
    """Formula (influence) of docs/method.md, for each point of the stand-in.

    It is on the logarithm of the sample size, or of its ratio where there is no size.
    """
    diagnostics, cohort = formulation.diagnostics, formulation.stand_in.cohort
    p = formulation.stand_in.chances(optimum)
    inside = formulation.rules.covered(cohort.people) / diagnostics.share
    truth = VarianceBound(*formulation.rules.outcome.variances(cohort.people))
    deviation = formulation.rules.outcome.fall(cohort.people) - diagnostics.effect

    def on_variance(chances: Floats) -> Floats:
        return inside * ((truth.value(chances) + deviation**2) / diagnostics.variance(chances) - 1)

    slope = inside * truth.slope(p, formulation.rules.gamma) / diagnostics.variance(p)
    influence = on_variance(p) + _through_prices(formulation, optimum, p, slope)
    if formulation.lottery.sample_size is None:
        return influence - on_variance(np.full(len(p), formulation.options.budget))
    return influence - 2 * inside * deviation / diagnostics.effect - (inside - 1)


def _through_prices(formulation: Formulation, optimum: Optimum, p: Floats, slope: Floats) -> Floats:
    """The person shifts the limits that bind; the prices move to restore them; the chances follow."""
    optimiser, solution = formulation.stand_in, optimum.solution
    cohort, program, gamma = optimiser.cohort, optimiser.program, formulation.rules.gamma
    movable = (p > gamma) & (p < 1 - gamma)
    # 0.5 only keeps the arithmetic finite for people who cannot move.
    sensitivity = optimiser.lagrangian(optimum, slice(None)).sensitivity(np.where(movable, p, 0.5)) * movable
    moved = -cohort.weights * sensitivity * slope
    gradient = np.concatenate(
        [totals(f, moved * f.slope(np.clip(p, gamma, 1 - gamma), gamma)) for f in optimiser.features]
    )
    binding, curvature = program.rows[solution.prices > 0], solution.response.curvature
    # What a change in each feature's mean does once the prices have answered it, and a change in its price.
    by_row = np.linalg.lstsq(binding @ curvature @ binding.T, binding @ gradient, rcond=_COLLINEAR)[0]
    by_mean = binding.T @ by_row
    by_price = gradient - curvature @ by_mean
    influence = np.zeros(len(p))
    for limit, feature, span, divisor in zip(
        optimiser.limits, optimiser.features, program.spans, optimiser.divisors, strict=True
    ):
        values = feature.value(p)
        influence += spread(feature, by_mean[span]) * values
        per: Values = 0.0 if limit.per is None else limit.per(cohort.people)
        if limit is optimiser.limits[-1]:
            per, divisor = np.maximum(cohort.need - formulation.cutoff, 0), np.array([optimiser.best_utility])
        means = totals(feature, cohort.weights * values)
        through_divisor = by_mean[span] * means + by_price[span] * solution.feature_prices[span]
        influence -= spread(feature, through_divisor / divisor) * per
    return influence - cohort.mean(influence)
