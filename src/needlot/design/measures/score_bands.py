"""Divide the score into round bands, so that tables and charts reveal nobody's own score."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from needlot.arrays import Floats, Ints
from needlot.design.inputs.cohort import Cohort
from needlot.policy.rules import Rules

# A score with this few values (0 to 20, say), each round to SCORE_DECIMALS, gets a band for each.
_FEW = 21
SCORE_DECIMALS = 2
# Turning a score into need and back leaves an error below this.
SCORE_ROUNDING = 1e-9
# A sample of about this many rows shows cheaply that most scores have too many values.
_SAMPLE = 2000
# Up to about a dozen bands fit a table. They span these quantiles, so that outliers do not stretch them.
_MOST_BANDS = 12
_SPAN = (0.01, 0.99)
# Where those quantiles are equal, the score's whole range is cut instead.
_BANDS_OF_RANGE = 10
# Edges are rounded, so that 3 * 0.1 becomes 0.3.
_EDGE_DECIMALS = 12


@dataclass(frozen=True)
class ScoreBands:
    """Bands in order of need. A person is in the band after the last cut that their need reaches."""

    cuts: Floats
    names: tuple[str, ...]
    values: Floats | None  # the needs themselves, where the score takes few and round values

    @classmethod
    def of(cls, cohort: Cohort, rules: Rules) -> "ScoreBands":
        scale = rules.score
        if len(np.unique(cohort.need[:: len(cohort) // _SAMPLE + 1])) <= _FEW:
            values = np.unique(cohort.need)
            scores = scale.score(values).round(SCORE_DECIMALS)
            if len(values) <= _FEW and np.allclose(scale.score(values), scores, rtol=0, atol=SCORE_ROUNDING):
                return cls(values[1:], tuple(f"{score:g}" for score in scores), values)
        low, high = sorted(scale.score(cohort.need[cohort.position(np.array(_SPAN))]))
        step = round_step((high - low) / _MOST_BANDS or (scale.high - scale.low) / _BANDS_OF_RANGE)
        multiples = range(math.floor(low / step) + 1, math.ceil(high / step))
        edges = [round(step * at, _EDGE_DECIMALS) for at in multiples]
        edges = sorted({*edges, *(at for at in (rules.always_above, rules.never_below) if at is not None)})
        ends = [scale.low, *edges, scale.high]
        if scale.kind == "reversed":
            ends.reverse()
        cuts = scale.need(np.array(ends[1:-1]))
        # The score of `always_above` is itself still in the lottery.
        cuts = np.where(cuts == rules.need_limits[1], np.nextafter(cuts, np.inf), cuts)
        return cls(cuts, tuple(f"{a:g} to {b:g}" for a, b in pairwise(ends)), None)

    def codes(self, need: Floats) -> Ints:
        return np.searchsorted(self.cuts, need, side="right")


def round_step(at_least: float) -> float:
    """Return the smallest of 1, 2 or 5 times a power of ten that is at least `at_least`."""
    power = 10.0 ** math.floor(math.log10(at_least))
    return next(step * power for step in (1, 2, 5, 10) if step * power >= at_least)
