"""Find the prices: damped Newton ascent on the dual."""

from dataclasses import dataclass

import numpy as np

from needlot.arrays import Floats
from needlot.solver.features import Overlap
from needlot.solver.program import Program, Response
from needlot.solver.step import newton_step


@dataclass(frozen=True)
class Tolerance:
    """Bounds on the two parts of formula (accuracy) of docs/method.md."""

    violation: float
    relative_gap: float


# The search goes on towards _AIM while it makes progress. A design short of _ENOUGH is never returned.
_AIM = Tolerance(violation=1e-11, relative_gap=1e-9)
_ENOUGH = Tolerance(violation=2e-8, relative_gap=1e-5)
# A backstop for a search that neither settles nor stalls.
_MAX_STEPS = 300
# A step makes progress if it halves the best error. After _PATIENCE steps without, a fair answer is kept.
_PROGRESS = 0.5
_PATIENCE = 6
# A pull enlarges the prices and their rounding, so this share of its cost joins the gap's denominator.
_PULL_IN_SCALE = 1e-4

# A conflict is proved only by a dual value that clears the ceiling by more than rounding could.
_CEILING_MARGIN = 1e-6
_ROUNDING_PER_PRICE = 1e-14
# Prices this large have diverged: stop before they overflow.
_RUNAWAY_PRICE = 1e40
# A few units in the last place of a float.
_ROUNDING = 1e-15

# Damping counts people held at gamma as partly free, since a step may free them. It eases after a full step,
# tightens after a short one, and stays above zero so that it can grow again.
_FIRST_DAMPING, _LEAST_DAMPING, _FULL_DAMPING = 1e-3, 1e-14, 1.0
_EASE, _TIGHTEN = 0.1, 4
# At the margin, those held at gamma gain least and so are the most sensitive: the usual share would slow a warm start.
_FIRST_DAMPING_AT_MARGIN = 1e-7

# The line search need only be rough: it accepts a slope between these shares of the first one.
_OVERSHOOT, _UNDERSHOOT = -0.1, 0.5
# Backstops, for a dual that never levels off. Lengths are in Newton steps.
_MAX_TRIALS = 60
_LONGEST = 1e6
# The right length may be orders of magnitude from 1, so it is bracketed by factors.
_GROW, _SHRINK = 4, 16
# An interpolated trial keeps clear of the bracket's ends, so that the bracket always narrows.
_LEAST_SHARE, _MOST_SHARE = 0.05, 0.95
# A bracket is spent once it cannot move the largest price's last digit, or its ends all but agree.
_LAST_DIGIT = 1e-16
_NARROWEST = 1e-9


class NoSolution(Exception):
    """`proven` tells limits that conflict from a search that gave up."""

    def __init__(self, proven: bool) -> None:
        self.proven = proven


@dataclass(frozen=True)
class Solution:
    prices: Floats  # one for each row
    feature_prices: Floats
    response: Response
    excess: Floats  # of each row over its bound

    @property
    def violation(self) -> float:
        return max(0.0, float(self.excess.max()))

    @property
    def gap(self) -> float:
        """The objective's distance from the dual's bound."""
        return abs(float(self.prices @ self.excess))

    def error(self, within: Tolerance, scale: float) -> float:
        """At most 1 when the solution is within the tolerance."""
        return max(self.violation / within.violation, self.gap / (within.relative_gap * scale))


class _Dual:
    def __init__(self, program: Program, pull: Floats | None) -> None:
        self.program = program
        self.pull = np.zeros(program.rows.shape[1]) if pull is None else pull
        self.ceiling = program.ceiling * (1 + _CEILING_MARGIN)

    def at(self, prices: Floats) -> Solution:
        """Formula (dual) of docs/method.md: its slope is `excess`, and too high a value proves a conflict."""
        feature_prices = self.program.rows.T @ prices + self.pull
        response = self.program.respond(feature_prices)
        excess = self.program.rows @ response.means - self.program.bounds
        if not np.isfinite(excess).all():
            raise NoSolution(proven=False)
        rounding = _ROUNDING_PER_PRICE * prices.sum()
        value = response.objective + prices @ excess
        if not self.pull.any() and value - rounding > self.ceiling:
            raise NoSolution(proven=True)
        # A limit that no chance can ease has no curvature, so one step can prove it impossible and run away too.
        if prices.max() > _RUNAWAY_PRICE:
            raise NoSolution(proven=False)
        return Solution(prices, feature_prices, response, excess)

    def scale(self, point: Solution) -> float:
        """What the duality gap is measured against."""
        pull_cost = float(np.abs(self.pull) @ np.abs(point.response.means))
        return point.response.objective + _PULL_IN_SCALE * pull_cost

    def is_settled(self, point: Solution) -> bool:
        """At the aim, or as near to it as rounding in the prices allows."""
        if point.error(_AIM, self.scale(point)) <= 1:
            return True
        size = np.abs(self.program.rows)
        price_sizes = size.T @ point.prices + np.abs(self.pull)
        blur = _ROUNDING * size @ (np.abs(point.response.curvature) @ price_sizes)
        off = np.where(point.prices > 0, np.abs(point.excess), point.excess)
        return bool((off <= blur + _ROUNDING).all())

    def search(self, start: Solution, step: Floats) -> tuple[Solution, float]:
        """Go along `step` until the dual levels off. Slopes keep their digits where values do not."""
        initial = float(step @ start.excess)
        falling = step < 0
        furthest = float((start.prices[falling] / -step[falling]).min(initial=_LONGEST))
        low, high, low_slope, high_slope = 0.0, np.inf, initial, 0.0
        length, best = 1.0, (start, 0.0)
        for attempt in range(_MAX_TRIALS):
            point = self.at(np.maximum(start.prices + length * step, 0))
            slope = float(step @ point.excess)
            if _OVERSHOOT * initial <= slope <= _UNDERSHOOT * initial or self.is_settled(point):
                return point, length
            if slope > 0:
                low, low_slope, best = length, slope, (point, length)
            else:
                high, high_slope = length, slope
            if high == np.inf:
                if length >= furthest:
                    break
                length = min(_GROW * length, furthest)
            elif _is_spent(low, high, step, point.prices):
                break
            elif attempt % 2:
                length = high / _SHRINK if low == 0 else np.sqrt(low * high)
            else:
                level_at = low_slope / (low_slope - high_slope)
                length = low + (high - low) * min(_MOST_SHARE, max(_LEAST_SHARE, level_at))
        return best


def _is_spent(low: float, high: float, step: Floats, prices: Floats) -> bool:
    width = high - low
    return bool(width * np.abs(step).max() <= _LAST_DIGIT * prices.max() or width <= _NARROWEST * high)


def _next_damping(damping: float, length: float) -> float:
    if length == 0:
        return _FULL_DAMPING
    factor = _EASE if length >= 1 else _TIGHTEN
    return min(_FULL_DAMPING, max(_LEAST_DAMPING, damping * factor))


def solve(program: Program, start: Floats | None = None, pull: Floats | None = None) -> Solution:
    """Prices whose chances meet every row and are provably best.

    Maximises formula (dual) of docs/method.md to within (accuracy). `pull` adds fixed prices on the features.
    """
    dual = _Dual(program, pull)
    point = best = dual.at(np.zeros(len(program.bounds)) if start is None else start)
    is_warm_margin = start is not None and isinstance(program.base, Overlap)
    damping, stalled = _FIRST_DAMPING_AT_MARGIN if is_warm_margin else _FIRST_DAMPING, 0
    for _ in range(_MAX_STEPS):
        scale = dual.scale(point)
        error, best_error = point.error(_ENOUGH, scale), best.error(_ENOUGH, scale)
        stalled = 0 if error < _PROGRESS * best_error else stalled + 1
        if error < best_error:
            best = point
        settled, enough = dual.is_settled(point), best.error(_ENOUGH, scale) <= 1
        if (settled and enough) or (stalled > _PATIENCE and (settled or enough)):
            break
        curvature = point.response.curvature + damping * point.response.held
        step = newton_step(program.rows, curvature, point.excess, point.prices)
        if not step @ point.excess > 0:
            break
        point, length = dual.search(point, step)
        if length == 0 and damping == _FULL_DAMPING:
            break
        damping = _next_damping(damping, length)
    if best.error(_ENOUGH, dual.scale(best)) <= 1:
        return best
    raise NoSolution(proven=False)
