"""One cohort and its limits, compiled for the solver."""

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
from needlot.solver.features import Lagrangian, VarianceBound, totals
from needlot.solver.program import BLOCK, Program

# Weights of zero are raised to these shares of the largest, one after the other.
_FLOORS = (1.0, 1e-1, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6)
# A floor within this factor of the smallest weight changes too little to be worth a solve of its own.
_FLOOR_MATTERS = 10
# At the margin, gains above this share of the largest are solved faster with no steps at all.
_LEAST_UNAIDED_GAIN = 1e-4
# Where the lowest floors fail, one up to 100 times the last will do. The extra 1 allows for rounding.
_FLOOR_FALLBACK = 101

# Prices on targeting that lead to its most. Each solve starts from the one before.
_PULL_GROWTH = 10.0
_PULLS = tuple(_PULL_GROWTH**power for power in range(1, 11))
# Beyond this pull rounding may defeat the solver, and the last answer stands.
_LAST_REQUIRED_PULL = 1e7
# Stop once targeting gains less than the solver's accuracy, but not while the pull may be too weak to move it.
_REACH_SETTLED = 1e-8
_FIRST_TRUSTED_PULL = 1e5


@dataclass(frozen=True)
class Optimum:
    solution: Solution
    floor: float

    def lean(self) -> "Optimum":
        """Without each person's chance, for keeping."""
        response = replace(self.solution.response, chances=np.empty(0))
        return Optimum(replace(self.solution, response=response), self.floor)


class Optimiser:
    """The last limit, and the last row, is always the one on targeting."""

    def __init__(self, cohort: Cohort, rules: Rules, limits: Sequence[Limit], best_utility: float) -> None:
        self.cohort, self.rules, self.best_utility = cohort, rules, best_utility
        targeting = np.array([[-1 / best_utility]])
        self.limits = [*limits, Limit("targeting", ChanceTerm(times_need=True), targeting, np.zeros(1), str)]
        self.functions = {name: call for limit in limits for name, call in limit.functions.items()}
        self.features = [
            limit.term.feature(cohort.people, rules.outcome, self.functions) for limit in self.limits
        ]
        low, high = rules.need_limits
        self.free = slice(
            int(np.searchsorted(cohort.need, low)), int(np.searchsorted(cohort.need, high, "right"))
        )
        self.program = self._compile()

    def with_limits(self, limits: Sequence[Limit]) -> "Optimiser":
        return Optimiser(self.cohort, self.rules, limits, self.best_utility)

    @cached_property
    def row_spans(self) -> list[slice]:
        ends = np.cumsum([len(limit.bounds) for limit in self.limits]).tolist()
        return [slice(end - len(limit.bounds), end) for limit, end in zip(self.limits, ends, strict=True)]

    @cached_property
    def divisors(self) -> list[Floats]:
        found = []
        for limit, feature in zip(self.limits, self.features, strict=True):
            sums = np.ones(feature.size)
            if limit.per is not None:
                sums = totals(feature, self.cohort.weights * limit.per(self.cohort.people))
            found.append(np.where(sums > 0, sums, 1.0))
        return found

    def _compile(self) -> Program:
        sizes = [feature.size for feature in self.features]
        rows = np.zeros((self.row_spans[-1].stop, sum(sizes)))
        # What the people who are always or never served add to each mean.
        settled = np.zeros(sum(sizes))
        outside = ((slice(0, self.free.start), 0.0), (slice(self.free.stop, len(self.cohort)), 1.0))
        for at, (limit, feature) in enumerate(zip(self.limits, self.features, strict=True)):
            span = slice(sum(sizes[:at]), sum(sizes[: at + 1]))
            rows[self.row_spans[at], span] = limit.rows / self.divisors[at]
            for band, chance in outside:
                if len(weights := self.cohort.weights[band]):
                    piece = feature.take(band)
                    settled[span] += totals(piece, weights * piece.value(np.full(len(weights), chance)))
        people, weight = self.cohort.part(self.free)
        bounds = np.concatenate([limit.bounds for limit in self.limits]) - rows @ settled
        features = tuple(feature.take(self.free) for feature in self.features)
        return Program(len(people), weight, VarianceBound(1.0, 1.0), features, self.rules.gamma, rows, bounds)

    @cached_property
    def floors(self) -> list[float]:
        base = self.rules.objective(self.cohort.people.take(self.free))
        largest = max(float(np.max(weight)) for weight in base.weights) or 1.0
        smallest = min(float(np.min(weight)) for weight in base.weights)
        if self.rules.estimand and smallest > _LEAST_UNAIDED_GAIN * largest:
            return [_FLOORS[-1] * largest]
        steps = [share * largest for share in _FLOORS[:-1] if share * largest > _FLOOR_MATTERS * smallest]
        return [*steps, _FLOORS[-1] * largest]

    def _aimed(self, targeting: float, floor: float) -> Program:
        bounds = self.program.bounds.copy()
        bounds[-1] -= targeting
        base = self.rules.objective(self.cohort.people.take(self.free), floor)
        return replace(self.program, bounds=bounds, base=base)

    def solve(self, targeting: float, near: Optimum | None = None) -> Optimum:
        """Formula (design) of docs/method.md, from `near` if that works, or else down through the floors."""
        if near is not None:
            try:
                return Optimum(solve(self._aimed(targeting, near.floor), near.solution.prices), near.floor)
            except NoSolution as failure:
                if failure.proven:
                    raise
        optimum = None
        for floor in self.floors:
            try:
                start = None if optimum is None else optimum.solution.prices
                optimum = Optimum(solve(self._aimed(targeting, floor), start), floor)
            except NoSolution as failure:
                # At the frontier's very end prices are so large that rounding outweighs the lowest floors.
                if failure.proven or optimum is None or optimum.floor > _FLOOR_FALLBACK * self.floors[-1]:
                    raise
                break
        assert optimum is not None
        return optimum

    def failure(self, targeting: float = 0.0) -> NoSolution | None:
        """Why no chances meet the limits, whatever the variance model; None if some do."""
        try:
            solve(replace(self._aimed(targeting, 1.0), base=self.program.base))
        except NoSolution as failure:
            return failure
        return None

    def is_feasible(self, targeting: float = 0.0) -> bool:
        return self.failure(targeting) is None

    @cached_property
    def even(self) -> tuple[float, float]:
        """The one chance in the lottery that uses every place, and its targeting.

        People with no need and no weight in the objective stay at 1/2, where a free place leaves them.
        """
        people, weights = self.cohort.people.take(self.free), self.cohort.weights[self.free]
        idle = (people.need == 0) & (self.rules.objective(people).weights[0] == 0)
        chance = float((self.program.bounds[0] - weights[idle].sum() / 2) / (weights[~idle].sum() or 1))
        utility = chance * float(weights @ people.need)
        return chance, float(self.program.bounds[-1] + utility / self.best_utility)

    @cached_property
    def reach_of_budget(self) -> float:
        """The most targeting under the budget and gamma alone: formula (reach) of docs/method.md."""
        people, weight = self.cohort.part(self.free)
        gamma, mass = self.rules.gamma, float(self.cohort.weights[self.free].sum())
        free = Cohort(people, weight / mass, None)
        top = float(np.clip((self.program.bounds[0] / mass - gamma) / (1 - 2 * gamma), 0, 1))
        utility = gamma * free.mean(free.need) + (1 - 2 * gamma) * free.mean(free.neediest(top) * free.need)
        return float(self.program.bounds[-1] + mass * utility / self.best_utility)

    @cached_property
    def reach(self) -> float:
        """The most targeting under every limit: put an ever higher price on it."""
        solution = solve(self.program)
        if len(self.limits) == 2 and self.limits[0].term == ChanceTerm():
            return self.reach_of_budget
        trend = np.zeros(len(solution.prices))
        for pull in _PULLS:
            before = solution
            try:
                # Prices soon grow in step with the pull, so the last change, ten times over, is a good start.
                solution = solve(
                    self.program,
                    np.maximum(before.prices + _PULL_GROWTH * trend, 0),
                    pull * self.program.rows[-1],
                )
            except NoSolution:
                if pull <= _LAST_REQUIRED_PULL:
                    raise
                break
            trend = solution.prices - before.prices
            gain = before.excess[-1] - solution.excess[-1]
            if pull >= _FIRST_TRUSTED_PULL and gain < _REACH_SETTLED:
                break
        return float(-solution.excess[-1])

    def prices(self, optimum: Optimum) -> list[Floats]:
        return [optimum.solution.feature_prices[span] for span in self.program.spans]

    def lagrangian(self, optimum: Optimum, rows: slice) -> Lagrangian:
        people = self.cohort.people.take(rows)
        features = [feature.take(rows) for feature in self.features]
        base = self.rules.objective(people, optimum.floor)
        return Lagrangian.of(base, features, self.prices(optimum), len(people), self.rules.gamma)

    def with_bands(self, free: Floats) -> Floats:
        """Everyone's chances, from those of the people in the lottery."""
        ends = (self.free.start, len(self.cohort) - self.free.stop)
        return np.pad(free, ends, constant_values=(0, 1)) if any(ends) else free

    def chances(self, optimum: Optimum) -> Floats:
        p = np.zeros(len(self.cohort))
        p[self.free.stop :] = 1
        for start in range(self.free.start, self.free.stop, BLOCK):
            rows = slice(start, min(start + BLOCK, self.free.stop))
            p[rows] = self.lagrangian(optimum, rows).chances()
        return p
