"""A design problem without its solver."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from needlot import words
from needlot.arrays import Values
from needlot.design.assumptions import Effect
from needlot.design.constraints import budget_limit
from needlot.design.inputs.cohort import BINS, Cohort
from needlot.design.loading import LoadedCohort, make_outcome, make_rules
from needlot.design.measures.figures import Evaluator, Figures
from needlot.design.measures.score_bands import ScoreBands
from needlot.design.options import DesignOptions
from needlot.errors import NeedlotError
from needlot.policy.outcome import Outcome
from needlot.policy.terms import VarianceTerm


class Scenario:
    """The options, rules and cohort of a problem, and the figures of any chances on that cohort.

    Reports and simulations work from this, and never from the solver.

    Attributes:
        cohort: The stand-in, a few thousand weighted points that summarise `full_cohort`. Every array
            of chances `p` has one entry for each of its points.
        cutoff: The need at which places would run out if they were given strictly by need.
        limit_names: The budget's name, then those of the other limits.
        covered_share: The share of arrivals whom the estimate covers.
        unit: What the design counts: "people" or "households".
        arrivals_unit: The same for those who arrive: "arrivals" or "households".
    """

    def __init__(
        self, loaded: LoadedCohort, options: DesignOptions, bins: int = BINS, stand_in: Cohort | None = None
    ) -> None:
        self.options, self.full_cohort = options, (full := loaded.cohort)
        self.file, self.unmatched, self.score_span = loaded.file, loaded.unmatched, loaded.score_span
        self.notes, self.household_note = loaded.notes, loaded.household_note
        self.by_household = loaded.household_note is not None
        self.unit = "households" if self.by_household else "people"
        self.arrivals_unit = "households" if self.by_household else "arrivals"
        self.rules = rules = make_rules(options, full, loaded.scale)
        self.at_margin = rules.estimand == "margin"
        self.limits = [budget_limit(options.budget, options.fill)]
        for constraint in dict.fromkeys(options.constraints):
            self.limits += constraint.limits(full, rules, options.budget)
        self.limit_names = [limit.name for limit in self.limits]
        names = [name for limit in self.limits for name in limit.functions]
        if len(set(names)) < len(names):
            raise NeedlotError(f"Custom limits share a name ({', '.join(names)}). Give each its own.")
        self.bands = ScoreBands.of(full, rules)
        self.cutoff = float(full.need[full.position(1 - options.budget)])
        self.cohort = full.stand_in(self._thresholds(), bins) if stand_in is None else stand_in
        self.evaluator = Evaluator(self.cohort, rules, options)
        self.covered_share = self.evaluator.share

    def _thresholds(self) -> list[float]:
        """Return the needs at which a rule or a table changes, which the stand-in must keep sharp."""
        subsets = [limit.term.within for limit in self.limits if isinstance(limit.term, VarianceTerm)]
        cuts = [self.cutoff, *self.bands.cuts, *filter(np.isfinite, self.rules.need_limits)]
        least = (subset.least_need for subset in (self.rules.focus, *subsets) if subset)
        return cuts + [need for need in least if need is not None]

    def counted(self, number: float) -> str:
        """Return a number with its unit, such as "1,200 people" or "1 household"."""
        if not self.by_household:
            return words.people(number)
        return "1 household" if round(number) == 1 else f"{number:,.0f} households"

    def require_cohort_size(self, needed_for: str) -> int:
        if (size := self.cohort.size) is None:
            raise NeedlotError(
                f"{needed_for} cannot be had without the cohort's size, and these weights are not counts. "
                "Give whole numbers of people as the weights."
            )
        return size

    @cached_property
    def plain_lottery(self) -> Figures:
        return self.evaluator.measure(self.options.budget)

    def outcome_for(self, effect: Effect) -> Outcome:
        """Return the outcome model under another assumed effect."""
        return make_outcome(replace(self.options, effect=effect), self.cohort, self.rules.score)

    def evaluator_for(self, effect: Effect) -> Evaluator:
        """Return the evaluator under another assumed effect."""
        rules = self.rules.model_copy(update={"outcome": self.outcome_for(effect)})
        return Evaluator(self.cohort, rules, self.options)

    def outcome_rates(self, p: Values, size: float | None = None) -> tuple[float, float] | None:
        """Return the bad outcome's rate without and with an offer, or None if it is not a yes/no outcome.

        `size` replaces the size of the assumed effect.
        """
        if size is None:
            return self.evaluator.outcome_rates(p)
        return self.evaluator_for(replace(self.options.effect, size=size)).outcome_rates(p)

    def outcome_rate(self, p: Values) -> float | None:
        """Return the bad outcome's rate without an offer, or None if it is not a yes/no outcome."""
        return rates[0] if (rates := self.outcome_rates(p)) else None
