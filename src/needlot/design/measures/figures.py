"""The headline figures of a set of chances: need met, variance and sample size."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from statistics import NormalDist
from typing import Any

import numpy as np

from needlot.arrays import Floats, Values, take_rows
from needlot.design.inputs.cohort import Cohort
from needlot.design.options import DesignOptions
from needlot.policy.people import ScoredPeople
from needlot.policy.rules import Rules


@dataclass(frozen=True)
class Figures:
    """What a set of chances achieves on a cohort.

    Attributes:
        objective: The variance that a design minimises, under the problem's variance model. At the margin,
            one over the mean of p(1-p), with each person counted by their assumed fall.
        treated_share: The share of people offered a place.
        utility: The need that is met, per arrival.
        recall: The share of all need that is met.
        targeting: Need met, as a share of what serving strictly by need would meet.
        sample_size: Arrivals needed to detect the assumed effect, by the large-sample formula; None where no
            risk or outcome is assumed.
        sample_size_ratio: That sample over a plain lottery's.
        neediest_unserved: Of 1,000 arrivals, those whom need alone would serve and this design does not.
    """

    objective: float
    treated_share: float
    utility: float
    recall: float
    targeting: float
    sample_size: int | None
    sample_size_ratio: float
    neediest_unserved: float

    @property
    def size_or_ratio(self) -> float:
        """The sample size, or its ratio to a plain lottery's if there is no size."""
        return self.sample_size or self.sample_size_ratio

    def to_dict(self) -> dict[str, Any]:
        """The figures by name, ready for JSON."""
        return {name: getattr(self, name) for name in Figures.__dataclass_fields__}


class Evaluator:
    """Computes the figures of any chances `p`, for one cohort, estimand and assumed effect.

    Attributes:
        neediest: Each row's chance if places went strictly by need, which meets `best_utility`.
        covered, share, within: The rows that the estimate covers, their share, and they as a cohort.
        effect: The mean assumed fall in the outcome among them.
    """

    def __init__(self, cohort: Cohort, rules: Rules, options: DesignOptions) -> None:
        self.cohort, self.rules, self.budget = cohort, rules, options.budget
        normal = NormalDist()
        self.z_critical = normal.inv_cdf(1 - options.alpha / 2)
        self.z_squared = (self.z_critical + normal.inv_cdf(options.power)) ** 2
        self.neediest = cohort.neediest(options.budget)
        self.best_utility = cohort.mean_of(lambda people, rows: self.neediest[rows] * people.need)
        self.mean_need = cohort.mean(cohort.need)
        self.best_recall = self.best_utility / self.mean_need
        everyone = rules.focus is None and not rules.has_bands
        self.covered = slice(None) if everyone else rules.covered(cohort.people)
        self.share = 1.0 if isinstance(self.covered, slice) else cohort.mean(self.covered)
        self.within = Cohort(
            cohort.people.take(self.covered), take_rows(cohort.weight, self.covered) / self.share, None
        )
        self.effect = self.within.mean_of(lambda people, _: rules.outcome.fall(people))

    @cached_property
    def effect_variance(self) -> float:
        return self.within.mean_of(lambda people, _: (self.rules.outcome.fall(people) - self.effect) ** 2)

    def _bound(self, variances: Callable[[ScoredPeople], tuple[Values, Values]], p: Values) -> float:
        """Return the mean of a1 / p + a0 / (1 - p) over the covered people."""
        covered = take_rows(p, self.covered)

        def each(people: ScoredPeople, rows: slice) -> Values:
            (a0, a1), chance = variances(people), take_rows(covered, rows)
            return a1 / chance + a0 / (1 - chance)

        return self.within.mean_of(each)

    def _total(self, values: Callable[[ScoredPeople], Values], p: Values) -> float:
        """Return the mean of `values` times the estimand's weight, over the covered people."""
        covered, weight = take_rows(p, self.covered), self.rules.estimand_weight
        return self.within.mean_of(lambda people, rows: weight(take_rows(covered, rows)) * values(people))

    def _weighted(self, values: Callable[[ScoredPeople], Values], p: Values) -> float:
        return self._total(values, p) / self._total(lambda _: 1.0, p)

    def effect_for(self, p: Values) -> float:
        """Return the assumed fall, weighted as the estimand weights people under these chances."""
        return self._weighted(self.rules.outcome.fall, p)

    def outcome_rates(self, p: Values) -> tuple[float, float] | None:
        """Return the bad outcome's rate without and with an offer, or None if it is not a yes/no outcome."""
        return self.outcome_means(p) if self.rules.outcome.is_binary else None

    def outcome_means(self, p: Values) -> tuple[float, float]:
        """Return the mean without and with an offer, of an outcome that `has_risk`."""
        without = self._weighted(self.rules.outcome.risk, p)
        return without, max(0.0, without - self.effect_for(p))

    def variance(self, p: Values) -> float:
        """Return the efficiency bound for the covered people, for use in `required_sample`.

        At the margin the effect depends on the chances, so the bound is rescaled to an effect of size `effect`.
        The variances of any two designs are then in the ratio of their sample sizes.
        """
        if self.rules.estimand is None:
            return self._bound(self.rules.outcome.variances, p) + self.effect_variance
        return self._objective_and_variance(p)[1]

    def _objective_and_variance(self, p: Values) -> tuple[float, float]:
        if self.rules.estimand is None:
            return self._bound(self.rules.outcome.weights, p), self.variance(p)
        covered, overlap = take_rows(p, self.covered), self._total(lambda _: 1.0, p)
        effect = self._total(self.rules.outcome.fall, p) / overlap
        added = self.within.mean_of(
            lambda people, rows: self.margin_variance_terms(people, take_rows(covered, rows), effect)
        )
        objective = (self.effect / effect if effect else 1.0) / overlap
        return objective, added * objective**2

    def margin_variance_terms(self, people: ScoredPeople, p: Values, effect: float) -> Values:
        """Return each person's term in formula (margin-size) of docs/method.md."""
        outcome, weight = self.rules.outcome, self.rules.estimand_weight(p)
        without, offered = outcome.variances(people)
        return weight * (offered * (1 - p) + without * p + weight * (outcome.fall(people) - effect) ** 2)

    def loss_per_objective(self, objective: float, floor: float) -> float:
        """Return the change in the solver's loss per unit of `objective`, to convert its gap and prices."""
        if self.rules.estimand is None:
            return self.share
        gain = max(self.effect / self.rules.outcome.effect_unit, floor)
        return self.share * gain / objective**2

    def required_sample(self, variance: float) -> float | None:
        """Return the sample size before rounding up, or None if the assumptions do not give one."""
        if not self.rules.outcome.gives_sample_size or self.effect == 0 or variance == 0:
            return None
        return self.z_squared * variance / self.effect**2 / self.share

    @cached_property
    def lottery_variance(self) -> float:
        return self.variance(self.budget)

    def size_and_ratio(self, variance: float) -> tuple[int | None, float]:
        needed, plain = self.required_sample(variance), self.required_sample(self.lottery_variance)
        if needed is None or plain is None:
            return None, variance / self.lottery_variance if self.lottery_variance else 1.0
        return math.ceil(needed), math.ceil(needed) / math.ceil(plain)

    def measure(self, p: Floats | float) -> Figures:
        utility = self.cohort.mean_of(lambda people, rows: take_rows(p, rows) * people.need)
        objective, variance = self._objective_and_variance(p)
        return Figures(
            objective,
            self.cohort.mean(p),
            utility,
            utility / self.mean_need,
            utility / self.best_utility,
            *self.size_and_ratio(variance),
            1000 * self.cohort.mean_of(lambda _, rows: (1 - take_rows(p, rows)) * self.neediest[rows]),
        )

    def by_group(self, p: Floats, column: str) -> dict[str, dict[str, float]]:
        """Return each group's share of people, mean need, and the three measures of parity."""
        labels, weights, need = self.cohort.people.groups[column], self.cohort.weights, self.cohort.need
        sums = [np.bincount(labels.codes, weights * values).tolist() for values in (1.0, need, p, p * need)]
        return {
            name: {
                "share": share,
                "need": needs / share,
                "treatment": served / share,
                "utility": met / share,
                "recall": met / needs if needs else 0.0,
            }
            for name, share, needs, served, met in zip(labels.names, *sums, strict=True)
        }
