"""Treatment assignment: each person's chance, offer, cluster and weight."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from needlot.arrays import Flags, Floats, Ints, Values


@dataclass(frozen=True)
class Draws:
    """Who was offered a place, with what chance `p`, and in which cluster.

    `target` is each person's weight in the estimand, on any scale, or None for equal weights. It is their survey
    weight, times p(1-p) if `at_margin`.
    """

    p: Floats
    offered: Flags
    cluster: Ints | None = None
    target: Floats | None = None
    at_margin: bool = False

    def __len__(self) -> int:
        return len(self.p)

    def take(self, rows: Flags | Ints) -> "Draws":
        cluster = None if self.cluster is None else self.cluster[rows]
        target = None if self.target is None else self.target[rows]
        return Draws(self.p[rows], self.offered[rows], cluster, target, self.at_margin)

    @cached_property
    def estimand_weight(self) -> Values:
        """`target`, scaled to a mean of one."""
        return 1.0 if self.target is None else self.target / self.target.mean()

    @cached_property
    def weight(self) -> Floats:
        """The inverse-probability weights, times the estimand's weights."""
        return self.estimand_weight / np.where(self.offered, self.p, 1 - self.p)

    @cached_property
    def units(self) -> int:
        """The number of clusters, or of people if there are no clusters."""
        return len(self) if self.cluster is None else int(np.count_nonzero(np.bincount(self.cluster)))

    @property
    def survey_weights(self) -> Floats | None:
        """`target` without the margin's factor, or None if that is the same for everyone."""
        weights = self.target
        if weights is not None and self.at_margin:
            weights = weights / (self.p * (1 - self.p))
        return weights if weights is not None and np.ptp(weights) > 1e-12 * weights.max() else None

    def sum_by_cluster(self, values: Floats) -> Floats:
        return values if self.cluster is None else np.bincount(self.cluster, values)

    @cached_property
    def cluster_randomised(self) -> bool:
        """Whether the lottery drew whole clusters, so that all members have the same offer."""
        if self.cluster is None:
            return False
        offers = self.sum_by_cluster(self.offered.astype(float))
        return bool(((offers == 0) | (offers == np.bincount(self.cluster))).all())

    def sum_by_draw(self, values: Floats) -> Floats:
        return self.sum_by_cluster(values) if self.cluster_randomised else values

    def covariance(self, first: Floats, second: Floats) -> float:
        """The cluster-robust covariance of two estimates, from their centred influence functions."""
        scale = 1.0 if self.cluster is None else self.units / max(self.units - 1, 1)
        return (
            scale * float((self.sum_by_cluster(first) * self.sum_by_cluster(second)).sum()) / len(self) ** 2
        )

    def critical_value(self, level: float) -> float:
        """The two-sided critical value of Student's t."""
        return float(scipy.special.stdtrit(max(self.units - 1, 1), (1 + level) / 2))
