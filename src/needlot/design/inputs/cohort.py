"""The people that a design is fitted to, sorted by need."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from needlot.arrays import Flags, Floats, Ints, Values, take_rows
from needlot.policy.outcome import RiskCurve
from needlot.policy.people import ScoredPeople

# The number of bins of equal weight. Half as many bins of equal width are added, for the tails.
BINS = 1024
# A stand-in has up to three points for each bin, so it saves little on a smaller cohort.
_ROWS_PER_BIN = 4
# A column with more values than this, in about _SAMPLE rows, splits the bins too finely for a stand-in.
_MOST_VALUES = 64
_SAMPLE = 4096
# These bound the memory used by the table of bins by groups.
_CELLS_PER_ROW, _CELLS_ALWAYS_ALLOWED = 4, 10**6
# The number of rows whose temporary arrays fit the CPU's cache.
_BLOCK = 16_384
# Tolerances, so that a share or rank that ends exactly on a row does not move to the next.
_SHARE_ROUNDING, _RANK_ROUNDING = 1e-12, 1e-9
# A bin whose variance is below these relative and absolute tolerances is a single point.
_VARIANCE_ROUNDING, _LEAST_VARIANCE = 1e-9, 1e-30


@dataclass(frozen=True)
class Cohort:
    people: ScoredPeople
    weight: Values  # sums to one
    size: int | None  # how many people it stands for; unknown when weights are not counts
    risk_curve: RiskCurve | None = None  # learnt from its past outcomes

    @classmethod
    def sorted(cls, people: ScoredPeople, counts: Floats | None) -> "Cohort":
        if counts is None and not people.groups and not people.numbers:
            return cls(ScoredPeople(np.sort(people.need)), 1 / len(people), len(people))
        order = np.argsort(people.need)
        if counts is None:
            return cls(people.take(order), 1 / len(people), len(people))
        total = float(counts.sum())
        size = round(total) if (counts == np.round(counts)).all() else None
        return cls(people.take(order), counts[order] / total, size)

    def __len__(self) -> int:
        return len(self.people)

    @property
    def need(self) -> Floats:
        return self.people.need

    @property
    def weights(self) -> Floats:
        return np.broadcast_to(self.weight, len(self))

    def mean(self, values: Values | Flags) -> float:
        if not isinstance(values, np.ndarray):
            return float(values)
        if isinstance(self.weight, np.ndarray):
            return float((self.weight * values).sum())
        return float(values.sum()) * self.weight

    def mean_of(self, values: Callable[[ScoredPeople, slice], Values]) -> float:
        """Return the weighted mean of `values(people, rows)`, computed in blocks that fit the CPU's cache."""
        total = 0.0
        for start in range(0, len(self), _BLOCK):
            people, weight = self.part(rows := slice(start, start + _BLOCK))
            if not isinstance(block := values(people, rows), np.ndarray):
                return float(block)
            total += float((weight * block).sum())
        return total

    @cached_property
    def _cumulative_weights(self) -> Floats:
        return np.cumsum(self.weights)

    def position(self, shares: Floats | float) -> Ints:
        """Return the first row at which the cumulative weight exceeds each of `shares`."""
        passed = np.asarray(shares) + _SHARE_ROUNDING
        at = np.searchsorted(self._cumulative_weights, passed) if np.ndim(self.weight) else passed * len(self)
        return np.clip(at, 0, len(self) - 1).astype(np.int64)

    def top_threshold(self, share: float) -> float:
        """Return the least need in the top `share`, by NumPy's default quantile with counts as repeated rows."""
        if self.size is None:
            return float(self.need[self.position(1 - share)])
        rank = np.ceil((self.size - 1) * (1 - share) - _RANK_ROUNDING)
        return float(self.need[self.position((rank + 0.5) / self.size)])

    def neediest(self, places: float) -> Floats:
        """Return each row's chance if `places` go strictly by need. Ties at the cutoff share what is left."""
        cutoff = self.need[self.position(1 - places)]
        first, past = np.searchsorted(self.need, cutoff), np.searchsorted(self.need, cutoff, side="right")
        served = np.zeros(len(self))
        served[past:] = 1
        served[first:past] = np.clip((places - self.mean(served)) / self.weights[first:past].sum(), 0, 1)
        return served

    def stand_in(self, cuts: list[float], bins: int = BINS) -> "Cohort":
        """Summarise the cohort as a few thousand weighted points, or return it as it is if that saves little.

        Each bin of need, in each group, becomes two points inside the bin with the same first three moments.
        Each value in `cuts` has a bin of its own, so that thresholds stay exact.
        """
        if len(self) <= _ROWS_PER_BIN * bins:
            return self
        strata, size = self.people.strata()
        for values in self.people.numbers.values():
            if len(np.unique(values[:: max(1, len(self) // _SAMPLE)])) > _MOST_VALUES:
                return self
            distinct, codes = np.unique(values, return_inverse=True)
            strata, size = strata * len(distinct) + codes, size * len(distinct)
        starts = self._bin_starts(cuts, bins)
        if size * len(starts) > max(_CELLS_PER_ROW * len(self), _CELLS_ALWAYS_ALLOWED):
            return self
        lengths = np.diff(starts, append=len(self))
        offset = np.repeat(-self.need[starts], lengths)
        offset += self.need
        cell = np.repeat(np.arange(len(starts)) * size, lengths) + strata if size > 1 else starts
        term, sums = np.array(self.weights), []
        for _ in range(4):  # powers 0 to 3
            sums.append(np.bincount(cell, term) if size > 1 else np.add.reduceat(term, starts))
            term *= offset
        used = np.flatnonzero(sums[0])
        member = starts
        if size > 1:
            member = np.zeros(len(sums[0]), dtype=np.int64)
            member[cell] = np.arange(len(self))
        nodes, weights = _gauss_two_points(*(total[used] for total in sums))
        within = np.tile(used // size, 2)
        lowest, highest = self.need[starts][within], self.need[starts + lengths - 1][within]
        need = np.clip(lowest + nodes, lowest, highest)
        order = np.argsort(need, kind="stable")
        order = order[weights[order] > 0]
        people = replace(self.people.take(np.tile(member[used], 2)[order]), need=need[order])
        return Cohort(people, weights[order], self.size, self.risk_curve)

    def _bin_starts(self, cuts: list[float], bins: int) -> Ints:
        by_rank = self.need[self.position(np.arange(bins) / bins)]
        by_width = np.linspace(self.need[0], self.need[-1], bins // 2, endpoint=False)
        starts = np.searchsorted(self.need, np.concatenate([by_rank, by_width, cuts]))
        starts = np.union1d(starts, np.searchsorted(self.need, cuts, side="right"))
        return starts[starts < len(self)]

    def draw(self, size: int, rng: np.random.Generator) -> ScoredPeople:
        return self.people.take(self.position(rng.random(size)))

    def part(self, rows: slice) -> tuple[ScoredPeople, Values]:
        return self.people.take(rows), take_rows(self.weight, rows)


def _gauss_two_points(weight: Floats, first: Floats, second: Floats, third: Floats) -> tuple[Floats, Floats]:
    """Return nodes and weights from weighted sums of powers: formula (two-points) of docs/method.md."""
    mean = first / weight
    variance = second / weight - mean**2
    varies = variance > _VARIANCE_ROUNDING * mean**2 + _LEAST_VARIANCE
    variance = np.where(varies, variance, 1.0)
    skew = (third / weight - 3 * mean * variance - mean**3) / (2 * variance)
    radius = np.sqrt(skew**2 + variance)
    lower = np.where(varies, (1 + skew / radius) / 2, 1.0)
    nodes = np.concatenate([mean + varies * (skew - radius), mean + varies * (skew + radius)])
    return nodes, np.concatenate([weight * lower, weight * (1 - lower)])
