"""The sample that a regression discontinuity study would need if places went strictly by need.

`x` is need centred on the cutoff, and those at or above it are served.
"""

import math
from dataclasses import dataclass

import numpy as np

from needlot.arrays import Floats
from needlot.design.measures.scenario import Scenario

# Enough to steady the median bandwidth, and few enough to be quick.
_SIMULATIONS = 15
# The bandwidth's theory is for a continuous score. A coarser one than this is taken to have none.
_LEAST_DISTINCT = 30
# The simulated study is the cohort's size, capped for speed. Weights that are not counts give no size.
_MOST_PEOPLE, _PEOPLE_IF_UNKNOWN = 50_000, 10_000
# Imbens and Kalyanaraman's (2012) constants: the pilot width, the width for each side's second derivative,
# the penalty for that derivative's variance, and the triangular kernel's (3.4375 to the fifth power).
_PILOT, _CURVATURE_WIDTH, _PENALTY, _TRIANGULAR = 1.84, 7200, 2160, 480
# Fewer people than this on a side give no usable variance.
_LEAST_NEAR = 5
# Distinct scores on a side: one more than a quadratic has terms.
_LEAST_SCORES = 4


@dataclass(frozen=True)
class Discontinuity:
    """The precision of a regression discontinuity study. `bandwidth` is in units of need.

    Ratios are to the plain lottery's sample, for an effect of the same size.
    """

    bandwidth: float
    share_inside: float
    variance: float
    sample_size: int | None
    sample_size_ratio: float
    design_effect: float
    recipe_ratio: float


def discontinuity(scenario: Scenario) -> Discontinuity | None:
    """Return the variance in formula (jump) of docs/method.md, and the sample that it needs.

    Return None if the score has too few distinct values near the cutoff. Return None also for the effect at the
    margin, whose weights p (1 - p) are all zero when places go strictly by need.
    """
    if scenario.at_margin:
        return None
    cohort, evaluator, outcome = scenario.cohort, scenario.evaluator, scenario.rules.outcome
    x = cohort.need - scenario.cutoff
    if len(np.unique(x)) < _LEAST_DISTINCT or (bandwidth := _bandwidth(scenario)) is None:
        return None
    inside = np.abs(x) < bandwidth
    if min(len(np.unique(x[inside & side])) for side in (x < 0, x >= 0)) < _LEAST_SCORES:
        return None
    without, offered = outcome.variances(cohort.people)
    weights = jump_weights(x, cohort.weights, bandwidth)
    variance = cohort.mean(weights**2 * np.where(x >= 0, offered, without))
    # This variance is per person enrolled, and the evaluator expects one per person covered.
    per_covered = variance * evaluator.share
    effect, share = design_effect(x, cohort.weights), cohort.mean(inside)
    return Discontinuity(
        bandwidth, share, variance, *evaluator.size_and_ratio(per_covered), effect, effect / share
    )


def _bandwidth(scenario: Scenario) -> float | None:
    """Return the median bandwidth over several simulated sets of outcomes, since one is noisy."""
    cohort, outcome, rng = scenario.full_cohort, scenario.rules.outcome, np.random.default_rng(0)
    count = min(cohort.size or _PEOPLE_IF_UNKNOWN, _MOST_PEOPLE)
    people = cohort.people.take(cohort.position((np.arange(count) + 0.5) / count))
    x: Floats = people.need - scenario.cutoff
    found = [ik_bandwidth(x, outcome.simulate(people, x >= 0, rng)) for _ in range(_SIMULATIONS)]
    widths = [width for width in found if width and math.isfinite(width)]
    return float(np.median(widths)) if len(widths) > _SIMULATIONS / 2 else None


def ik_bandwidth(x: Floats, y: Floats) -> float | None:
    """Return the Imbens-Kalyanaraman bandwidth, formula (bandwidth) of docs/method.md, or None if undefined."""
    count, sides = len(x), (x < 0, x >= 0)
    pilot = _PILOT * x.std(ddof=1) * count ** (-1 / 5)
    near = [side & (np.abs(x) <= pilot) for side in sides]
    if min(side.sum() for side in near) < _LEAST_NEAR:
        return None
    density = sum(side.sum() for side in near) / (2 * count * pilot)
    variances = [y[side].var(ddof=1) for side in near]
    cubic = np.linalg.lstsq(np.column_stack([np.vander(x, 4), x >= 0]), y)[0]
    third = 6 * cubic[0]
    if not third or not min(variances):
        return None
    seconds, penalty = [], 0.0
    for side, variance in zip(sides, variances, strict=True):
        width = (_CURVATURE_WIDTH * variance / (density * third**2 * side.sum())) ** (1 / 7)
        inside = side & (np.abs(x) <= width)
        if len(np.unique(x[inside])) < _LEAST_SCORES:
            return None
        quadratic = np.linalg.lstsq(np.vander(x[inside], 3), y[inside])[0]
        seconds.append(2 * quadratic[0])
        penalty += _PENALTY * variance / (inside.sum() * width**4)
    curvature = (seconds[1] - seconds[0]) ** 2 + penalty
    return float(_TRIANGULAR * sum(variances) / (count * density * curvature)) ** (1 / 5)


def jump_weights(x: Floats, mass: Floats, bandwidth: float) -> Floats:
    """Formula (jump) of docs/method.md. The estimate is the sum of mass * weight * outcome."""
    kernel, weights = np.maximum(1 - np.abs(x) / bandwidth, 0), np.zeros(len(x))
    for sign, side in ((-1, x < 0), (1, x >= 0)):
        zeroth, first, second = ((mass * kernel * x**power)[side].sum() for power in range(3))
        weights[side] = sign * kernel[side] * (second - first * x[side]) / (zeroth * second - first**2)
    return weights


def design_effect(x: Floats, mass: Floats) -> float:
    """Return the variance inflation from adjusting for the score: formula (design-effect) of docs/method.md."""
    covariance = np.cov(x, x >= 0, aweights=mass)
    return float(1 / (1 - covariance[0, 1] ** 2 / (covariance[0, 0] * covariance[1, 1])))
