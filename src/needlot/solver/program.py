"""The optimisation as arrays: minimise a mean loss, subject to rows @ (means of features) <= bounds."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise

import numpy as np

from needlot.arrays import Floats, Values, take_rows
from needlot.solver.features import Feature, Lagrangian, Objective, group_totals

# Small enough for every temporary array to stay in the processor's cache.
BLOCK = 8192


def consecutive_slices(sizes: Iterable[int]) -> list[slice]:
    return [slice(start, end) for start, end in pairwise(accumulate(sizes, initial=0))]


@dataclass(frozen=True)
class Evaluation:
    """The cohort's chances, objective and feature means at one set of prices."""

    objective: float
    means: Floats
    curvature: Floats  # minus the derivative of the means in the features' prices
    bound_curvature: Floats  # the same for people whose chance is at a bound, as if it were free
    chances: Floats


@dataclass(frozen=True)
class Program:
    """Formula (design) of docs/method.md."""

    count: int
    weight: Values
    base: Objective
    features: tuple[Feature, ...]
    gamma: float
    rows: Floats
    bounds: Floats

    @cached_property
    def spans(self) -> list[slice]:
        """Where each feature's entries are in the vector of means."""
        return consecutive_slices(feature.size for feature in self.features)

    @cached_property
    def max_objective(self) -> float:
        """An upper bound on the objective. A dual value above it proves that the limits conflict."""
        return self.base.max_loss(self.weight, self.count, self.gamma)

    def evaluate(self, prices: Floats) -> Evaluation:
        """Evaluate formulas (dual) and (curvature) of docs/method.md, in one pass over the cohort.

        `prices` has one entry for each feature's mean.
        """
        size = self.rows.shape[1]
        objective, means, chances = 0.0, np.zeros(size), np.empty(self.count)
        curvature, bound_curvature = np.zeros((size, size)), np.zeros((size, size))
        split = [prices[span] for span in self.spans]
        for start in range(0, self.count, BLOCK):
            rows = slice(start, min(start + BLOCK, self.count))
            base, weight = self.base.take(rows), take_rows(self.weight, rows)
            features = [feature.take(rows) for feature in self.features]
            lagrangian = Lagrangian(base, features, split, rows.stop - start, self.gamma)
            p = chances[rows] = lagrangian.chances()
            objective += float((weight * base.loss(p)).sum())
            for feature, span in zip(features, self.spans, strict=True):
                means[span] += group_totals(feature, weight * feature.value(p))
            sensitivity = weight * lagrangian.sensitivity(p)
            slopes = [feature.slope(p, self.gamma) for feature in features]
            at_bound = (p <= self.gamma) | (p >= 1 - self.gamma)
            if at_bound.any():
                self._add_products(bound_curvature, features, slopes, sensitivity * at_bound)
                sensitivity = sensitivity * ~at_bound
            self._add_products(curvature, features, slopes, sensitivity)
        return Evaluation(objective, means, curvature, bound_curvature, chances)

    def _add_products(
        self, into: Floats, features: list[Feature], slopes: list[Values], sensitivity: Floats
    ) -> None:
        """Add the sums of formula (curvature), for each pair of features."""
        for i, first in enumerate(features):
            scaled = sensitivity * slopes[i]
            for j, second in enumerate(features[: i + 1]):
                product = scaled * slopes[j]
                if first.codes is None or second.codes is None:
                    block = group_totals(second if first.codes is None else first, product)
                else:
                    pairs = first.codes * second.size + second.codes
                    block = np.bincount(pairs, product, first.size * second.size)
                block = block.reshape(first.size, second.size)
                into[self.spans[i], self.spans[j]] += block
                if i != j:
                    into[self.spans[j], self.spans[i]] += block.T
