"""Estimates and their intervals. Each estimand is one weighted contrast of the two arms' scores."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy

from needlot.analysis.estimators.draws import Draws
from needlot.analysis.estimators.moments import ArmNoise, arm_noise
from needlot.arrays import Flags, Floats

# The expected variance counts for this many degrees of freedom beside the observed one.
_PRIOR_FREEDOM = 50
# However the variance leans, a hypothesis keeps this share of it.
_LEAST_VARIANCE = 0.35
# An arm this skewed has too few events for its lean to be set against the other's.
_TOO_SKEWED = 0.7
# Slighter skew hardly changes how often a two-sided interval misses, so an effect's lean fades, to spare power.
_SLIGHT_SKEW = 0.35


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


@dataclass(frozen=True)
class Contrast:
    """An estimate with what its test needs.

    `leans` is how fast the variance grows as the value under test moves below `value`, and above it.
    """

    value: float
    influence: Floats
    variance: float
    corrected_variance: float
    freedom: float  # how many well-measured draws the observed variance is worth
    draws: Draws
    leans: tuple[float, float] = (0.0, 0.0)
    limits: tuple[float, float] = (-math.inf, math.inf)

    @classmethod
    def of(cls, value: float, influence: Floats, draws: Draws) -> "Contrast":
        """For any estimate whose error is about the mean of `influence`, which has a value for each person."""
        influence = influence - influence.mean()
        variance, parts = draws.covariance(influence, influence), draws.by_cluster(influence) / len(draws)
        lean = float((parts**2 / variance * parts).sum()) if variance else 0.0
        # Skew that is observed, and not modelled, is too uncertain to shorten either side.
        leans = (max(-lean, 0.0), max(lean, 0.0))
        return cls(value, influence, variance, variance, _freedom(draws, -1.0, 1.0), draws, leans)

    def estimate(self, level: float) -> Estimate:
        return self.at_critical(self.draws.critical(level))

    def at_critical(self, z: float) -> Estimate:
        """The interval holds each value within `z` standard errors, reckoned as if that value were true."""
        variance = self.corrected_variance
        least = _LEAST_VARIANCE * variance
        below, above = (
            z * max(z * lean / 2 + math.hypot(z * lean / 2, math.sqrt(variance)), math.sqrt(least))
            for lean in self.leans
        )
        towards_zero = self.leans[0] if self.value > 0 else self.leans[1]
        error = math.sqrt(max(variance + towards_zero * abs(self.value), least))
        t = abs(self.value) / error if error else math.inf if self.value else 0.0
        p_value = 2 * float(scipy.special.stdtr(max(self.draws.units - 1, 1), -t))
        value, low, high = (
            min(max(each, self.limits[0]), self.limits[1])
            for each in (self.value, self.value - below, self.value + above)
        )
        return Estimate(value, math.sqrt(self.variance), low, high, p_value)


def _leans(arms: list[tuple[float, ArmNoise]], expected: float) -> tuple[float, float]:
    """Each arm, with its multiplier, leans in proportion to its share of the `expected` variance."""
    below = above = most = 0.0
    for on, arm in arms:
        if not arm.variance:
            continue
        lean, skew = (
            on * arm.lean * (on**2 * arm.variance / expected),
            abs(arm.lean) / math.sqrt(arm.variance),
        )
        if len(arms) == 1:
            return -lean, lean
        offset, most = max(0.0, 1 - (skew / _TOO_SKEWED) ** 2), max(most, skew)
        below += max(-lean, -lean * offset)
        above += max(lean, lean * offset)
    kept = min(1.0, most / _SLIGHT_SKEW)
    return kept * below, kept * above


def _freedom(draws: Draws, on_without: float, on_offered: float) -> float:
    rare, rarer = on_offered**2 / draws.p, on_without**2 / (1 - draws.p)
    square = draws.counts_for**2
    second, fourth = square * (rare + rarer), square**2 * (rare**2 / draws.p + rarer**2 / (1 - draws.p))
    return float(second.sum() ** 2 / fourth.sum()) * (draws.units / len(draws) if draws.shared else 1)


@dataclass(frozen=True)
class Fit:
    """Outcomes with their predictions, without and with an offer.

    An unknown outcome is NaN. `response` is then 0, and for the others one over their chance of being known.
    """

    draws: Draws
    outcome: Floats
    without: Floats
    offered: Floats
    response: Floats | None = None

    @classmethod
    def by_weighting(cls, draws: Draws, outcome: Floats, response: Floats | None = None) -> "Fit":
        """Normalised inverse weighting is AIPW whose predictions are the arms' weighted means."""
        response = even_response(draws, outcome) if response is None else response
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
        """Each person's prediction in the arm that they are in."""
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
    def noise(self) -> tuple[ArmNoise, ArmNoise]:
        """Without an offer, and with one."""
        return arm_noise(self)

    def contrast(self, on_without: float = -1.0, on_offered: float = 1.0) -> Contrast:
        """The estimand's mean of on_without * outcome without + on_offered * outcome with an offer."""
        draws, weight = self.draws, self.draws.counts_for
        predicted = weight * (on_without * self.without + on_offered * self.offered)
        score = predicted + np.where(draws.offered, on_offered, on_without) * draws.weight * self.residual
        value = float(score.mean())
        influence = score - weight * value
        variance = draws.covariance(influence, influence)
        # The recorded chances say what to expect of the variance, and how far to trust what was observed.
        arms = [(on, arm) for on, arm in zip((on_without, on_offered), self.noise, strict=True) if on]
        foreseen = predicted - weight * predicted.mean()
        expected = draws.covariance(foreseen, foreseen) + sum(on**2 * arm.variance for on, arm in arms)
        freedom = _freedom(draws, on_without, on_offered)
        blend = (freedom * variance + _PRIOR_FREEDOM * expected) / (freedom + _PRIOR_FREEDOM)
        found = Contrast(
            value, influence, variance, max(variance, blend), freedom, draws, _leans(arms, expected)
        )
        is_rate = self.binary and (on_without, on_offered) in ((1, 0), (0, 1))
        return replace(found, limits=(0.0, 1.0)) if is_rate else found


def even_response(draws: Draws, outcome: Floats) -> Floats | None:
    """The response where nothing models it: in each arm, the known stand equally for the unknown."""
    if (known := ~np.isnan(outcome)).all():
        return None
    everyone, answered = (np.bincount(draws.offered, draws.weight * rows, 2) for rows in (1.0, known))
    return known * (everyone / np.where(answered > 0, answered, 1))[draws.offered.astype(int)]
