"""Estimates and their intervals. Each estimand is one weighted contrast of the two arms' scores."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import stdtr, stdtrit

from needlot.arrays import Flags, Floats, Ints, Values

# The expected variance counts for this many degrees of freedom beside the observed one.
_PRIOR_FREEDOM = 50


@dataclass(frozen=True)
class Estimate:
    """An `estimate`, its interval from `ci_low` to `ci_high`, and its two-sided `p_value`.

    `std_error` is the usual one. The interval and p-value also carry the small-sample correction.
    """

    estimate: float
    std_error: float
    ci_low: float
    ci_high: float
    p_value: float


@dataclass(frozen=True)
class Draws:
    """Who was offered a place, with what chance, and in which cluster.

    `target` is how much each person counts in the estimand, on any scale; None if all count alike.
    """

    p: Floats
    offered: Flags
    cluster: Ints | None = None
    target: Floats | None = None

    def __len__(self) -> int:
        return len(self.p)

    def take(self, rows: Flags | Ints) -> "Draws":
        cluster = None if self.cluster is None else self.cluster[rows]
        target = None if self.target is None else self.target[rows]
        return Draws(self.p[rows], self.offered[rows], cluster, target)

    @cached_property
    def counts_for(self) -> Values:
        """The `target`, scaled to a mean of one."""
        return 1.0 if self.target is None else self.target / self.target.mean()

    @cached_property
    def weight(self) -> Floats:
        """What makes each arm stand for the people whom the estimand describes."""
        return self.counts_for / np.where(self.offered, self.p, 1 - self.p)

    @cached_property
    def units(self) -> int:
        return len(self) if self.cluster is None else int(np.count_nonzero(np.bincount(self.cluster)))

    def by_cluster(self, values: Floats) -> Floats:
        return values if self.cluster is None else np.bincount(self.cluster, values)

    @cached_property
    def shared(self) -> bool:
        """Whether each cluster had one draw, as households do."""
        if self.cluster is None:
            return False
        offers = self.by_cluster(self.offered.astype(float))
        return bool(((offers == 0) | (offers == np.bincount(self.cluster))).all())

    def by_draw(self, values: Floats) -> Floats:
        return self.by_cluster(values) if self.shared else values

    def covariance(self, first: Floats, second: Floats) -> float:
        """Of the means of two centred influence functions."""
        scale = 1.0 if self.cluster is None else self.units / max(self.units - 1, 1)
        return scale * float((self.by_cluster(first) * self.by_cluster(second)).sum()) / len(self) ** 2

    def critical(self, level: float) -> float:
        return float(stdtrit(max(self.units - 1, 1), (1 + level) / 2))


@dataclass(frozen=True)
class Contrast:
    value: float
    influence: Floats
    variance: float
    corrected_variance: float
    freedom: float  # how many well-measured draws the observed variance is worth
    draws: Draws

    def estimate(self, level: float) -> Estimate:
        error = math.sqrt(self.corrected_variance)
        margin = self.draws.critical(level) * error
        t = abs(self.value) / error if error else math.inf if self.value else 0.0
        p_value = 2 * float(stdtr(max(self.draws.units - 1, 1), -t))
        return Estimate(
            self.value, math.sqrt(self.variance), self.value - margin, self.value + margin, p_value
        )


@dataclass(frozen=True)
class Fit:
    """Outcomes with their predictions, without and with an offer."""

    draws: Draws
    outcome: Floats
    without: Floats
    offered: Floats

    @classmethod
    def by_weighting(cls, draws: Draws, outcome: Floats) -> "Fit":
        """Normalised inverse weighting is AIPW whose predictions are the arms' weighted means."""
        means = (np.average(outcome, weights=draws.weight * arm) for arm in (~draws.offered, draws.offered))
        return cls(draws, outcome, *(np.full(len(draws), mean) for mean in means))

    def take(self, rows: Flags) -> "Fit":
        return Fit(self.draws.take(rows), self.outcome[rows], self.without[rows], self.offered[rows])

    def contrast(self, on_without: float = -1.0, on_offered: float = 1.0) -> Contrast:
        """The estimand's mean of on_without * outcome without + on_offered * outcome with an offer."""
        draws, weight = self.draws, self.draws.counts_for
        residual = self.outcome - np.where(draws.offered, self.offered, self.without)
        predicted = weight * (on_without * self.without + on_offered * self.offered)
        score = predicted + np.where(draws.offered, on_offered, on_without) * draws.weight * residual
        value = float(score.mean())
        influence = score - weight * value
        variance = draws.covariance(influence, influence)
        # With extreme chances the few heavy draws are often absent, and the observed variance is then too
        # small. The recorded chances say what to expect of it, and how far to trust what was observed.
        rare, rarer = on_offered**2 / draws.p, on_without**2 / (1 - draws.p)
        spread = weight * residual * np.sqrt(rare + rarer)
        expected = float((draws.by_draw(spread) ** 2).sum()) / len(draws) ** 2
        second, fourth = (
            weight**2 * (rare + rarer),
            weight**4 * (rare**2 / draws.p + rarer**2 / (1 - draws.p)),
        )
        freedom = float(second.sum() ** 2 / fourth.sum()) * (draws.units / len(draws) if draws.shared else 1)
        blend = (freedom * variance + _PRIOR_FREEDOM * expected) / (freedom + _PRIOR_FREEDOM)
        return Contrast(value, influence, variance, max(variance, blend), freedom, draws)
