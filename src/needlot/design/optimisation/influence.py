"""Influence functions of the sample size: its change when one person is added and the design is solved again."""

import numpy as np

from needlot.arrays import Floats, Values
from needlot.design.measures.scenario import Scenario
from needlot.design.optimisation.optimiser import Optimiser, Optimum
from needlot.solver.features import VarianceBound, group_totals, prices_by_person

# Parity's rows are collinear, so singular values below this share of the largest are treated as zero.
_COLLINEAR = 1e-11


def size_influence(scenario: Scenario, optimiser: Optimiser, optimum: Optimum) -> Floats:
    """Return formula (influence) of docs/method.md for each point of the stand-in.

    It is the influence on the log of the sample size, or of its ratio if there is no size.
    """
    evaluator, cohort, p = scenario.evaluator, scenario.cohort, optimiser.chances(optimum)
    if scenario.at_margin:
        direct, slope = _margin_at_fixed_chances(scenario, p)
        influence = direct + _indirect_influence(scenario, optimiser, optimum, p, slope)
        if scenario.plain_lottery.sample_size is None:
            plain = scenario.options.budget * scenario.rules.in_lottery(cohort.people)
            return influence - _margin_at_fixed_chances(scenario, plain)[0]
        return influence
    inside = scenario.rules.covered(cohort.people) / evaluator.share
    truth = VarianceBound(*scenario.rules.outcome.variances(cohort.people))
    deviation = scenario.rules.outcome.fall(cohort.people) - evaluator.effect

    def on_variance(chances: Floats) -> Floats:
        return inside * ((truth.value(chances) + deviation**2) / evaluator.variance(chances) - 1)

    slope = inside * truth.slope(p, scenario.rules.gamma) / evaluator.variance(p)
    influence = on_variance(p) + _indirect_influence(scenario, optimiser, optimum, p, slope)
    if scenario.plain_lottery.sample_size is None:
        return influence - on_variance(np.full(len(p), scenario.options.budget))
    return influence - 2 * inside * deviation / evaluator.effect - (inside - 1)


def _margin_at_fixed_chances(scenario: Scenario, p: Floats) -> tuple[Floats, Floats]:
    """Each person's influence on log(E[noise] / E[w fall]²), and its slope in their own chance.

    With w = p (1 - p), people who are always or never served weigh nothing, so bands need no term.
    """
    cohort, outcome = scenario.cohort, scenario.rules.outcome
    (without, offered), fall = outcome.variances(cohort.people), outcome.fall(cohort.people)
    w, w_slope = p * (1 - p), 1 - 2 * p
    mass, signal = cohort.mean(w), cohort.mean(w * fall)
    deviation = fall - signal / mass
    inner = offered * (1 - p) + without * p + w * deviation**2
    noise = w * inner
    noise_slope = w_slope * inner + w * (without - offered + w_slope * deviation**2)
    total = cohort.mean(noise)
    # A unit of w adds to the signal, and moves the effect about which the deviations are taken.
    by_weight = -2 * fall / signal - 2 * cohort.mean(w * w * deviation) * deviation / (mass * total)
    direct = noise / total + by_weight * w
    return direct - cohort.mean(direct), noise_slope / total + by_weight * w_slope


def _indirect_influence(
    scenario: Scenario, optimiser: Optimiser, optimum: Optimum, p: Floats, slope: Floats
) -> Floats:
    """Return the influence through the prices: a person shifts the binding limits, and all chances adjust."""
    solution = optimum.solution
    cohort, program, gamma = optimiser.cohort, optimiser.program, scenario.rules.gamma
    movable = (p > gamma) & (p < 1 - gamma)
    # 0.5 only keeps the arithmetic finite for people who cannot move.
    sensitivity = optimiser.lagrangian(optimum, slice(None)).sensitivity(np.where(movable, p, 0.5)) * movable
    moved = -cohort.weights * sensitivity * slope
    gradient = np.concatenate(
        [group_totals(f, moved * f.slope(np.clip(p, gamma, 1 - gamma), gamma)) for f in optimiser.features]
    )
    binding, curvature = program.rows[solution.prices > 0], solution.response.curvature
    # The total effect of a change in each feature's mean, after prices adjust, and of a change in its price.
    by_row = np.linalg.lstsq(binding @ curvature @ binding.T, binding @ gradient, rcond=_COLLINEAR)[0]
    by_mean = binding.T @ by_row
    by_price = gradient - curvature @ by_mean
    influence = np.zeros(len(p))
    for limit, feature, span, divisor in zip(
        optimiser.limits, optimiser.features, program.spans, optimiser.divisors, strict=True
    ):
        values = feature.value(p)
        influence += prices_by_person(feature, by_mean[span]) * values
        per: Values = 0.0 if limit.per is None else limit.per(cohort.people)
        if limit is optimiser.limits[-1]:
            per, divisor = np.maximum(cohort.need - scenario.cutoff, 0), np.array([optimiser.best_utility])
        means = group_totals(feature, cohort.weights * values)
        through_divisor = by_mean[span] * means + by_price[span] * solution.feature_prices[span]
        influence -= prices_by_person(feature, through_divisor / divisor) * per
    return influence - cohort.mean(influence)
