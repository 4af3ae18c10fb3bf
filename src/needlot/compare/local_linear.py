"""The regression discontinuity estimate. `x` is centred on the cutoff, and those at or above it are served."""

import numpy as np

from needlot.arrays import Floats


def ik_bandwidth(x: Floats, y: Floats) -> float | None:
    """Imbens and Kalyanaraman's bandwidth for the triangular kernel; None where the data give none."""
    count, sides = len(x), (x < 0, x >= 0)
    pilot = 1.84 * x.std(ddof=1) * count**-0.2
    near = [side & (np.abs(x) <= pilot) for side in sides]
    if min(side.sum() for side in near) < 5:
        return None
    density = sum(side.sum() for side in near) / (2 * count * pilot)
    variances = [y[side].var(ddof=1) for side in near]
    third = 6 * np.linalg.lstsq(np.column_stack([np.vander(x, 4), x >= 0]), y)[0][0]
    if not third or not min(variances):
        return None
    seconds, penalty = [], 0.0
    for side, variance in zip(sides, variances, strict=True):
        width = (7200 * variance / (density * third**2 * side.sum())) ** (1 / 7)
        inside = side & (np.abs(x) <= width)
        if len(np.unique(x[inside])) < 4:
            return None
        seconds.append(2 * np.linalg.lstsq(np.vander(x[inside], 3), y[inside])[0][0])
        penalty += 2160 * variance / (inside.sum() * width**4)
    return float(480 * sum(variances) / (count * density * ((seconds[1] - seconds[0]) ** 2 + penalty))) ** 0.2


def jump_weights(x: Floats, mass: Floats, bandwidth: float) -> Floats:
    """The estimate of the jump at the cutoff is the sum of mass * weight * outcome."""
    kernel, weights = np.maximum(1 - np.abs(x) / bandwidth, 0), np.zeros(len(x))
    for sign, side in ((-1, x < 0), (1, x >= 0)):
        zeroth, first, second = ((mass * kernel * x**power)[side].sum() for power in range(3))
        weights[side] = sign * kernel[side] * (second - first * x[side]) / (zeroth * second - first**2)
    return weights


def design_effect(x: Floats, mass: Floats) -> float:
    """1 / (1 - corr(served, score)^2): what adjusting for the score costs."""
    covariance = np.cov(x, x >= 0, aweights=mass)
    return float(1 / (1 - covariance[0, 1] ** 2 / (covariance[0, 0] * covariance[1, 1])))
