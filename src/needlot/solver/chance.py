"""Compute each person's chance at given prices: the p that minimises their loss plus price * p."""

import math
from collections.abc import Callable

import numpy as np

from needlot.arrays import Floats, Values

# A safety limit. Every person reaches _STEP_TOLERANCE long before it.
_MAX_STEPS = 80
# Newton's error is the square of its last step, so a step this small leaves only rounding.
_STEP_TOLERANCE = 1e-8
# A central difference is most accurate with a step near the cube root of the rounding error.
_DIFFERENCE_STEP = 1e-5
# The step is also kept this many times below gamma, so that a function is never evaluated outside (0, 1).
_STEPS_IN_GAMMA = 100
# The steps start from p = 1/2.
_Z_AT_HALF = 4.0
# Narrows [gamma, 1 - gamma] to under 4e-15. Stored chances depend on this count.
_BISECTIONS = 48


def best_chance(a0: Values, a1: Values, price: Floats, gamma: float) -> Floats:
    """Formula (chance) of docs/method.md, by Newton's method on (chance-root).

    It works in z = 1/p^2, on the side of 1/2 where the answer lies.
    There the condition is concave and nearly linear, so the steps rise to the root without overshooting.
    Only correctly rounded operations are used and each person stops alone, so that a chance is the same
    to the last bit on any machine and in any batch. Stored ledgers rely on that.
    """
    if len(price) == 1:
        return np.array([_best_chance_scalar(_scalar(a0), _scalar(a1), float(price[0]), gamma)])
    # The cost is still falling at p = 1/2, so the chance is above it.
    high = price < 4 * (a1 - a0)
    is_symmetric = isinstance(a0, float) and isinstance(a1, float) and a0 == a1
    near, far = (a1, a0) if is_symmetric else (np.where(high, a0, a1), np.where(high, a1, a0))
    signed_price = np.where(high, -price, price)
    z_max = 1 / (gamma * gamma)
    z = np.full(len(price), _Z_AT_HALF)
    moving = np.ones(len(price), dtype=bool)
    for _ in range(_MAX_STEPS):
        odds = 1 / (np.sqrt(z) - 1)
        rest = far * odds * odds
        step = (signed_price + (rest - near) * z) / (near + rest * odds)
        step *= moving
        z += step
        np.minimum(z, z_max, out=z)
        moving = (step > _STEP_TOLERANCE * z) & (z < z_max)
        if not moving.any():
            break
    smaller = np.where(z < z_max, np.maximum(1 / np.sqrt(z), gamma), gamma)
    return np.where(high, 1 - smaller, smaller)


def _scalar(values: Values) -> float:
    return float(values[0]) if isinstance(values, np.ndarray) else values


def _best_chance_scalar(a0: float, a1: float, price: float, gamma: float) -> float:
    """`best_chance` on plain floats: the same operations, but twenty times faster for one person."""
    high = price < 4 * (a1 - a0)
    near, far, signed_price = (a0, a1, -price) if high else (a1, a0, price)
    z_max, z = 1 / (gamma * gamma), _Z_AT_HALF
    for _ in range(_MAX_STEPS):
        odds = 1 / (math.sqrt(z) - 1)
        rest = far * odds * odds
        step = (signed_price + (rest - near) * z) / (near + rest * odds)
        z = min(z + step, z_max)
        if not (step > _STEP_TOLERANCE * z and z < z_max):
            break
    smaller = max(1 / math.sqrt(z), gamma) if z < z_max else gamma
    return 1 - smaller if high else smaller


def derivative(function: Callable[[Floats], Floats], p: Floats, gamma: float) -> Floats:
    """Estimate the first derivative by a central difference."""
    h = min(_DIFFERENCE_STEP, gamma / _STEPS_IN_GAMMA)
    return (function(p + h) - function(p - h)) / (2 * h)


def second_derivative(function: Callable[[Floats], Floats], p: Floats, gamma: float) -> Floats:
    """Estimate a convex function's second derivative. Negative values are rounding, and become zero."""
    h = min(_DIFFERENCE_STEP, gamma / _STEPS_IN_GAMMA)
    return np.maximum(function(p + h) - 2 * function(p) + function(p - h), 0) / h**2


def margin_chance(gain: Values, price: Floats, gamma: float) -> Floats:
    """Formula (margin-chance) of docs/method.md. Stored ledgers rely on this order of operations."""
    return np.minimum(np.maximum(0.5 - price / (2 * gain), gamma), 1 - gamma)


def chance_by_bisection(cost_slope: Callable[[Floats], Floats], count: int, gamma: float) -> Floats:
    """Formula (chance) of docs/method.md for any convex cost, by bisection on its derivative."""
    low, high = np.full(count, gamma), np.full(count, 1 - gamma)
    for _ in range(_BISECTIONS):
        p = (low + high) / 2
        rising = cost_slope(p) > 0
        low, high = np.where(rising, low, p), np.where(rising, p, high)
    # If an end of the bracket never moved, the minimum is exactly at that bound.
    p = np.where(high == 1 - gamma, high, (low + high) / 2)
    return np.where(low == gamma, low, p)
