"""Meta-analysis of the sites' estimates, on arrays alone."""

import math
from dataclasses import dataclass

import numpy as np
import scipy

from needlot.analysis.estimators.inference import Estimate, student_estimate
from needlot.arrays import Floats


@dataclass(frozen=True)
class Heterogeneity:
    """How the sites' effects differ.

    Attributes:
        q, p_value: Cochran's test of whether they differ.
        tau_squared: DerSimonian and Laird's estimate of their variance.
        effect: The mean effect among sites like these, with the Hartung-Knapp-Sidik-Jonkman interval.
    """

    q: float
    p_value: float
    tau_squared: float
    effect: Estimate


def weighted_mean(estimates: Floats, errors: Floats, people: Floats, level: float) -> Estimate:
    """Estimate the effect in these sites.

    An estimate is correlated with its own standard error, so weights of 1/SE² would bias the mean.
    """
    shares = people / people.sum()
    return student_estimate(float(shares @ estimates), math.hypot(*(shares * errors)), math.inf, level)


def heterogeneity(estimates: Floats, errors: Floats, level: float) -> Heterogeneity:
    freedom, precision = len(estimates) - 1, errors**-2.0
    q = float(precision @ (estimates - np.average(estimates, weights=precision)) ** 2)
    # The sum over pairs of sites, since the usual difference of sums cancels if one site is far more precise.
    scale = 2 * float(precision[1:] @ precision.cumsum()[:-1] / precision.sum())
    tau_squared = max(q - freedom, 0.0) / scale
    weights = 1 / (errors**2 + tau_squared)
    mean = float(np.average(estimates, weights=weights))
    error = math.sqrt(np.average((estimates - mean) ** 2, weights=weights) / freedom)
    p_value = float(scipy.special.chdtrc(freedom, q))
    return Heterogeneity(q, p_value, tau_squared, student_estimate(mean, error, freedom, level))
