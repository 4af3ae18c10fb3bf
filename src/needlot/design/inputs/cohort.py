"""The people that a design is fitted to, in order of need."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from needlot.arrays import Flags, Floats, Ints, Values, part
from needlot.policy.people import People
from needlot.policy.risk_curve import RiskCurve

# The stand-in's bins of equal weight. Half as many again are of equal width, for the thin tails.
BINS = 1024
# With up to three points for each of BINS, a stand-in saves little on a cohort this small.
_ROWS_PER_BIN = 4
# A column with more values than this, in about _SAMPLE rows, splits the bins too finely for a stand-in.
_MOST_VALUES = 64
_SAMPLE = 4096
# The table of bins by groups may outgrow the cohort only this far, to bound its memory.
_CELLS_PER_ROW, _CELLS_ALWAYS_ALLOWED = 4, 10**6
# Rows at a time, so that temporary arrays stay in the processor's cache.
_BLOCK = 16_384
# Rounding must not move a share that ends exactly on a row, or a whole rank, to the next row.
_SHARE_ROUNDING, _RANK_ROUNDING = 1e-12, 1e-9
# A bin's variance below this, relative and absolute, is rounding: the bin is one point.
_VARIANCE_ROUNDING, _LEAST_VARIANCE = 1e-9, 1e-30


@dataclass(frozen=True)
class Cohort:
    people: People
    weight: Values  # sums to one
    size: int | None  # how many people it stands for; unknown when weights are not counts
    risk_curve: RiskCurve | None = None  # learnt from its past outcomes

    @classmethod
    def sorted(cls, people: People, counts: Floats | None) -> "Cohort":
        if counts is None and not people.groups and not people.numbers:
            return cls(People(np.sort(people.need)), 1 / len(people), len(people))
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

    def mean_of(self, values: Callable[[People, slice], Values]) -> float:
        """The mean of a function of people and their rows, a block at a time so that it stays in the cache."""
        total = 0.0
        for start in range(0, len(self), _BLOCK):
            people, weight = self.part(rows := slice(start, start + _BLOCK))
            if not isinstance(block := values(people, rows), np.ndarray):
                return float(block)
            total += float((weight * block).sum())
        return total

    @cached_property
    def _below(self) -> Floats:
        return np.cumsum(self.weights)

    def position(self, shares: Floats | float) -> Ints:
        """The first row at which more than `shares` of the cohort has been passed."""
        passed = np.asarray(shares) + _SHARE_ROUNDING
        at = np.searchsorted(self._below, passed) if np.ndim(self.weight) else passed * len(self)
        return np.clip(at, 0, len(self) - 1).astype(np.int64)

    def top_threshold(self, share: float) -> float:
        """The least need at or above NumPy's default 1 - share quantile, with counts as repeated rows."""
        if self.size is None:
            return float(self.need[self.position(1 - share)])
        rank = np.ceil((self.size - 1) * (1 - share) - _RANK_ROUNDING)
        return float(self.need[self.position((rank + 0.5) / self.size)])

    def neediest(self, places: float) -> Floats:
        """Chances under allocation by need alone: 1 from the top down, ties sharing what is left."""
        cutoff = self.need[self.position(1 - places)]
        first, past = np.searchsorted(self.need, cutoff), np.searchsorted(self.need, cutoff, side="right")
        served = np.zeros(len(self))
        served[past:] = 1
        served[first:past] = np.clip((places - self.mean(served)) / self.weights[first:past].sum(), 0, 1)
        return served

    def stand_in(self, cuts: list[float], bins: int = BINS) -> "Cohort":
        """A few thousand weighted points that stand in for the cohort.

        Each bin of need, in each group, becomes the two points that share its first three moments. They lie
        inside the bin, and each value of `cuts` has a bin to itself, so no threshold is blurred.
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
        nodes, weights = _two_points(*(total[used] for total in sums))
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

    def draw(self, size: int, rng: np.random.Generator) -> People:
        return self.people.take(self.position(rng.random(size)))

    def part(self, rows: slice) -> tuple[People, Values]:
        return self.people.take(rows), part(self.weight, rows)


def _two_points(weight: Floats, first: Floats, second: Floats, third: Floats) -> tuple[Floats, Floats]:
    """Gauss's two-point rule, formula (two-points) of docs/method.md, from weighted sums of powers."""
    mean = first / weight
    variance = second / weight - mean**2
    varies = variance > _VARIANCE_ROUNDING * mean**2 + _LEAST_VARIANCE
    variance = np.where(varies, variance, 1.0)
    lean = (third / weight - 3 * mean * variance - mean**3) / (2 * variance)
    reach = np.sqrt(lean**2 + variance)
    lower = np.where(varies, (1 + lean / reach) / 2, 1.0)
    nodes = np.concatenate([mean + varies * (lean - reach), mean + varies * (lean + reach)])
    return nodes, np.concatenate([weight * lower, weight * (1 - lower)])
