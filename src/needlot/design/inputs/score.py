"""The score column, and the scale that maps it to need."""

from dataclasses import dataclass

import numpy as np

from needlot.arrays import Floats
from needlot.design.inputs.cohort import Cohort
from needlot.options import Message, input_error
from needlot.options import design as opt
from needlot.options.arguments import set_frozen_fields
from needlot.policy.scale import Scale
from needlot.tables import Table

# A rank may differ this much from the share below it, since it may come from another population.
_RANK_SLACK = 0.06
# Quartiles are the coarsest ranks in use, and span three quarters of the scale.
_FEWEST_RANKS, _LEAST_RANK_SPAN = 4, 0.7


@dataclass(frozen=True)
class Score:
    """A score column, with its possible range and its direction if these are not the defaults.

    Args:
        column: The column of need scores.
        range: The lowest and highest possible score. An arrival outside it is refused.
        low_is_needy: A low score means high need.

    Example:
        >>> import needlot as nl
        >>> problem = nl.Problem({"points": [2, 5, 9, 14]}, nl.Score("points", range=(0, 17)), 0.5)
    """

    column: str
    range: tuple[float, float] | None = None
    low_is_needy: bool = False

    def __post_init__(self) -> None:
        opt.SCORE.check(self.column)
        if self.range is not None:
            set_frozen_fields(self, range=opt.SCORE_RANGE.check(self.range))


def fit_scale(score: Score, table: Table, values: Floats) -> Scale:
    column = table.name(score.column)
    low, high = score.range or (float(values.min()), float(values.max()))
    if score.range is None:
        if low < 0 or high > 1:
            _check_probabilities(table, column, values)
        if low >= 0 and high <= 1:
            low, high = 0.0, 1.0
        elif low >= 0 and not score.low_is_needy:
            low = 0.0
        elif low == high:
            raise input_error("Every score is {:g}, which gives no range. Give {}.", low, opt.SCORE_RANGE)
    if score.low_is_needy or low < 0:
        return Scale(column=column, kind="reversed" if score.low_is_needy else "range", low=low, high=high)
    return Scale(column=column, kind="probability" if high == 1 else "points", low=low, high=high)


def looks_like_rank(cohort: Cohort) -> bool:
    """Return whether needs are uniform on 0 to 1, or are whole tenths ending at 1. Real risks seldom are."""
    shares = (np.arange(200) + 0.5) / 200
    need = cohort.need[cohort.position(shares)]
    levels, first, repeats = np.unique(need, return_index=True, return_counts=True)
    if len(levels) < _FEWEST_RANKS or np.ptp(levels) < _LEAST_RANK_SPAN:
        return False
    if levels[-1] == 1 and np.allclose(10 * levels, np.round(10 * levels)):
        return True
    below, up_to = first / len(shares), (first + repeats) / len(shares)
    return bool(((levels > below - _RANK_SLACK) & (levels < up_to + _RANK_SLACK)).all())


def _check_probabilities(table: Table, column: str, values: Floats) -> None:
    """Refuse a few values outside 0 to 1 among probabilities, which would silently rescale everyone's need."""
    outside = (values < 0) | (values > 1)
    if np.count_nonzero((values > 0) & (values < 1)) > 4 * np.count_nonzero(outside):
        rule = "Most scores here are probabilities, from 0 to 1. "
        remedy = Message(
            "Correct it (45% is 0.45), or give {} if the scale is really wider.", opt.SCORE_RANGE
        )
        table.refuse(column, outside, rule + remedy)
