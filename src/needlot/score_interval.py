"""The shape of the score interval. The analysis computes it from a trial, and a plan from what it assumes."""

import math
from collections.abc import Sequence

# The variance under any hypothesis is at least this share of the estimated variance.
LEAST_VARIANCE = 0.35
# Above this skewness, an arm has too few events for its slope to offset the other arm's.
_TOO_SKEWED = 0.7
# Below this skewness, two-sided coverage is hardly affected, so the correction is scaled down to keep power.
_SLIGHT_SKEW = 0.35


def variance_slopes(arms: Sequence[tuple[float, float, float]], expected: float) -> tuple[float, float]:
    """Return how fast the variance grows as the hypothesised value moves below the estimate, and above it.

    Each arm is its coefficient, variance and slope, and counts by its share of the `expected` variance.
    """
    below = above = most = 0.0
    for on, variance, own_slope in arms:
        if not variance:
            continue
        slope = on * own_slope * (on**2 * variance / expected)
        skew = abs(own_slope) / math.sqrt(variance)
        if len(arms) == 1:
            return -slope, slope
        offset, most = max(0.0, 1 - (skew / _TOO_SKEWED) ** 2), max(most, skew)
        below += max(-slope, -slope * offset)
        above += max(slope, slope * offset)
    kept = min(1.0, most / _SLIGHT_SKEW)
    return kept * below, kept * above


def half_width(z: float, variance: float, slope: float) -> float:
    """Return the distance from the estimate to the interval's end, on the side that has this `slope`."""
    lean = z * slope / 2
    return z * max(lean + math.hypot(lean, math.sqrt(variance)), math.sqrt(LEAST_VARIANCE * variance))
