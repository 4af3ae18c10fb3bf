"""The per-person quantities whose means the limits are about. Formulas are those of docs/method.md."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from needlot.arrays import Floats, Ints, Values, part
from needlot.solver.chance import bend, best_chance, best_chance_with, slope


@dataclass(frozen=True)
class Linear:
    """p times a number; with `codes`, one such feature for each of `size` groups."""

    times: Values
    codes: Ints | None = None
    size: int = 1

    def take(self, rows: slice) -> "Linear":
        return Linear(part(self.times, rows), None if self.codes is None else self.codes[rows], self.size)

    def value(self, p: Floats) -> Floats:
        return self.times * p

    def slope(self, p: Floats, gamma: float) -> Values:
        return self.times


@dataclass(frozen=True)
class VarianceBound:
    """a1/p + a0/(1-p). People with a chance of 0 or 1 are in no estimate and count nothing."""

    a0: Values
    a1: Values
    codes: None = None
    size: int = 1

    def take(self, rows: slice) -> "VarianceBound":
        return VarianceBound(part(self.a0, rows), part(self.a1, rows))

    def value(self, p: Floats) -> Floats:
        return self.a1 / np.where(p > 0, p, np.inf) + self.a0 / np.where(p < 1, 1 - p, np.inf)

    def slope(self, p: Floats, gamma: float) -> Values:
        return self.a0 / np.where(p < 1, 1 - p, np.inf) ** 2 - self.a1 / np.where(p > 0, p, np.inf) ** 2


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
        return slope(self.value, p, gamma)


Feature: TypeAlias = Linear | VarianceBound | Convex


def totals(feature: Feature, values: Floats) -> Floats:
    """Sum per-person values within each of the feature's groups."""
    if feature.codes is None:
        return np.array([values.sum()])
    return np.bincount(feature.codes, values, feature.size)


def spread(feature: Feature, prices: Floats) -> Values:
    """Each person's own entry of the feature's prices."""
    return float(prices[0]) if feature.codes is None else prices[feature.codes]


@dataclass(frozen=True)
class Lagrangian:
    """What one unit of chance costs each person once every limit has its price."""

    a0: Values
    a1: Values
    price: Floats
    convex: tuple[tuple[float, Convex], ...]
    gamma: float

    @classmethod
    def of(
        cls,
        base: VarianceBound,
        features: Sequence[Feature],
        prices: Sequence[Floats],
        count: int,
        gamma: float,
    ) -> "Lagrangian":
        a0, a1, price, convex = base.a0, base.a1, np.zeros(count), []
        for feature, own in zip(features, prices, strict=True):
            if isinstance(feature, Linear):
                price += spread(feature, own) * feature.times
            elif isinstance(feature, VarianceBound):
                a0, a1 = a0 + float(own[0]) * feature.a0, a1 + float(own[0]) * feature.a1
            elif own[0] > 0:
                convex.append((float(own[0]), feature))
        return cls(a0, a1, price, tuple(convex), gamma)

    def _extra(self, p: Floats) -> Floats:
        return np.sum([price * feature.value(p) for price, feature in self.convex], axis=0)

    def chances(self, shift: float = 0.0) -> Floats:
        """Formula (chance) of docs/method.md. `shift` is added to the price of a place."""
        price = self.price + shift if shift else self.price
        if self.convex:
            return best_chance_with(self._extra, self.a0, self.a1, price, self.gamma)
        return best_chance(self.a0, self.a1, price, self.gamma)

    def sensitivity(self, p: Floats) -> Floats:
        """How far each chance falls per unit of price, were it not held at gamma: s in formula (curvature)."""
        q = 1 - p
        curvature = 2 * (self.a1 / (p * p * p) + self.a0 / (q * q * q))
        if self.convex:
            curvature = curvature + bend(self._extra, p, self.gamma)
        return 1 / curvature
