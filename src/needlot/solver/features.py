"""The objectives, and the features: per-person functions of the chance p whose means are constrained.

Formulas are those of docs/method.md.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from needlot.arrays import Floats, Ints, Values, take_rows
from needlot.solver import chance


@dataclass(frozen=True)
class Linear:
    """The feature `times` * p. With `codes`, there is one such feature for each of `size` groups."""

    times: Values
    codes: Ints | None = None
    size: int = 1

    def take(self, rows: slice) -> "Linear":
        codes = None if self.codes is None else self.codes[rows]
        return Linear(take_rows(self.times, rows), codes, self.size)

    def value(self, p: Floats) -> Floats:
        return self.times * p

    def slope(self, p: Floats, gamma: float) -> Values:
        return self.times


@dataclass(frozen=True)
class VarianceBound:
    """a1/p + a0/(1-p), as a feature or an objective. A term whose denominator is zero counts as zero."""

    a0: Values
    a1: Values
    codes: None = None
    size: int = 1

    def take(self, rows: slice) -> "VarianceBound":
        return VarianceBound(take_rows(self.a0, rows), take_rows(self.a1, rows))

    def value(self, p: Floats) -> Floats:
        return self.a1 / np.where(p > 0, p, np.inf) + self.a0 / np.where(p < 1, 1 - p, np.inf)

    def slope(self, p: Floats, gamma: float) -> Values:
        return self.a0 / np.where(p < 1, 1 - p, np.inf) ** 2 - self.a1 / np.where(p > 0, p, np.inf) ** 2

    @property
    def weights(self) -> tuple[Values, ...]:
        return self.a0, self.a1

    def loss(self, p: Floats) -> Floats:
        """The value as an objective, where p is never 0 or 1."""
        return self.a1 / p + self.a0 / (1 - p)

    def max_loss(self, weight: Values, count: int, gamma: float) -> float:
        return float(np.broadcast_to(weight * (self.a0 + self.a1), count).sum()) / gamma


@dataclass(frozen=True)
class Overlap:
    """The objective for the effect at the margin, which maximises gain * p(1-p)."""

    gain: Values

    def take(self, rows: slice) -> "Overlap":
        return Overlap(take_rows(self.gain, rows))

    @property
    def weights(self) -> tuple[Values, ...]:
        return (self.gain,)

    def loss(self, p: Floats) -> Floats:
        """Subtracts from 1/2 to keep the loss away from zero, since the duality gap is relative to it."""
        return self.gain * (0.5 - p * (1 - p))

    def max_loss(self, weight: Values, count: int, gamma: float) -> float:
        return float(np.broadcast_to(weight * self.gain, count).sum()) / 2


@dataclass(frozen=True)
class Convex:
    """Any function of p and a person's columns that is convex in p."""

    function: Callable[[Floats, dict[str, np.ndarray]], Floats]
    columns: dict[str, np.ndarray]
    codes: None = None
    size: int = 1

    def take(self, rows: slice) -> "Convex":
        return Convex(self.function, {name: column[rows] for name, column in self.columns.items()})

    def value(self, p: Floats) -> Floats:
        return self.function(p, self.columns)

    def slope(self, p: Floats, gamma: float) -> Values:
        return chance.derivative(self.value, p, gamma)


Feature: TypeAlias = Linear | VarianceBound | Convex
Objective: TypeAlias = VarianceBound | Overlap


def group_totals(feature: Feature, values: Floats) -> Floats:
    """Sum per-person values within each of the feature's groups."""
    if feature.codes is None:
        return np.array([values.sum()])
    return np.bincount(feature.codes, values, feature.size)


def prices_by_person(feature: Feature, prices: Floats) -> Values:
    """Return the price that applies to each person, which is that of their group."""
    return float(prices[0]) if feature.codes is None else prices[feature.codes]


class Lagrangian:
    """Each person's loss plus their priced features, as a function of their chance."""

    def __init__(
        self, base: Objective, features: Sequence[Feature], prices: Sequence[Floats], count: int, gamma: float
    ) -> None:
        # There is a gain only at the margin.
        a0, a1, gain = (0.0, 0.0, base.gain) if isinstance(base, Overlap) else (base.a0, base.a1, None)
        self.price, self.convex = np.zeros(count), list[tuple[float, Convex]]()
        for feature, own in zip(features, prices, strict=True):
            if isinstance(feature, Linear):
                self.price += prices_by_person(feature, own) * feature.times
            elif isinstance(feature, VarianceBound):
                if gain is None or own[0] > 0:
                    a0, a1 = a0 + float(own[0]) * feature.a0, a1 + float(own[0]) * feature.a1
            elif own[0] > 0:
                self.convex.append((float(own[0]), feature))
        self.a0, self.a1, self.gain, self.gamma = a0, a1, gain, gamma

    @property
    def _has_variance(self) -> bool:
        """Whether there is a variance term. It depends only on the prices, and never on the batch."""
        return any(isinstance(a, np.ndarray) or a > 0 for a in (self.a0, self.a1))

    def _convex_cost(self, p: Floats) -> Floats:
        return np.sum([price * feature.value(p) for price, feature in self.convex], axis=0)

    def chances(self, shift: float = 0.0) -> Floats:
        """Formula (chance) of docs/method.md. `shift` is added to the price of a place."""
        price = self._shifted_price(shift) if shift else self.price
        if not self.convex:
            if self.gain is None:
                return chance.best_chance(self.a0, self.a1, price, self.gamma)
            if not self._has_variance:
                return chance.margin_chance(self.gain, price, self.gamma)
        return chance.chance_by_bisection(lambda p: self._slope(p, price), len(price), self.gamma)

    def _shifted_price(self, shift: float) -> Floats:
        # At the margin, a place priced below zero would go first to those who gain least: the least needy.
        if self.gain is not None and shift < 0:
            return self.price + shift * self.gain
        return self.price + shift

    def _slope(self, p: Floats, price: Floats) -> Floats:
        q = 1 - p
        total: Floats = self.a0 / (q * q) - self.a1 / (p * p) + price
        if self.gain is not None:
            total = total + self.gain * (p - q)
        return total + chance.derivative(self._convex_cost, p, self.gamma) if self.convex else total

    def sensitivity(self, p: Floats) -> Floats:
        """Return s in formula (curvature): the fall in each chance per unit of price, ignoring its bounds."""
        curvature = np.broadcast_to(0.0 if self.gain is None else 2 * self.gain, len(p))
        if self._has_variance:
            q = 1 - p
            of_variance = 2 * (self.a1 / (p * p * p) + self.a0 / (q * q * q))
            curvature = of_variance if self.gain is None else curvature + of_variance
        if self.convex:
            curvature = curvature + chance.second_derivative(self._convex_cost, p, self.gamma)
        return 1 / curvature
