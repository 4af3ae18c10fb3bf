"""The draws of a trial, and how much each person counts."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from needlot.arrays import Flags, Floats, Ints, Values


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
        return float(scipy.special.stdtrit(max(self.units - 1, 1), (1 + level) / 2))
