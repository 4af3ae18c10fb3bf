"""Choose a scorecard's bands and labels. No outcome is looked at, and nothing is kept that few people have."""

import math
from collections import Counter, defaultdict
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal
from typing import Literal

import numpy as np
import polars as pl

from needlot.arrays import Floats, Ints
from needlot.names import fold
from needlot.scoring.questions import YES_NO, Banded, Labelled
from needlot.tables.values.cells import MISSING

FEW = 20
_MOST_BANDS, _MOST_LABELS = 12, 30


def banded(name: str, kind: Literal["number", "date"], values: Floats, units: Ints | None) -> Banded:
    known = ~np.isnan(values)
    values = values[known]
    usual = (
        (_outward(values.min(), ROUND_FLOOR), _outward(values.max(), ROUND_CEILING))
        if known.any()
        else (0, 0)
    )
    if units is not None:
        # One value for each person, so that one person's many rows make no band.
        rows = pl.DataFrame({"unit": units[known], "value": values})
        values = rows.group_by("unit").agg(pl.col("value").quantile(0.5, "higher"))["value"].to_numpy()
    cuts = round_cuts(values)
    return Banded(name=name, kind=kind, cuts=cuts, points=(0,) * (len(cuts) + 1), missing=0, usual=usual)


def yes_or_no(name: str) -> Labelled:
    return Labelled(name=name, kind="label", yes_no=True, labels=YES_NO, points=(0, 0), other=0, missing=0)


def labelled(name: str, text: pl.Series, units: Ints | None) -> Labelled:
    spellings = defaultdict(list)
    for label, count in text.alias("label").value_counts().iter_rows():
        spellings[fold(label)].append((-count, label))
    people = Counter({key: -sum(count for count, _ in own) for key, own in spellings.items()})
    if units is not None:
        keys = text.replace_strict({label: key for key, own in spellings.items() for _, label in own})
        people = Counter(
            dict(pl.DataFrame({"key": keys, "unit": units}).unique()["key"].value_counts().rows())
        )
    common = sorted((-count, key) for key, count in people.items() if count >= FEW and key not in MISSING)
    labels = tuple(sorted((min(spellings[key])[1] for _, key in common[:_MOST_LABELS]), key=fold))
    return Labelled(name=name, kind="label", labels=labels, points=(0,) * len(labels), other=0, missing=0)


def round_cuts(values: Floats) -> tuple[float, ...]:
    """Round numbers near the quantiles. A value that very many share, such as 0, takes up only one band."""
    if len(values) < 2 * FEW:
        return ()
    distinct, counts = np.unique(values, return_counts=True)
    size = len(values) / _MOST_BANDS
    for _ in range(60):
        size = max(FEW, np.minimum(counts, size).sum() / _MOST_BANDS)
    weight, below = np.minimum(counts, size).cumsum(), np.append(0, counts.cumsum())
    cuts: list[float] = []
    start = 0
    while True:
        passed = weight[start - 1] if start else 0
        low, high = np.searchsorted(weight, [passed + 0.75 * size, passed + 1.25 * size])
        low = max(low, np.searchsorted(below, below[start] + FEW) - 1)
        if low >= len(distinct) - 1:
            return tuple(cuts)
        cut = _roundest(distinct[low], distinct[min(max(high, low + 1), len(distinct) - 1)])
        start = int(np.searchsorted(distinct, cut))
        if len(values) - below[start] < FEW:
            return tuple(cuts)
        cuts.append(cut)


def _roundest(low: float, high: float) -> float:
    """The number with the fewest digits that is above `low`, and at most `high`."""
    above, most = Decimal(repr(float(low))), Decimal(repr(float(high)))
    power = max(abs(above), abs(most)).adjusted() + 1
    while True:
        for step in (Decimal(1).scaleb(power), Decimal(5).scaleb(power - 1)):
            if (cut := (math.floor(above / step) + 1) * step) <= most:
                return float(cut) if float(cut) > low else float(high)
        power -= 1


def _outward(end: float, rounding: str) -> float:
    """To one significant figure, since the end itself is one person's."""
    exact = Decimal(repr(float(end)))
    return float(exact.quantize(Decimal(1).scaleb(exact.adjusted()), rounding)) + 0.0
