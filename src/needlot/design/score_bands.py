"""Round bands of the score, for tables and charts that hold no one person's value."""

import math
from dataclasses import dataclass

import numpy as np

from needlot.arrays import Floats, Ints
from needlot.design.cohort import Cohort
from needlot.policy.rules import Rules

_FEW = 21


@dataclass(frozen=True)
class ScoreBands:
    """Bands in order of need. A person is in the band after the last cut that their need reaches."""

    cuts: Floats
    names: tuple[str, ...]
    values: Floats | None  # the needs themselves, where the score takes few and round values

    @classmethod
    def of(cls, cohort: Cohort, rules: Rules) -> "ScoreBands":
        scale = rules.score
        if len(np.unique(cohort.need[:: len(cohort) // 2000 + 1])) <= _FEW:
            values = np.unique(cohort.need)
            scores = scale.score(values)
            if len(values) <= _FEW and np.allclose(scores, scores.round(2), rtol=0, atol=1e-9):
                return cls(values[1:], tuple(f"{score:g}" for score in scores.round(2)), values)
        low, high = sorted(scale.score(cohort.need[cohort.position(np.array([0.01, 0.99]))]))
        step = round_step((high - low) / 12 or (scale.high - scale.low) / 10)
        edges = [round(step * at, 12) for at in range(math.floor(low / step) + 1, math.ceil(high / step))]
        edges = sorted({*edges, *(at for at in (rules.always_above, rules.never_below) if at is not None)})
        ends = [scale.low, *edges, scale.high]
        if scale.kind == "reversed":
            ends.reverse()
        cuts = scale.need(np.array(ends[1:-1]))
        # The score named by --always-above is itself still in the lottery.
        cuts = np.where(cuts == rules.need_limits[1], np.nextafter(cuts, 2), cuts)
        return cls(cuts, tuple(f"{a:g} to {b:g}" for a, b in zip(ends, ends[1:], strict=False)), None)

    def codes(self, need: Floats) -> Ints:
        return np.searchsorted(self.cuts, need, side="right")


def round_step(at_least: float) -> float:
    power = 10.0 ** math.floor(math.log10(at_least))
    return next(step * power for step in (1, 2, 5, 10) if step * power >= at_least)
