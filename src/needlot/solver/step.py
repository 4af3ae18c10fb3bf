"""The Newton step: a small quadratic program that keeps every price at or above zero."""

import numpy as np

from needlot.arrays import Floats

# Parity's rows are collinear. This much ridge makes them solvable and moves the step by next to nothing.
_RIDGE = 1e-14
# A gain this small is rounding, and is no reason to give a row a price.
_NOISE = 1e-14
# An eigenvalue this near the ridge is a direction that changes nothing.
_FLAT = 1e3 * _RIDGE
# About one unit in the last place of a float.
_LAST_DIGIT = 1e-16
# Floors on the diagonal, relative and absolute, so that a row with no curvature is not divided by zero.
_LEAST_SHARE, _LEAST_DIAGONAL = 1e-30, 1e-100
# Rounding can make active sets cycle, so the passes are capped, with room for each row to enter and leave.
_SPARE_PASSES, _PASSES_PER_FEATURE, _PASSES_PER_PRICE = 20, 6, 2


def newton_step(rows: Floats, curvature: Floats, excess: Floats, prices: Floats) -> Floats:
    """Formula (price-step) of docs/method.md, by active sets. Its H is rows @ curvature @ rows.T."""
    step = np.zeros(len(prices))
    free = prices > 0
    settled = not free.any()
    passes = _SPARE_PASSES + _PASSES_PER_FEATURE * rows.shape[1] + _PASSES_PER_PRICE * int(free.sum())
    for _ in range(passes):
        gain = excess - rows @ (curvature @ (rows.T @ step))
        if settled:
            entering = int(np.argmax(np.where(free, -np.inf, gain)))
            if free[entering] or gain[entering] <= _NOISE:
                break
            free[entering] = True
        at = np.flatnonzero(free)
        move = _solve(rows[at] @ curvature @ rows[at].T, gain[at])
        room = np.full(len(at), np.inf)
        np.divide(prices[at] + step[at], -move, out=room, where=move < 0)
        first = int(np.argmin(room))
        step[at] += min(1.0, room[first]) * move
        settled = bool(room[first] >= 1)
        if not settled:
            step[at[first]] = -prices[at[first]]
            free[at[first]] = False
            settled = not free.any()
    return np.maximum(step, -prices)


def _solve(matrix: Floats, right: Floats) -> Floats:
    """Solve a symmetric system that may be singular, scaled to a unit diagonal."""
    diagonal = np.diag(matrix)
    scale = np.sqrt(np.maximum(diagonal, max(_LEAST_SHARE * diagonal.max(), _LEAST_DIAGONAL)))
    sizes, axes = np.linalg.eigh(matrix / np.outer(scale, scale))
    along = axes.T @ (right / scale)
    # Rounding alone must not send the prices far along a direction that changes nothing.
    rounding = _LAST_DIGIT * (np.abs(axes.T) @ (1 / scale))
    along[(sizes < _FLAT) & (np.abs(along) < rounding)] = 0
    return axes @ (along / np.maximum(sizes, _RIDGE)) / scale
