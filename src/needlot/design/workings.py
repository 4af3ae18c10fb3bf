"""A problem's cohort, rules and optimisers: what results, comparisons and reports all build on."""

from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np

from needlot.design.assumptions import Effect
from needlot.design.cohort import BINS
from needlot.design.conflicts import conflict, out_of_reach
from needlot.design.constraints import budget_limit
from needlot.design.figures import Figures, Yardstick
from needlot.design.loading import Loaded, make_outcome, make_rules
from needlot.design.optimiser import Answer, Optimiser
from needlot.design.score_bands import ScoreBands
from needlot.design.settings import Settings
from needlot.errors import ConvergenceError, NeedlotError
from needlot.policy.terms import VarianceTerm
from needlot.solver.dual import NoSolution

# How far short of the most targeting the frontier stops, so that its end also exists on the full cohort.
_SHORT_OF_END = 1e-6
_AT_EDGE = 5e-8


class Workings:
    """`full` is the cohort itself. `quick` is its stand-in, for frontiers and first guesses."""

    def __init__(self, loaded: Loaded, settings: Settings, bins: int = BINS) -> None:
        self.loaded, self.settings, cohort = loaded, settings, loaded.cohort
        self.rules = rules = make_rules(settings, cohort, loaded.scale)
        limits = [budget_limit(settings.budget, settings.fill)]
        for constraint in dict.fromkeys(settings.constraints):
            limits += constraint.limits(cohort, rules, settings.budget)
        names = [name for limit in limits for name in limit.functions]
        if len(set(names)) < len(names):
            raise NeedlotError(f"Custom limits share a name ({', '.join(names)}). Give each its own.")
        self.bands = ScoreBands.of(cohort, rules)
        self.cutoff = float(cohort.need[cohort.position(1 - settings.budget)])
        subsets = [
            rules.focus,
            *(limit.term.within for limit in limits if isinstance(limit.term, VarianceTerm)),
        ]
        cuts = [self.cutoff, *self.bands.cuts, *filter(np.isfinite, rules.need_limits)]
        cuts += [subset.least_need for subset in subsets if subset and subset.least_need is not None]
        self.yardstick = Yardstick(cohort.thinned(cuts, bins), rules, settings)
        self.quick = Optimiser(self.yardstick.cohort, rules, limits, self.yardstick.best_utility)
        is_exact = self.quick.cohort is cohort
        self.full = self.quick if is_exact else Optimiser(cohort, rules, limits, self.quick.best_utility)

    @cached_property
    def full_yardstick(self) -> Yardstick:
        return (
            self.yardstick
            if self.full is self.quick
            else Yardstick(self.full.cohort, self.rules, self.settings)
        )

    def yardstick_for(self, effect: Effect) -> Yardstick:
        """The stand-in's yardstick under another effect."""
        settings, cohort = replace(self.settings, effect=effect), self.quick.cohort
        outcome = make_outcome(settings, cohort, self.rules.score)
        return Yardstick(cohort, self.rules.model_copy(update={"outcome": outcome}), settings)

    def cohort_size(self, needed_for: str) -> int:
        if (size := self.loaded.cohort.size) is None:
            raise NeedlotError(
                f"{needed_for} cannot be had without the cohort's size, and these weights are not counts. "
                "Give whole numbers of people as the weights."
            )
        return size

    @cached_property
    def lottery(self) -> Figures:
        return self.yardstick.measure(self.settings.budget)

    @cached_property
    def untargeted(self) -> Answer:
        try:
            return self.quick.solve(0.0)
        except NoSolution:
            failure = self.quick.failure()
            raise (conflict(self.quick) if failure and failure.proven else _unsettled()) from None

    @cached_property
    def span(self) -> tuple[float, float]:
        """The targeting at the frontier's two ends."""
        start = float(-self.untargeted.solution.excess[-1])
        try:
            end = self.quick.reach - _SHORT_OF_END
        except NoSolution:
            raise _unsettled() from None
        if start < self.lottery.targeting <= end + 2 * _SHORT_OF_END:
            start = min(self.lottery.targeting, end)
        return start, max(start, end)

    def sketch(self, targeting: float, near: Answer | None = None) -> Answer:
        """A design on the stand-in, for a targeting within `span`."""
        try:
            return self.quick.solve(targeting - 1e-12, near or self.untargeted).lean()
        except NoSolution:
            raise _unsettled() from None

    def measure(self, answer: Answer) -> Figures:
        return self.yardstick.measure(self.quick.chances(answer))

    def exact(self, targeting: float, measure: str = "targeting", unit: float = 1.0) -> Answer:
        """A design on the full cohort, or an error that says why there is none."""
        guess = None
        if targeting <= self.quick.reach_of_budget + _SHORT_OF_END:
            with suppress(NoSolution):
                guess = self.quick.solve(min(targeting, self.quick.reach_of_budget - 1e-12))
            if guess and self.full is self.quick and targeting <= self.quick.reach_of_budget + _AT_EDGE:
                return guess
            with suppress(NoSolution):
                if guess:
                    return self.full.solve(targeting, guess)
        if targeting > self.span[1] + 100 * _SHORT_OF_END:
            raise out_of_reach(self.quick, targeting, measure, unit)
        with suppress(NoSolution):
            if targeting > self.full.reach + _AT_EDGE:
                raise out_of_reach(self.full, targeting, measure, unit)
            for retreat in (1e-12, 1e-9, _AT_EDGE / 2):
                with suppress(NoSolution):
                    return self.full.solve(min(targeting, self.full.reach) - retreat, guess)
        raise _unsettled()


def _unsettled() -> ConvergenceError:
    return ConvergenceError(
        "The solver could not prove a design best, so none is given. This happens at the very edge of what "
        "the limits allow: lower the targeting a little, loosen a limit, or raise --gamma."
    )
