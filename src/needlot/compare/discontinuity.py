"""The sample that a regression discontinuity study would need if places went strictly by need."""

import math
from dataclasses import dataclass

import numpy as np

from needlot.arrays import Floats
from needlot.compare.local_linear import LEAST_SCORES, design_effect, ik_bandwidth, jump_weights
from needlot.design.measures.scenario import Scenario

# Enough to steady the median bandwidth, and few enough to be quick.
_SIMULATIONS = 15
# The bandwidth's theory is for a continuous score. A coarser one than this is taken to have none.
_LEAST_DISTINCT = 30
# The simulated study is the cohort's size, capped for speed. Weights that are not counts give no size.
_MOST_PEOPLE, _PEOPLE_IF_UNKNOWN = 50_000, 10_000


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


def discontinuity(scenario: Scenario, seed: int = 0) -> Discontinuity | None:
    """Return the variance in formula (jump) of docs/method.md, and the sample that it needs.

    Return None if the score has too few distinct values near the cutoff. Return None also for the effect at the
    margin, whose weights p (1 - p) are all zero when places go strictly by need.
    """
    if scenario.at_margin:
        return None
    evaluator, outcome = scenario.evaluator, scenario.rules.outcome
    cohort = evaluator.cohort
    x = cohort.need - scenario.cutoff
    if len(np.unique(x)) < _LEAST_DISTINCT or (bandwidth := _bandwidth(scenario, seed)) is None:
        return None
    inside = np.abs(x) < bandwidth
    if min(len(np.unique(x[inside & side])) for side in (x < 0, x >= 0)) < LEAST_SCORES:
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


def _bandwidth(scenario: Scenario, seed: int) -> float | None:
    """Return the median bandwidth over several simulated sets of outcomes, since one is noisy."""
    cohort, outcome, rng = scenario.full_cohort, scenario.rules.outcome, np.random.default_rng(seed)
    count = min(cohort.size or _PEOPLE_IF_UNKNOWN, _MOST_PEOPLE)
    people = cohort.people.take(cohort.position((np.arange(count) + 0.5) / count))
    x: Floats = people.need - scenario.cutoff
    found = [ik_bandwidth(x, outcome.simulate(people, x >= 0, rng)) for _ in range(_SIMULATIONS)]
    widths = [width for width in found if width and math.isfinite(width)]
    return float(np.median(widths)) if len(widths) > _SIMULATIONS / 2 else None
