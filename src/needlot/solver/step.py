"""The Newton step: a small quadratic program that keeps every price at or above zero."""

import numpy as np

from needlot.arrays import Floats

# Parity's rows are collinear. This much ridge makes them solvable and moves the step by next to nothing.
_RIDGE = 1e-14
_NOISE = 1e-14


def newton_step(rows: Floats, curvature: Floats, excess: Floats, prices: Floats) -> Floats:
    """Maximise excess @ d - d @ rows @ curvature @ rows.T @ d / 2 over prices + d >= 0, by active sets."""
    step = np.zeros(len(prices))
    free = prices > 0
    settled = not free.any()
    for _ in range(20 + 6 * rows.shape[1] + 2 * int(free.sum())):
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
    diagonal = np.diag(matrix)
    scale = np.sqrt(np.maximum(diagonal, max(1e-30 * diagonal.max(), 1e-100)))
    sizes, axes = np.linalg.eigh(matrix / np.outer(scale, scale))
    along = axes.T @ (right / scale)
    # Rounding alone must not send the prices far along a direction that changes nothing.
    along[(sizes < 1e3 * _RIDGE) & (np.abs(along) < 1e-16 * (np.abs(axes.T) @ (1 / scale)))] = 0
    return axes @ (along / np.maximum(sizes, _RIDGE)) / scale
