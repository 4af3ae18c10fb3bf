"""AIPW estimates and their intervals. Each estimand is a linear contrast of the two arms' means."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy

from needlot.analysis.estimators.arm_variance import ArmVariance, arm_variances
from needlot.analysis.estimators.draws import Draws
from needlot.arrays import Flags, Floats
from needlot.score_interval import LEAST_VARIANCE, half_width, variance_slopes

# The degrees of freedom of the modelled variance, when it is pooled with the observed one.
_PRIOR_FREEDOM = 50


def is_binary(outcome: Floats) -> bool:
    """Whether every known outcome is 0 or 1."""
    return bool(((outcome == 0) | (outcome == 1) | np.isnan(outcome)).all())


@dataclass(frozen=True)
class Estimate:
    """An `estimate`, its interval from `ci_low` to `ci_high`, and its two-sided `p_value`.

    `std_error` is the usual one. The interval and p-value also allow for small samples and for skew, so the
    interval may reach further on one side. It leaves out zero exactly when the p-value is below its level.
    """

    estimate: float
    std_error: float
    ci_low: float
    ci_high: float
    p_value: float


def student_estimate(value: float, error: float, freedom: float, level: float) -> Estimate:
    """Return the usual symmetric interval and p-value, from Student's distribution."""
    reach = error * float(scipy.special.stdtrit(freedom, (1 + level) / 2))
    return Estimate(value, error, value - reach, value + reach, _p_value(value, error, freedom))


def _p_value(value: float, error: float, freedom: float) -> float:
    t = abs(value) / error if error else math.inf if value else 0.0
    return 2 * float(scipy.special.stdtr(freedom, -t))


@dataclass(frozen=True)
class Contrast:
    """A point estimate with its influence function and variance.

    `slopes` are how fast the variance grows as the hypothesised value moves below `value`, and above it.
    """

    value: float
    influence: Floats
    variance: float
    corrected_variance: float  # for small samples
    freedom: float  # effective degrees of freedom of the observed variance
    draws: Draws
    slopes: tuple[float, float] = (0.0, 0.0)
    limits: tuple[float, float] = (-math.inf, math.inf)

    @classmethod
    def of(cls, value: float, influence: Floats, draws: Draws) -> "Contrast":
        """Build the contrast of any asymptotically linear estimate, from each person's `influence`."""
        influence = influence - influence.mean()
        variance, parts = draws.covariance(influence, influence), draws.sum_by_cluster(influence) / len(draws)
        slope = float((parts**2 / variance * parts).sum()) if variance else 0.0
        # Sample skewness is too noisy to shorten either side of the interval, so it only widens one.
        slopes = (max(-slope, 0.0), max(slope, 0.0))
        return cls(value, influence, variance, variance, _degrees_of_freedom(draws, -1.0, 1.0), draws, slopes)

    def estimate(self, level: float) -> Estimate:
        return self.estimate_at(self.draws.critical_value(level))

    def estimate_at(self, z: float) -> Estimate:
        """Return the score interval: each value within `z` standard errors, as computed under that value."""
        variance = self.corrected_variance
        below, above = (half_width(z, variance, slope) for slope in self.slopes)
        towards_zero = self.slopes[0] if self.value > 0 else self.slopes[1]
        error = math.sqrt(max(variance + towards_zero * abs(self.value), LEAST_VARIANCE * variance))
        p_value = _p_value(self.value, error, max(self.draws.units - 1, 1))
        value, low, high = (
            min(max(each, self.limits[0]), self.limits[1])
            for each in (self.value, self.value - below, self.value + above)
        )
        return Estimate(value, math.sqrt(self.variance), low, high, p_value)


def _degrees_of_freedom(draws: Draws, on_without: float, on_offered: float) -> float:
    treated, control = on_offered**2 / draws.p, on_without**2 / (1 - draws.p)
    square = draws.estimand_weight**2
    second = square * (treated + control)
    fourth = square**2 * (treated**2 / draws.p + control**2 / (1 - draws.p))
    draws_per_person = draws.units / len(draws) if draws.cluster_randomised else 1
    return float(second.sum() ** 2 / fourth.sum()) * draws_per_person


@dataclass(frozen=True)
class Fit:
    """Outcomes with their predictions without and with an offer.

    A missing outcome is NaN. `response` is then 0 for that person, and for the others it is the inverse of their
    probability of being observed.
    """

    draws: Draws
    outcome: Floats
    without: Floats
    offered: Floats
    response: Floats | None = None

    @classmethod
    def by_weighting(cls, draws: Draws, outcome: Floats, response: Floats | None = None) -> "Fit":
        """Return normalised inverse weighting, which is AIPW with each arm's weighted mean as its prediction."""
        response = uniform_response_weights(draws, outcome) if response is None else response
        weight, filled = draws.weight * (1.0 if response is None else response), np.nan_to_num(outcome)
        without, offered = (
            np.full(len(draws), np.average(filled, weights=weight * arm))
            for arm in (~draws.offered, draws.offered)
        )
        return cls(draws, outcome, without, offered, response)

    def take(self, rows: Flags) -> "Fit":
        response = None if self.response is None else self.response[rows]
        return Fit(
            self.draws.take(rows), self.outcome[rows], self.without[rows], self.offered[rows], response
        )

    @property
    def predicted(self) -> Floats:
        """Each person's prediction in their own arm."""
        return np.where(self.draws.offered, self.offered, self.without)

    @cached_property
    def binary(self) -> bool:
        return is_binary(self.outcome)

    @cached_property
    def residual(self) -> Floats:
        """The outcome less its prediction, weighted for response."""
        residual = self.outcome - self.predicted
        return residual if self.response is None else np.nan_to_num(residual) * self.response

    @cached_property
    def arms(self) -> tuple[ArmVariance, ArmVariance]:
        """The modelled variance of the mean without an offer, and with one."""
        return arm_variances(self.draws, self.outcome, self.predicted, self.response, self.binary)

    def contrast(self, on_without: float = -1.0, on_offered: float = 1.0) -> Contrast:
        """Estimate `on_without` times the mean without an offer, plus `on_offered` times the mean with one."""
        draws, weight = self.draws, self.draws.estimand_weight
        predicted = weight * (on_without * self.without + on_offered * self.offered)
        score = predicted + np.where(draws.offered, on_offered, on_without) * draws.weight * self.residual
        value = float(score.mean())
        influence = score - weight * value
        variance = draws.covariance(influence, influence)
        # Pool the observed variance with the modelled one, by their degrees of freedom.
        arms = [(on, arm) for on, arm in zip((on_without, on_offered), self.arms, strict=True) if on]
        explained = predicted - weight * predicted.mean()
        expected = draws.covariance(explained, explained) + sum(on**2 * arm.variance for on, arm in arms)
        freedom = _degrees_of_freedom(draws, on_without, on_offered)
        blend = (freedom * variance + _PRIOR_FREEDOM * expected) / (freedom + _PRIOR_FREEDOM)
        slopes = variance_slopes([(on, arm.variance, arm.slope) for on, arm in arms], expected)
        found = Contrast(value, influence, variance, max(variance, blend), freedom, draws, slopes)
        # A rate, or the difference of two, cannot pass these limits.
        if self.binary and (on_without, on_offered) in ((1, 0), (0, 1), (-1, 1)):
            return replace(found, limits=(min(on_without, 0.0), 1.0))
        return found


def uniform_response_weights(draws: Draws, outcome: Floats) -> Floats | None:
    """Return response weights that are constant within each arm, or None if no outcome is missing."""
    if (known := ~np.isnan(outcome)).all():
        return None
    everyone, answered = (np.bincount(draws.offered, draws.weight * rows, 2) for rows in (1.0, known))
    return known * (everyone / np.where(answered > 0, answered, 1))[draws.offered.astype(int)]
