"""Solve a scenario, on its stand-in or on its full cohort."""

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

from needlot.arrays import Floats
from needlot.design.inputs.cohort import BINS, Cohort
from needlot.design.loading import LoadedCohort
from needlot.design.measures.figures import Evaluator, Figures
from needlot.design.measures.scenario import Scenario
from needlot.design.optimisation.conflicts import conflict_error, unreachable_error
from needlot.design.optimisation.optimiser import Optimiser, Optimum
from needlot.design.options import DesignOptions
from needlot.errors import ConvergenceError
from needlot.options import Message, Option
from needlot.options import design as opt
from needlot.solver.dual import NoSolution

# The frontier stops this far below the maximum, so that its end is feasible on the full cohort too.
_SHORT_OF_END = 1e-6
# The maximum is known only to the solver's accuracy (2e-8), so a request this far above it is met.
_AT_EDGE = 5e-8
# A request exactly on a bound can look impossible through rounding alone.
_ROUNDING = 1e-12
# Steps back from the maximum targeting, where prices grow without bound.
_BACKOFFS = (_ROUNDING, 1e-9, _AT_EDGE / 2)
# At the end of the frontier, the stand-in may reach a little less targeting than the full cohort.
_STAND_IN_BACKOFFS = (1e-12, 1e-6, 1e-4)
# This far past the stand-in's end, a request is refused without solving on the full cohort.
_CLEARLY_PAST_END = 100 * _SHORT_OF_END
_UNPROVED = Message(
    "The solver could not prove a design best, so none is given. This happens at the very edge of "
    "what the limits allow: lower the targeting a little, loosen a limit, or raise {}.",
    opt.GAMMA,
)


@dataclass
class SolverCache:
    """Results shared by formulations that give the solver the same task on the same cohort."""

    stand_in: Cohort | None = None
    # Only the last full solution is kept, by its targeting, since it holds everyone's chance.
    last: tuple[float, Optimum] | None = None


class Formulation:
    """A scenario with two optimisers: `stand_in` for frontiers and starting points, and `full` for designs."""

    def __init__(
        self, loaded: LoadedCohort, options: DesignOptions, bins: int = BINS, cache: SolverCache | None = None
    ) -> None:
        self.scenario = scenario = Scenario(loaded, options, bins, cache.stand_in if cache else None)
        self.loaded, self.options, self.rules, self._cache = loaded, options, scenario.rules, cache
        if cache:
            cache.stand_in = scenario.cohort
        problem = self.rules, scenario.limits, scenario.evaluator.best_utility
        self.stand_in = Optimiser(scenario.cohort, *problem)
        self.full = self.stand_in if scenario.cohort is loaded.cohort else Optimiser(loaded.cohort, *problem)

    @cached_property
    def full_evaluator(self) -> Evaluator:
        if self.full is self.stand_in:
            return self.scenario.evaluator
        return Evaluator(self.full.cohort, self.rules, self.options)

    @cached_property
    def untargeted(self) -> Optimum:
        try:
            return self.stand_in.solve(0.0)
        except NoSolution:
            if (failure := self.stand_in.failure()) and failure.proven:
                raise conflict_error(self.stand_in) from None
            raise ConvergenceError(_UNPROVED) from None

    @cached_property
    def span(self) -> tuple[float, float]:
        """The targeting at the frontier's two ends."""
        start = float(-self.untargeted.solution.excess[-1])
        try:
            end = self.stand_in.max_targeting - _SHORT_OF_END
        except NoSolution:
            raise ConvergenceError(_UNPROVED) from None
        if start < self.scenario.plain_lottery.targeting <= end + 2 * _SHORT_OF_END:
            start = min(self.scenario.plain_lottery.targeting, end)
        start = max(start, min(self._min_targeting, end))
        return start, max(start, end)

    @property
    def _min_targeting(self) -> float:
        """The least targeting allowed. At the margin, a filled budget over 1/2 would favour the least needy."""
        if self.rules.estimand is None or not self.options.fill:
            return 0.0
        chance, targeting = self.stand_in.uniform_chance
        return targeting if chance > 1 / 2 else 0.0

    def approximate(self, targeting: float, near: Optimum | None = None) -> Optimum:
        """Solve on the stand-in, starting from `near`, for a targeting within `span`."""
        try:
            return self.stand_in.solve(targeting - _ROUNDING, near or self.untargeted).without_chances()
        except NoSolution:
            raise ConvergenceError(_UNPROVED) from None

    def measure(self, optimum: Optimum) -> Figures:
        return self.scenario.evaluator.measure(self.stand_in.chances(optimum))

    def chances_for_average_effect(self, targeting: float) -> Floats | None:
        """Solve for everyone's effect, with the same limits, on the stand-in. Return None if that fails."""
        rules = self.rules.model_copy(update={"estimand": None})
        optimiser = Optimiser(self.stand_in.cohort, rules, self.scenario.limits, self.stand_in.best_utility)
        for backoff in _STAND_IN_BACKOFFS:
            with suppress(NoSolution):
                return optimiser.chances(optimiser.solve(targeting - backoff))
        return None

    def exact(self, targeting: float, measure: Option[float] = opt.TARGETING, unit: float = 1.0) -> Optimum:
        """Solve formula (design) of docs/method.md on the full cohort, or raise an error that explains why not."""
        if (cache := self._cache) is None:
            return self._exact(targeting, measure, unit)
        if cache.last is None or cache.last[0] != targeting:
            cache.last = targeting, self._exact(targeting, measure, unit)
        return cache.last[1]

    def _exact(self, targeting: float, measure: Option[float], unit: float) -> Optimum:
        if targeting < self._min_targeting:
            targeting = max(targeting, self.span[0])
        guess, reach = None, self.stand_in.budget_max_targeting
        if targeting <= reach + _SHORT_OF_END:
            with suppress(NoSolution):
                guess = self.stand_in.solve(min(targeting, reach - _ROUNDING))
                if self.full is self.stand_in and targeting <= reach + _AT_EDGE:
                    return guess
                return self.full.solve(targeting, guess)
        if targeting > self.span[1] + _CLEARLY_PAST_END:
            raise unreachable_error(self.stand_in, targeting, measure, unit)
        with suppress(NoSolution):
            if targeting > self.full.max_targeting + _AT_EDGE:
                raise unreachable_error(self.full, targeting, measure, unit)
            for backoff in _BACKOFFS:
                with suppress(NoSolution):
                    return self.full.solve(min(targeting, self.full.max_targeting) - backoff, guess)
        raise ConvergenceError(_UNPROVED)
