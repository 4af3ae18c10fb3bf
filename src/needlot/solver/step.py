"""The Newton step: a small quadratic program that keeps every price at or above zero."""

import numpy as np

from needlot.arrays import Floats

# Parity's rows are collinear. This ridge makes the system solvable, and barely changes the step.
_RIDGE = 1e-14
# A gain this small is rounding, and is no reason to give a row a price.
_NOISE = 1e-14
# An eigenvalue this near the ridge is a direction that changes nothing.
_NULL_EIGENVALUE = 1e3 * _RIDGE
# About one unit in the last place of a float.
_EPSILON = 1e-16
# Floors on the diagonal, relative and absolute, so that a row with no curvature is not divided by zero.
_MIN_RELATIVE_DIAGONAL, _MIN_DIAGONAL = 1e-30, 1e-100
# Rounding can make active sets cycle, so the passes are capped, with room for each row to enter and leave.
_SPARE_PASSES, _PASSES_PER_FEATURE, _PASSES_PER_PRICE = 20, 6, 2


def newton_step(rows: Floats, curvature: Floats, excess: Floats, prices: Floats) -> Floats:
    """Formula (price-step) of docs/method.md, by active sets. Its H is rows @ curvature @ rows.T."""
    step = np.zeros(len(prices))
    free = prices > 0
    at_optimum = not free.any()
    passes = _SPARE_PASSES + _PASSES_PER_FEATURE * rows.shape[1] + _PASSES_PER_PRICE * int(free.sum())
    for _ in range(passes):
        gain = excess - rows @ (curvature @ (rows.T @ step))
        if at_optimum:
            entering = int(np.argmax(np.where(free, -np.inf, gain)))
            if free[entering] or gain[entering] <= _NOISE:
                break
            free[entering] = True
        at = np.flatnonzero(free)
        move = _solve_symmetric(rows[at] @ curvature @ rows[at].T, gain[at])
        room = np.full(len(at), np.inf)
        np.divide(prices[at] + step[at], -move, out=room, where=move < 0)
        first = int(np.argmin(room))
        step[at] += min(1.0, room[first]) * move
        at_optimum = bool(room[first] >= 1)
        if not at_optimum:
            step[at[first]] = -prices[at[first]]
            free[at[first]] = False
            at_optimum = not free.any()
    return np.maximum(step, -prices)


def _solve_symmetric(matrix: Floats, right: Floats) -> Floats:
    """Solve a symmetric system that may be singular, scaled to a unit diagonal."""
    diagonal = np.diag(matrix)
    scale = np.sqrt(np.maximum(diagonal, max(_MIN_RELATIVE_DIAGONAL * diagonal.max(), _MIN_DIAGONAL)))
    eigenvalues, eigenvectors = np.linalg.eigh(matrix / np.outer(scale, scale))
    components = eigenvectors.T @ (right / scale)
    # Rounding alone must not send the prices far along a direction that changes nothing.
    rounding = _EPSILON * (np.abs(eigenvectors.T) @ (1 / scale))
    components[(eigenvalues < _NULL_EIGENVALUE) & (np.abs(components) < rounding)] = 0
    return eigenvectors @ (components / np.maximum(eigenvalues, _RIDGE)) / scale
