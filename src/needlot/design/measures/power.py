"""The power of the analysis's own test, by formula. docs/method.md derives it."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from statistics import NormalDist

from needlot.arrays import Floats, Values
from needlot.design.measures.scenario import Scenario
from needlot.design.search import bisect, smallest_effect
from needlot.policy.outcome import Outcome
from needlot.policy.people import ScoredPeople
from needlot.score_interval import half_width, variance_slopes

# The next three were fitted to simulated trials.
# What fitting the outcome model and widening the variance cost, in degrees of freedom.
_FITTING_COST = 2.0
# A trial with few events understates its slope, which levels off at this many standard errors.
_STEEPEST_SLOPE = 0.7
# The share of the observed variance's movement that is left once it is pooled with the modelled variance.
_OBSERVED_SHARE = 0.7
# With fewer degrees of freedom than this, the correction for skew would give a handful of people some power.
_LEAST_FREEDOM = 5
# One person's amount counts for at most this many standard errors. The usual trial draws none that is larger.
_MOST_INFLUENCE = 1.0
# Relative, and well past the digits that are shown.
_EFFECT_TOLERANCE = 1e-6
# No search goes past this many people or sites.
_MOST = 2**60


@dataclass(frozen=True)
class Sampling:
    """The sampling distribution of an estimated fall, scaled to one person. Pairs are without and with an offer."""

    effect: float
    variance: float
    arm_variances: tuple[float, float]
    third_moments: tuple[float, float]
    freedom: float
    is_amount: bool

    def power(self, people: float, z: float, sites: int) -> float:
        """Return the chance of finding the fall, with this many `people` in the estimate at each site."""
        if self.effect <= 0 or not self.variance:
            return float(self.effect > 0)
        total, freedom = people * sites, self.freedom * people
        error = math.sqrt(self.variance / total)
        variance = error**2 * (1 + _FITTING_COST / freedom)
        skew = (self.third_moments[1] - self.third_moments[0]) / self.variance**1.5 / math.sqrt(total)
        if self.is_amount and skew < 0:
            # A very large amount without an offer widens the interval by more than it adds to the fall.
            skew /= -2
        slope, moving = 0.0, 1.0
        # Pooled sites are tested by their usual standard errors, with no lean.
        if sites == 1:
            arms = [
                (on, own / total, third / own / total if own else 0.0)
                for on, own, third in zip((-1, 1), self.arm_variances, self.third_moments, strict=True)
            ]
            slope = variance_slopes(arms, error**2)[1]
            slope /= math.hypot(1, slope / error / _STEEPEST_SLOPE)
            moving = _OBSERVED_SHARE
        # A trial that overstates the fall also understates its variance, so the interval's end varies the more.
        extra = moving * skew * z / 2 * error / math.hypot(z * slope / 2, math.sqrt(variance))
        extra *= min(1.0, freedom / _LEAST_FREEDOM)
        # This is 1 + extra to first order, and is never negative.
        spread = math.sqrt(variance) * (extra + math.hypot(1, extra))
        return NormalDist().cdf((self.effect - half_width(z, variance, slope)) / spread)


@dataclass(frozen=True, eq=False)
class PowerModel:
    """What a study of some `people` can detect. A sample is always the arrivals at each site.

    Attributes:
        share, chance: Each row's share of those in the estimate, and its chance of the offered arm.
        service: How much of the full effect each row gets in the other arm, and in the offered one.
        backlog: The people who join the study on top of its sample.
    """

    scenario: Scenario
    people: ScoredPeople
    share: Floats
    chance: Floats
    service: tuple[Values, Values]
    backlog: int = 0

    @classmethod
    def of_lottery(cls, scenario: Scenario, p: Floats) -> "PowerModel":
        """Return the model of a yes/no lottery with the chances `p`."""
        within, service = scenario.evaluator.within, (0.0, scenario.options.effect.take_up)
        return cls(scenario, within.people, within.weights, p[scenario.evaluator.covered], service)

    @cached_property
    def _weight(self) -> Values:
        weight = self.scenario.rules.estimand_weight(self.chance)
        return weight / self._mean(weight)

    @cached_property
    def _inverse_weights(self) -> tuple[Floats, Floats]:
        return self._weight / (1 - self.chance), self._weight / self.chance

    @cached_property
    def _freedom(self) -> float:
        """The effective degrees of freedom that each person adds, as the analysis counts them."""
        without, offered = self._inverse_weights
        second, fourth = (self._mean(self._weight * (without**k + offered**k)) for k in (1, 3))
        return second**2 / fourth

    def _mean(self, values: Values) -> float:
        return float((self.share * values).sum())

    def _sampling(self, outcome: Outcome, cap: float = math.inf) -> Sampling:
        """`cap` is the most that one person's weighted amount can exceed its mean by."""
        fall = outcome.fall(self.people) / outcome.take_up * (self.service[1] - self.service[0])
        effect, arms = self._mean(self._weight * fall), []
        for inverse, service in zip(self._inverse_weights, self.service, strict=True):
            (second, third), weight = (
                outcome.moments(self.people, service, cap / inverse),
                self._weight * inverse,
            )
            arms.append((self._mean(weight * second), self._mean(weight * inverse * third)))
        variances, thirds = zip(*arms, strict=True)
        variance = sum(variances) + self._mean((self._weight * (fall - effect)) ** 2)
        return Sampling(effect, variance, variances, thirds, self._freedom, outcome.amounts is not None)

    @cached_property
    def _assumed(self) -> Sampling:
        return self._sampling(self.scenario.rules.outcome)

    def power(self, sample: float, sites: int | None = None, size: float | None = None) -> float:
        """Return the chance of detecting the effect. `sites` and the effect's `size` replace those assumed."""
        scenario, options = self.scenario, self.scenario.options
        outcome, sampling, sites = scenario.rules.outcome, self._assumed, sites or options.sites
        if size is not None:
            sampling = self._sampling(outcome := scenario.outcome_for(replace(options.effect, size=size)))
        people = (sample + self.backlog) * scenario.covered_share
        if outcome.amounts:
            sampling = self._sampling(
                outcome, _MOST_INFLUENCE * math.sqrt(sampling.variance * people * sites)
            )
        return sampling.power(people, scenario.evaluator.z_critical, sites)

    def is_enough(self, sample: float, sites: int | None = None, size: float | None = None) -> bool:
        return self.power(sample, sites, size) >= self.scenario.options.power

    @cached_property
    def people_needed(self) -> int | None:
        """The smallest sample that detects the assumed effect."""
        return _least(self.is_enough)

    def sites_needed(self, sample: int) -> int | None:
        """Return the fewest sites that would detect the assumed effect together."""
        return _least(lambda sites: self.is_enough(sample, sites))

    def detectable_effect(self, sample: int) -> float | None:
        """Return the smallest size of effect that the sample detects, or None if it detects none."""
        deviation = self.scenario.options.effect.outcome_sd
        return smallest_effect(lambda size: self.is_enough(sample, size=size), deviation, _EFFECT_TOLERANCE)


def _least(holds: Callable[[int], bool]) -> int | None:
    """Return the least whole number from which `holds` is true."""
    high = 1
    while not holds(high):
        if (high := 2 * high) > _MOST:
            return None
    found = bisect(lambda at: holds(math.ceil(at)), high // 2, high, absolute=1, relative=1e-15)
    return math.ceil(found[1])
