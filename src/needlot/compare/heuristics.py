"""Rules of thumb that raise the chance with need. Each takes a cohort in order of need."""

from collections.abc import Iterator

import numpy as np

from needlot.arrays import Floats
from needlot.design.cohort import Cohort

_STRENGTHS = np.concatenate([[0], np.geomspace(0.05, 40, 70)])


def normalised_and_clipped(log_weight: Floats, cohort: Cohort, budget: float, cap: float) -> Floats:
    """The paper's step: scale to the budget, clip, and share out what is left among the unclipped."""
    p, free = np.full(len(cohort), cap), np.ones(len(cohort), dtype=bool)
    while free.any() and np.isfinite(top := log_weight[free].max()):
        weight, left = np.exp(log_weight[free] - top), budget - cap * cohort.mean(~free)
        p[free] = weight * left / (weight @ cohort.weights[free])
        if not (over := p > cap).any():
            return p
        p[over], free = cap, free & ~over
    return np.where(free, 0.0, p)


def tempered(base: Floats, cohort: Cohort, budget: float, gamma: float) -> Iterator[tuple[float, Floats]]:
    """Chances in proportion to exp(temperature * base), from the plain lottery on."""
    finite = np.isfinite(base)
    spread = np.sqrt(np.cov(base[finite], aweights=cohort.weights[finite], bias=True))
    for temperature in (_STRENGTHS / spread if spread > 1e-9 else _STRENGTHS[:1]).tolist():
        log_weight = temperature * base if temperature else np.zeros(len(base))
        yield temperature, normalised_and_clipped(log_weight, cohort, budget, 1 - gamma)


def scaling(cohort: Cohort, budget: float, gamma: float) -> Iterator[tuple[float, Floats]]:
    with np.errstate(divide="ignore"):
        return tempered(np.log(cohort.need), cohort, budget, gamma)


def softmax(cohort: Cohort, budget: float, gamma: float) -> Iterator[tuple[float, Floats]]:
    return tempered(cohort.need, cohort, budget, gamma)


def tie_breaker(cohort: Cohort, budget: float, gamma: float) -> Iterator[tuple[float, Floats]]:
    """A plain lottery in a middle band that holds `width` of the people; 1 - gamma above it, gamma below."""
    for width in np.linspace(1, 0, 51).tolist() if gamma <= budget <= 1 - gamma else ():
        top = (1 - width) * (budget - gamma) / (1 - 2 * gamma)
        yield (
            width,
            (
                gamma
                + (budget - gamma) * cohort.neediest(top + width)
                + (1 - gamma - budget) * cohort.neediest(top)
            ),
        )
