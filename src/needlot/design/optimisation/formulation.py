"""A problem's cohort, rules and optimisers: what results, comparisons and reports all build on."""

from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np

from needlot.design.assumptions import Effect
from needlot.design.constraints import budget_limit
from needlot.design.inputs.cohort import BINS
from needlot.design.inputs.loading import LoadedCohort, make_outcome, make_rules
from needlot.design.measures.figures import Diagnostics, Figures
from needlot.design.measures.score_bands import ScoreBands
from needlot.design.optimisation.cache import Workings
from needlot.design.optimisation.conflicts import conflict, out_of_reach
from needlot.design.optimisation.optimiser import Optimiser, Optimum
from needlot.design.options import DesignOptions
from needlot.errors import ConvergenceError, NeedlotError
from needlot.options import Message, Option
from needlot.options import design as opt
from needlot.policy.terms import VarianceTerm
from needlot.solver.dual import NoSolution

# How far short of the most targeting the frontier stops, so that its end also exists on the full cohort.
_SHORT_OF_END = 1e-6
# The most targeting is known only to the solver's accuracy (2e-8), so a request this far past it is met.
_AT_EDGE = 5e-8
# A request exactly on a bound can look impossible through rounding alone.
_ROUNDING = 1e-12
# Ever larger steps back from the most targeting, where prices grow without bound.
_RETREATS = (_ROUNDING, 1e-9, _AT_EDGE / 2)
# This far past the stand-in's end, a request is refused without solving on the full cohort.
_CLEARLY_PAST_END = 100 * _SHORT_OF_END


class Formulation:
    """`full` is the cohort itself. `stand_in` is a few thousand points like it, for frontiers and first guesses."""

    def __init__(
        self, loaded: LoadedCohort, options: DesignOptions, bins: int = BINS, shared: Workings | None = None
    ) -> None:
        self._shared = shared
        self.loaded, self.options, cohort = loaded, options, loaded.cohort
        self.rules = rules = make_rules(options, cohort, loaded.scale)
        limits = [budget_limit(options.budget, options.fill)]
        for constraint in dict.fromkeys(options.constraints):
            limits += constraint.limits(cohort, rules, options.budget)
        names = [name for limit in limits for name in limit.functions]
        if len(set(names)) < len(names):
            raise NeedlotError(f"Custom limits share a name ({', '.join(names)}). Give each its own.")
        self.bands = ScoreBands.of(cohort, rules)
        self.cutoff = float(cohort.need[cohort.position(1 - options.budget)])
        subsets = [
            rules.focus,
            *(limit.term.within for limit in limits if isinstance(limit.term, VarianceTerm)),
        ]
        cuts = [self.cutoff, *self.bands.cuts, *filter(np.isfinite, rules.need_limits)]
        cuts += [subset.least_need for subset in subsets if subset and subset.least_need is not None]
        workings = shared or Workings()
        if workings.stand_in is None:
            workings.stand_in = cohort.thinned(cuts, bins)
        self.diagnostics = Diagnostics(workings.stand_in, rules, options)
        self.stand_in = Optimiser(self.diagnostics.cohort, rules, limits, self.diagnostics.best_utility)
        is_exact = self.stand_in.cohort is cohort
        self.full = (
            self.stand_in if is_exact else Optimiser(cohort, rules, limits, self.stand_in.best_utility)
        )

    @cached_property
    def full_diagnostics(self) -> Diagnostics:
        return (
            self.diagnostics
            if self.full is self.stand_in
            else Diagnostics(self.full.cohort, self.rules, self.options)
        )

    def diagnostics_for(self, effect: Effect) -> Diagnostics:
        """The stand-in's diagnostics under another effect."""
        options, cohort = replace(self.options, effect=effect), self.stand_in.cohort
        outcome = make_outcome(options, cohort, self.rules.score)
        return Diagnostics(cohort, self.rules.model_copy(update={"outcome": outcome}), options)

    def cohort_size(self, needed_for: str) -> int:
        if (size := self.loaded.cohort.size) is None:
            raise NeedlotError(
                f"{needed_for} cannot be had without the cohort's size, and these weights are not counts. "
                "Give whole numbers of people as the weights."
            )
        return size

    @cached_property
    def lottery(self) -> Figures:
        return self.diagnostics.measure(self.options.budget)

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
        if start < self.lottery.targeting <= end + 2 * _SHORT_OF_END:
            start = min(self.lottery.targeting, end)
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
        return self.diagnostics.measure(self.stand_in.chances(optimum))

    def exact(self, targeting: float, measure: Option[float] = opt.TARGETING, unit: float = 1.0) -> Optimum:
        """Formula (design) of docs/method.md on the full cohort, or an error that says why there is none."""
        if (shared := self._shared) is None:
            return self._exact(targeting, measure, unit)
        if shared.last is None or shared.last[0] != targeting:
            shared.last = targeting, self._exact(targeting, measure, unit)
        return shared.last[1]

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
