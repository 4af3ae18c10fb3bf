"""Local linear regression discontinuity. `x` is centred on the cutoff, and those at or above it are served."""

import numpy as np

from needlot.arrays import Floats

# Imbens and Kalyanaraman's (2012) constants: the pilot width, the width for each side's second derivative,
# the penalty for that derivative's variance, and the triangular kernel's (3.4375 to the fifth power).
_PILOT, _CURVATURE_WIDTH, _PENALTY, _TRIANGULAR = 1.84, 7200, 2160, 480
# Fewer people than this on a side give no usable variance.
_LEAST_NEAR = 5
# Distinct scores on a side: one more than a quadratic has terms.
LEAST_SCORES = 4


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
        if len(np.unique(x[inside])) < LEAST_SCORES:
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
