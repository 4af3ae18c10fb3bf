"""Simple rules that raise the chance with need. Each yields pairs of a setting and its chances."""

from collections.abc import Iterator

import numpy as np

from needlot.arrays import Floats
from needlot.design.inputs.cohort import Cohort

# Temperatures, per standard deviation of the base: from the plain lottery to nearly strict order of need.
_STRENGTHS = np.concatenate([[0], np.geomspace(0.05, 40, 70)])
# A base that varies less than this is constant but for rounding, and gives only the plain lottery.
_LEAST_SPREAD = 1e-9
# The tie-breaker's band narrows from everyone to nobody, 2% of the people at a time.
_WIDTHS = np.linspace(1, 0, 51)


def normalised_and_clipped(log_weight: Floats, cohort: Cohort, budget: float, cap: float) -> Floats:
    """Formula (scaling) of docs/method.md: scale to the budget, clip, and share what is left among the rest."""
    p, free = np.full(len(cohort), cap), np.ones(len(cohort), dtype=bool)
    while free.any() and np.isfinite(top := log_weight[free].max()):
        weight, left = np.exp(log_weight[free] - top), budget - cap * cohort.mean(~free)
        p[free] = weight * left / (weight @ cohort.weights[free])
        if not (over := p > cap).any():
            return p
        p[over], free = cap, free & ~over
    return np.where(free, 0.0, p)


def tempered(base: Floats, cohort: Cohort, budget: float, gamma: float) -> Iterator[tuple[float, Floats]]:
    """Yield chances proportional to exp(temperature * base), for rising temperatures from zero."""
    finite = np.isfinite(base)
    spread = np.sqrt(np.cov(base[finite], aweights=cohort.weights[finite], bias=True))
    temperatures = _STRENGTHS / spread if spread > _LEAST_SPREAD else _STRENGTHS[:1]
    for temperature in temperatures.tolist():
        log_weight = temperature * base if temperature else np.zeros(len(base))
        yield temperature, normalised_and_clipped(log_weight, cohort, budget, 1 - gamma)


def scaling(cohort: Cohort, budget: float, gamma: float) -> Iterator[tuple[float, Floats]]:
    with np.errstate(divide="ignore"):
        return tempered(np.log(cohort.need), cohort, budget, gamma)


def softmax(cohort: Cohort, budget: float, gamma: float) -> Iterator[tuple[float, Floats]]:
    return tempered(cohort.need, cohort, budget, gamma)


def tie_breaker(cohort: Cohort, budget: float, gamma: float) -> Iterator[tuple[float, Floats]]:
    """A plain lottery in a middle band that holds `width` of the people; 1 - gamma above it, gamma below.

    Formula (tie-breaker) of docs/method.md.
    """
    if not gamma <= budget <= 1 - gamma:
        return
    for width in _WIDTHS.tolist():
        top = (1 - width) * (budget - gamma) / (1 - 2 * gamma)
        in_or_above, above = cohort.neediest(top + width), cohort.neediest(top)
        yield width, gamma + (budget - gamma) * in_or_above + (1 - gamma - budget) * above
