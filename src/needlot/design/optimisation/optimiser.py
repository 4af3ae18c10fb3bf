"""Compile one cohort and its limits into a program for the solver."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from needlot.arrays import Floats
from needlot.design.constraints import Limit
from needlot.design.inputs.cohort import Cohort
from needlot.policy.rules import Rules
from needlot.policy.terms import ChanceTerm
from needlot.solver.dual import NoSolution, Solution, solve
from needlot.solver.features import Lagrangian, VarianceBound, group_totals
from needlot.solver.program import BLOCK, Program, consecutive_slices

# Zero weights are raised to each of these shares of the largest weight in turn.
_FLOORS = (1.0, 1e-1, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6)
# A floor within this factor of the smallest weight changes too little to be worth a solve of its own.
_FLOOR_MATTERS = 10
# At the margin, if all gains exceed this share of the largest, one solve is faster than a sequence.
_SINGLE_SOLVE_GAIN = 1e-4
# Where the lowest floors fail, one up to 100 times the last will do. The extra 1 allows for rounding.
_FLOOR_FALLBACK = 101

# Increasing rewards for targeting, which lead to its maximum.
_REWARD_GROWTH = 10.0
_REWARDS = tuple(_REWARD_GROWTH**power for power in range(1, 11))
# Above this reward the solver may fail through rounding, and the last answer is used.
_LAST_REQUIRED_REWARD = 1e7
# Stop when the gain is below the solver's accuracy, once the reward is large enough to matter.
_TARGETING_TOLERANCE = 1e-8
_FIRST_TRUSTED_REWARD = 1e5


@dataclass(frozen=True)
class Optimum:
    """A solution, and the floor on the objective's weights with which it was found."""

    solution: Solution
    floor: float

    def without_chances(self) -> "Optimum":
        """Return a copy without each person's chance, to save memory."""
        response = replace(self.solution.response, chances=np.empty(0))
        return Optimum(replace(self.solution, response=response), self.floor)


class Optimiser:
    """The compiled program. `free` are the rows in the lottery, and the last limit is always on targeting."""

    def __init__(self, cohort: Cohort, rules: Rules, limits: Sequence[Limit], best_utility: float) -> None:
        self.cohort, self.rules, self.best_utility = cohort, rules, best_utility
        targeting = np.array([[-1 / best_utility]])
        self.limits = [*limits, Limit("targeting", ChanceTerm(times_need=True), targeting, np.zeros(1), str)]
        self.functions = {name: call for limit in limits for name, call in limit.functions.items()}
        self.features = [
            limit.term.feature(cohort.people, rules.outcome, self.functions) for limit in self.limits
        ]
        low, high = rules.need_limits
        self.free = slice(int(cohort.need.searchsorted(low)), int(cohort.need.searchsorted(high, "right")))
        self.row_spans = consecutive_slices(len(limit.bounds) for limit in self.limits)
        self.program = self._compile()

    def with_limits(self, limits: Sequence[Limit]) -> "Optimiser":
        return Optimiser(self.cohort, self.rules, limits, self.best_utility)

    @cached_property
    def divisors(self) -> list[Floats]:
        """For each limit, the mean of its `per` in each group, or ones if it has none."""
        found = []
        for limit, feature in zip(self.limits, self.features, strict=True):
            sums = np.ones(feature.size)
            if limit.per is not None:
                sums = group_totals(feature, self.cohort.weights * limit.per(self.cohort.people))
            found.append(np.where(sums > 0, sums, 1.0))
        return found

    def _compile(self) -> Program:
        sizes = [feature.size for feature in self.features]
        rows = np.zeros((self.row_spans[-1].stop, sum(sizes)))
        # What the people who are always or never served add to each mean.
        fixed = np.zeros(sum(sizes))
        outside = ((slice(0, self.free.start), 0.0), (slice(self.free.stop, len(self.cohort)), 1.0))
        for at, span in enumerate(consecutive_slices(sizes)):
            limit, feature = self.limits[at], self.features[at]
            rows[self.row_spans[at], span] = limit.rows / self.divisors[at]
            for band, chance in outside:
                if len(weights := self.cohort.weights[band]):
                    piece = feature.take(band)
                    fixed[span] += group_totals(piece, weights * piece.value(np.full(len(weights), chance)))
        people, weight = self.cohort.part(self.free)
        bounds = np.concatenate([limit.bounds for limit in self.limits]) - rows @ fixed
        features = tuple(feature.take(self.free) for feature in self.features)
        return Program(len(people), weight, VarianceBound(1.0, 1.0), features, self.rules.gamma, rows, bounds)

    @cached_property
    def floors(self) -> list[float]:
        """The decreasing floors on the objective's weights. Each solve starts from the one before."""
        base = self.rules.objective(self.cohort.people.take(self.free))
        largest = max(float(np.max(weight)) for weight in base.weights) or 1.0
        smallest = min(float(np.min(weight)) for weight in base.weights)
        if self.rules.estimand and smallest > _SINGLE_SOLVE_GAIN * largest:
            return [_FLOORS[-1] * largest]
        steps = [share * largest for share in _FLOORS[:-1] if share * largest > _FLOOR_MATTERS * smallest]
        return [*steps, _FLOORS[-1] * largest]

    def _program_for(self, targeting: float, floor: float) -> Program:
        bounds = self.program.bounds.copy()
        bounds[-1] -= targeting
        base = self.rules.objective(self.cohort.people.take(self.free), floor)
        return replace(self.program, bounds=bounds, base=base)

    def _solve_at(self, targeting: float, floor: float, near: Optimum | None) -> Optimum:
        start = near.solution.prices if near else None
        return Optimum(solve(self._program_for(targeting, floor), start), floor)

    def solve(self, targeting: float, near: Optimum | None = None) -> Optimum:
        """Solve formula (design) of docs/method.md. Start from `near`, and fall back on the sequence of floors."""
        if near is not None:
            try:
                return self._solve_at(targeting, near.floor, near)
            except NoSolution as failure:
                if failure.proven:
                    raise
        optimum = None
        for floor in self.floors:
            try:
                optimum = self._solve_at(targeting, floor, optimum)
            except NoSolution as failure:
                # At the frontier's very end prices are so large that rounding outweighs the lowest floors.
                if failure.proven or optimum is None or optimum.floor > _FLOOR_FALLBACK * self.floors[-1]:
                    raise
                break
        assert optimum is not None
        return optimum

    def failure(self, targeting: float = 0.0) -> NoSolution | None:
        """Return the solver's failure if no chances meet the limits, or None if some do."""
        try:
            solve(replace(self._program_for(targeting, 1.0), base=self.program.base))
        except NoSolution as failure:
            return failure
        return None

    @cached_property
    def uniform_chance(self) -> tuple[float, float]:
        """The equal chance in the lottery that uses every place, and its targeting.

        People with no need and no weight in the objective stay at 1/2, as they do when a place has no price.
        """
        people, weights = self.cohort.people.take(self.free), self.cohort.weights[self.free]
        idle = (people.need == 0) & (self.rules.objective(people).weights[0] == 0)
        chance = float((self.program.bounds[0] - weights[idle].sum() / 2) / (weights[~idle].sum() or 1))
        utility = chance * float(weights @ people.need)
        return chance, float(self.program.bounds[-1] + utility / self.best_utility)

    @cached_property
    def budget_max_targeting(self) -> float:
        """The most targeting under the budget and gamma alone: formula (reach) of docs/method.md."""
        people, weight = self.cohort.part(self.free)
        gamma, mass = self.rules.gamma, float(self.cohort.weights[self.free].sum())
        free = Cohort(people, weight / mass, None)
        top = float(np.clip((self.program.bounds[0] / mass - gamma) / (1 - 2 * gamma), 0, 1))
        utility = gamma * free.mean(free.need) + (1 - 2 * gamma) * free.mean(free.neediest(top) * free.need)
        return float(self.program.bounds[-1] + mass * utility / self.best_utility)

    @cached_property
    def max_targeting(self) -> float:
        """The most targeting under all the limits, found by raising the reward for it until it converges."""
        solution = solve(self.program)
        if len(self.limits) == 2 and self.limits[0].term == ChanceTerm():
            return self.budget_max_targeting
        trend = np.zeros(len(solution.prices))
        for reward in _REWARDS:
            before = solution
            # Prices grow in proportion to the reward, so extrapolating them gives a good start.
            start = np.maximum(before.prices + _REWARD_GROWTH * trend, 0)
            try:
                solution = solve(self.program, start, reward * self.program.rows[-1])
            except NoSolution:
                if reward <= _LAST_REQUIRED_REWARD:
                    raise
                break
            trend = solution.prices - before.prices
            gain = before.excess[-1] - solution.excess[-1]
            if reward >= _FIRST_TRUSTED_REWARD and gain < _TARGETING_TOLERANCE:
                break
        return float(-solution.excess[-1])

    def prices(self, optimum: Optimum) -> list[Floats]:
        return [optimum.solution.feature_prices[span] for span in self.program.spans]

    def lagrangian(self, optimum: Optimum, rows: slice) -> Lagrangian:
        people = self.cohort.people.take(rows)
        features = [feature.take(rows) for feature in self.features]
        base = self.rules.objective(people, optimum.floor)
        return Lagrangian(base, features, self.prices(optimum), len(people), self.rules.gamma)

    def with_bands(self, free: Floats) -> Floats:
        """Pad the chances of those in the lottery with the 0s and 1s of those outside it."""
        ends = (self.free.start, len(self.cohort) - self.free.stop)
        return np.pad(free, ends, constant_values=(0, 1)) if any(ends) else free

    def chances(self, optimum: Optimum) -> Floats:
        p = np.zeros(len(self.cohort))
        p[self.free.stop :] = 1
        for start in range(self.free.start, self.free.stop, BLOCK):
            rows = slice(start, min(start + BLOCK, self.free.stop))
            p[rows] = self.lagrangian(optimum, rows).chances()
        return p
