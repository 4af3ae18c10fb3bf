"""Find the prices by damped Newton ascent on the dual."""

from dataclasses import dataclass

import numpy as np

from needlot.arrays import Floats
from needlot.solver.features import Overlap
from needlot.solver.program import Evaluation, Program
from needlot.solver.step import newton_step


@dataclass(frozen=True)
class Tolerance:
    """Bounds on the two parts of formula (accuracy) of docs/method.md."""

    violation: float
    relative_gap: float


# The search aims for _TARGET while it makes progress. It never returns a solution worse than _ACCEPTABLE.
_TARGET = Tolerance(violation=1e-11, relative_gap=1e-9)
_ACCEPTABLE = Tolerance(violation=2e-8, relative_gap=1e-5)
# A safety limit, for a search that neither converges nor stalls.
_MAX_STEPS = 300
# A step makes progress if it halves the best error. After _PATIENCE steps without, the search may stop.
_PROGRESS = 0.5
_PATIENCE = 6
# Fixed prices increase rounding error, so this share of their cost is added to the gap's denominator.
_FIXED_COST_SHARE = 1e-4

# A conflict is proved only by a dual value that exceeds the largest objective by more than rounding.
_CEILING_MARGIN = 1e-6
_ROUNDING_PER_PRICE = 1e-14
# Prices this large have diverged: stop before they overflow.
_MAX_PRICE = 1e40
# A few units in the last place of a float.
_ROUNDING = 1e-15

# Damping counts people at a bound as partly free, since a step may free them. It falls after a full step,
# rises after a short one, and stays above zero so that it can grow again.
_FIRST_DAMPING, _MIN_DAMPING, _MAX_DAMPING = 1e-3, 1e-14, 1.0
_EASE, _TIGHTEN = 0.1, 4
# At the margin, people at a bound are the most sensitive to prices, so the usual damping would slow a warm start.
_FIRST_DAMPING_AT_MARGIN = 1e-7

# The line search need only be rough: it accepts a slope between these shares of the first one.
_OVERSHOOT, _UNDERSHOOT = -0.1, 0.5
# Safety limits, for a dual that never levels off. Lengths are in Newton steps.
_MAX_TRIALS = 60
_MAX_LENGTH = 1e6
# The right length may be orders of magnitude from 1, so it is bracketed by factors.
_GROW, _SHRINK = 4, 16
# An interpolated trial keeps clear of the bracket's ends, so that the bracket always narrows.
_MIN_FRACTION, _MAX_FRACTION = 0.05, 0.95
# A bracket is exhausted once it cannot change the largest price's last digit, or its ends nearly agree.
_EPSILON = 1e-16
_MIN_BRACKET = 1e-9


class NoSolution(Exception):
    """No solution was found. `proven` is true if the limits conflict, and false if the search gave up."""

    def __init__(self, proven: bool) -> None:
        self.proven = proven


@dataclass(frozen=True)
class Solution:
    prices: Floats  # one for each row
    feature_prices: Floats
    response: Evaluation
    excess: Floats  # each row's value minus its bound

    @property
    def violation(self) -> float:
        return max(0.0, float(self.excess.max()))

    @property
    def gap(self) -> float:
        """The duality gap."""
        return abs(float(self.prices @ self.excess))

    def error(self, within: Tolerance, scale: float) -> float:
        """Return the error as a multiple of the tolerance, so that 1 or less is within it."""
        return max(self.violation / within.violation, self.gap / (within.relative_gap * scale))


class _Dual:
    def __init__(self, program: Program, fixed_prices: Floats | None) -> None:
        self.program = program
        self.fixed_prices = np.zeros(program.rows.shape[1]) if fixed_prices is None else fixed_prices
        self.ceiling = program.max_objective * (1 + _CEILING_MARGIN)

    def at(self, prices: Floats) -> Solution:
        """Evaluate formula (dual) of docs/method.md, whose gradient is `excess`. Raise if it proves a conflict."""
        feature_prices = self.program.rows.T @ prices + self.fixed_prices
        response = self.program.evaluate(feature_prices)
        excess = self.program.rows @ response.means - self.program.bounds
        if not np.isfinite(excess).all():
            raise NoSolution(proven=False)
        rounding = _ROUNDING_PER_PRICE * prices.sum()
        value = response.objective + prices @ excess
        if not self.fixed_prices.any() and value - rounding > self.ceiling:
            raise NoSolution(proven=True)
        # Checked last: one step can both diverge and prove a conflict, if a limit has no curvature.
        if prices.max() > _MAX_PRICE:
            raise NoSolution(proven=False)
        return Solution(prices, feature_prices, response, excess)

    def scale(self, point: Solution) -> float:
        """Return the denominator of the relative duality gap."""
        fixed_cost = float(np.abs(self.fixed_prices) @ np.abs(point.response.means))
        return point.response.objective + _FIXED_COST_SHARE * fixed_cost

    def has_converged(self, point: Solution) -> bool:
        """Whether the point meets _TARGET, or is as close to it as rounding in the prices allows."""
        if point.error(_TARGET, self.scale(point)) <= 1:
            return True
        size = np.abs(self.program.rows)
        price_sizes = size.T @ point.prices + np.abs(self.fixed_prices)
        rounding = _ROUNDING * size @ (np.abs(point.response.curvature) @ price_sizes)
        residual = np.where(point.prices > 0, np.abs(point.excess), point.excess)
        return bool((residual <= rounding + _ROUNDING).all())

    def line_search(self, start: Solution, step: Floats) -> tuple[Solution, float]:
        """Move along `step` until the dual levels off. Return the point and the step length.

        This compares slopes, because differences between the dual's values are lost in rounding.
        """
        initial = float(step @ start.excess)
        falling = step < 0
        furthest = float((start.prices[falling] / -step[falling]).min(initial=_MAX_LENGTH))
        low, high, low_slope, high_slope = 0.0, np.inf, initial, 0.0
        length, best = 1.0, (start, 0.0)
        for attempt in range(_MAX_TRIALS):
            point = self.at(np.maximum(start.prices + length * step, 0))
            slope = float(step @ point.excess)
            if _OVERSHOOT * initial <= slope <= _UNDERSHOOT * initial or self.has_converged(point):
                return point, length
            if slope > 0:
                low, low_slope, best = length, slope, (point, length)
            else:
                high, high_slope = length, slope
            if high == np.inf:
                if length >= furthest:
                    break
                length = min(_GROW * length, furthest)
            elif _is_bracket_exhausted(low, high, step, point.prices):
                break
            elif attempt % 2:
                length = high / _SHRINK if low == 0 else np.sqrt(low * high)
            else:
                secant = low_slope / (low_slope - high_slope)
                length = low + (high - low) * min(_MAX_FRACTION, max(_MIN_FRACTION, secant))
        return best


def _is_bracket_exhausted(low: float, high: float, step: Floats, prices: Floats) -> bool:
    width = high - low
    return bool(width * np.abs(step).max() <= _EPSILON * prices.max() or width <= _MIN_BRACKET * high)


def _next_damping(damping: float, length: float) -> float:
    if length == 0:
        return _MAX_DAMPING
    factor = _EASE if length >= 1 else _TIGHTEN
    return min(_MAX_DAMPING, max(_MIN_DAMPING, damping * factor))


def solve(program: Program, start: Floats | None = None, fixed_prices: Floats | None = None) -> Solution:
    """Maximise formula (dual) of docs/method.md to within (accuracy), or raise `NoSolution`.

    `start` gives the initial prices of the rows. `fixed_prices` are added to the prices of the features.
    """
    dual = _Dual(program, fixed_prices)
    point = best = dual.at(np.zeros(len(program.bounds)) if start is None else start)
    is_warm_margin = start is not None and isinstance(program.base, Overlap)
    damping, stalled = _FIRST_DAMPING_AT_MARGIN if is_warm_margin else _FIRST_DAMPING, 0
    for _ in range(_MAX_STEPS):
        scale = dual.scale(point)
        error, best_error = point.error(_ACCEPTABLE, scale), best.error(_ACCEPTABLE, scale)
        stalled = 0 if error < _PROGRESS * best_error else stalled + 1
        if error < best_error:
            best = point
        converged, acceptable = dual.has_converged(point), best.error(_ACCEPTABLE, scale) <= 1
        if (converged and acceptable) or (stalled > _PATIENCE and (converged or acceptable)):
            break
        curvature = point.response.curvature + damping * point.response.bound_curvature
        step = newton_step(program.rows, curvature, point.excess, point.prices)
        if not step @ point.excess > 0:
            break
        point, length = dual.line_search(point, step)
        if length == 0 and damping == _MAX_DAMPING:
            break
        damping = _next_damping(damping, length)
    if best.error(_ACCEPTABLE, dual.scale(best)) <= 1:
        return best
    raise NoSolution(proven=False)
