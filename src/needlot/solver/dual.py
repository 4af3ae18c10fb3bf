"""Find the prices: damped Newton ascent on the dual."""

from dataclasses import dataclass

import numpy as np

from needlot.arrays import Floats
from needlot.solver.program import Program, Response
from needlot.solver.step import newton_step

# (worst violation, duality gap over the objective)
_AIM = (1e-11, 1e-9)
_ENOUGH = (2e-8, 1e-5)
_MAX_STEPS = 300
_PATIENCE = 6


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

    def error(self, within: tuple[float, float], scale: float) -> float:
        return max(self.violation / within[0], self.gap / (within[1] * scale))


class _Dual:
    def __init__(self, program: Program, pull: Floats | None) -> None:
        self.program = program
        self.pull = np.zeros(program.rows.shape[1]) if pull is None else pull
        self.ceiling = program.ceiling * (1 + 1e-6)

    def at(self, prices: Floats) -> Solution:
        feature_prices = self.program.rows.T @ prices + self.pull
        response = self.program.respond(feature_prices)
        excess = self.program.rows @ response.means - self.program.bounds
        if not np.isfinite(excess).all() or prices.max() > 1e40:
            raise NoSolution(proven=False)
        rounding = 1e-14 * prices.sum()
        if not self.pull.any() and response.objective + prices @ excess - rounding > self.ceiling:
            raise NoSolution(proven=True)
        return Solution(prices, feature_prices, response, excess)

    def scale(self, point: Solution) -> float:
        return point.response.objective + 1e-4 * float(np.abs(self.pull) @ np.abs(point.response.means))

    def is_settled(self, point: Solution) -> bool:
        """At the aim, or as near to it as rounding in the prices allows."""
        if point.error(_AIM, self.scale(point)) <= 1:
            return True
        size = np.abs(self.program.rows)
        blur = 1e-15 * size @ (np.abs(point.response.curvature) @ (size.T @ point.prices + np.abs(self.pull)))
        off = np.where(point.prices > 0, np.abs(point.excess), point.excess)
        return bool((off <= blur + 1e-15).all())

    def search(self, start: Solution, step: Floats) -> tuple[Solution, float]:
        """Go along `step` until the dual levels off. Slopes keep their digits where values do not."""
        initial = float(step @ start.excess)
        falling = step < 0
        furthest = float((start.prices[falling] / -step[falling]).min(initial=1e6))
        low, high, low_slope, high_slope = 0.0, np.inf, initial, 0.0
        length, best = 1.0, (start, 0.0)
        for attempt in range(60):
            point = self.at(np.maximum(start.prices + length * step, 0))
            slope = float(step @ point.excess)
            if -0.1 * initial <= slope <= 0.5 * initial or self.is_settled(point):
                return point, length
            if slope > 0:
                low, low_slope, best = length, slope, (point, length)
            else:
                high, high_slope = length, slope
            if high == np.inf:
                if length >= furthest:
                    break
                length = min(4 * length, furthest)
            elif (high - low) * np.abs(step).max() <= 1e-16 * point.prices.max() or high - low <= 1e-9 * high:
                break
            elif attempt % 2:
                length = high / 16 if low == 0 else np.sqrt(low * high)
            else:
                length = low + (high - low) * min(0.95, max(0.05, low_slope / (low_slope - high_slope)))
        return best


def solve(program: Program, start: Floats | None = None, pull: Floats | None = None) -> Solution:
    """Prices whose chances meet every row and are provably best. `pull` adds fixed prices on the features."""
    dual = _Dual(program, pull)
    point = best = dual.at(np.zeros(len(program.bounds)) if start is None else start)
    damping, stalled = 1e-3, 0
    for _ in range(_MAX_STEPS):
        scale = dual.scale(point)
        stalled = 0 if point.error(_ENOUGH, scale) < 0.5 * best.error(_ENOUGH, scale) else stalled + 1
        best = min(best, point, key=lambda candidate: candidate.error(_ENOUGH, scale))
        settled, enough = dual.is_settled(point), best.error(_ENOUGH, scale) <= 1
        if (settled and enough) or (stalled > _PATIENCE and (settled or enough)):
            break
        curvature = point.response.curvature + damping * point.response.held
        step = newton_step(program.rows, curvature, point.excess, point.prices)
        if not step @ point.excess > 0:
            break
        point, length = dual.search(point, step)
        if length == 0 and damping == 1:
            break
        damping = 1.0 if length == 0 else min(1.0, max(1e-14, damping * (0.1 if length >= 1 else 4)))
    if best.error(_ENOUGH, dual.scale(best)) <= 1:
        return best
    raise NoSolution(proven=False)
