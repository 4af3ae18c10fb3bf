"""A problem's cohort, rules and optimisers: what results, comparisons and reports all build on."""

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

from needlot.arrays import Floats
from needlot.design.inputs.cohort import BINS, Cohort
from needlot.design.loading import LoadedCohort
from needlot.design.measures.figures import Evaluator, Figures
from needlot.design.measures.scenario import Scenario
from needlot.design.optimisation.conflicts import conflict, out_of_reach
from needlot.design.optimisation.optimiser import Optimiser, Optimum
from needlot.design.options import DesignOptions
from needlot.errors import ConvergenceError
from needlot.options import Message, Option
from needlot.options import design as opt
from needlot.solver.dual import NoSolution

# How far short of the most targeting the frontier stops, so that its end also exists on the full cohort.
_SHORT_OF_END = 1e-6
# The most targeting is known only to the solver's accuracy (2e-8), so a request this far past it is met.
_AT_EDGE = 5e-8
# A request exactly on a bound can look impossible through rounding alone.
_ROUNDING = 1e-12
# Ever larger steps back from the most targeting, where prices grow without bound.
_RETREATS = (_ROUNDING, 1e-9, _AT_EDGE / 2)
# At the end of the frontier, the stand-in may reach a little less targeting than the full cohort.
_STAND_IN_RETREATS = (1e-12, 1e-6, 1e-4)
# This far past the stand-in's end, a request is refused without solving on the full cohort.
_CLEARLY_PAST_END = 100 * _SHORT_OF_END


@dataclass
class SolverCache:
    """Results shared by formulations that give the solver the same task on the same cohort."""

    stand_in: Cohort | None = None
    # Only the last full solution is kept, by its targeting, since it holds everyone's chance.
    last: tuple[float, Optimum] | None = None


class Formulation:
    """`full` is the cohort itself. `stand_in` is a few thousand points like it, for frontiers and first guesses."""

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
            failure = self.stand_in.failure()
            raise (conflict(self.stand_in) if failure and failure.proven else _unsettled()) from None

    @cached_property
    def span(self) -> tuple[float, float]:
        """The targeting at the frontier's two ends."""
        start = float(-self.untargeted.solution.excess[-1])
        try:
            end = self.stand_in.reach - _SHORT_OF_END
        except NoSolution:
            raise _unsettled() from None
        if start < self.scenario.plain_lottery.targeting <= end + 2 * _SHORT_OF_END:
            start = min(self.scenario.plain_lottery.targeting, end)
        start = max(start, min(self._least_targeting, end))
        return start, max(start, end)

    @property
    def _least_targeting(self) -> float:
        """At the margin, places that must be filled past one half would otherwise go to the least needy."""
        if self.rules.estimand is None or not self.options.fill:
            return 0.0
        chance, targeting = self.stand_in.even
        return targeting if chance > 1 / 2 else 0.0

    def approximate(self, targeting: float, near: Optimum | None = None) -> Optimum:
        """A design on the stand-in, for a targeting within `span`."""
        try:
            return self.stand_in.solve(targeting - _ROUNDING, near or self.untargeted).lean()
        except NoSolution:
            raise _unsettled() from None

    def measure(self, optimum: Optimum) -> Figures:
        return self.scenario.evaluator.measure(self.stand_in.chances(optimum))

    def chances_for_average_effect(self, targeting: float) -> Floats | None:
        """Solve for everyone's effect, with the same limits, on the stand-in. Return None if that fails."""
        rules = self.rules.model_copy(update={"estimand": None})
        optimiser = Optimiser(self.stand_in.cohort, rules, self.scenario.limits, self.stand_in.best_utility)
        for retreat in _STAND_IN_RETREATS:
            with suppress(NoSolution):
                return optimiser.chances(optimiser.solve(targeting - retreat))
        return None

    def exact(self, targeting: float, measure: Option[float] = opt.TARGETING, unit: float = 1.0) -> Optimum:
        """Formula (design) of docs/method.md on the full cohort, or an error that says why there is none."""
        if (cache := self._cache) is None:
            return self._exact(targeting, measure, unit)
        if cache.last is None or cache.last[0] != targeting:
            cache.last = targeting, self._exact(targeting, measure, unit)
        return cache.last[1]

    def _exact(self, targeting: float, measure: Option[float], unit: float) -> Optimum:
        if targeting < self._least_targeting:
            targeting = max(targeting, self.span[0])
        guess = None
        if targeting <= self.stand_in.reach_of_budget + _SHORT_OF_END:
            with suppress(NoSolution):
                guess = self.stand_in.solve(min(targeting, self.stand_in.reach_of_budget - _ROUNDING))
            if guess and self.full is self.stand_in and targeting <= self.stand_in.reach_of_budget + _AT_EDGE:
                return guess
            with suppress(NoSolution):
                if guess:
                    return self.full.solve(targeting, guess)
        if targeting > self.span[1] + _CLEARLY_PAST_END:
            raise out_of_reach(self.stand_in, targeting, measure, unit)
        with suppress(NoSolution):
            if targeting > self.full.reach + _AT_EDGE:
                raise out_of_reach(self.full, targeting, measure, unit)
            for retreat in _RETREATS:
                with suppress(NoSolution):
                    return self.full.solve(min(targeting, self.full.reach) - retreat, guess)
        raise _unsettled()


def _unsettled() -> ConvergenceError:
    return ConvergenceError(
        Message(
            "The solver could not prove a design best, so none is given. This happens at the very edge of "
            "what the limits allow: lower the targeting a little, loosen a limit, or raise {}.",
            opt.GAMMA,
        )
    )
