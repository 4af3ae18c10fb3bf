"""Choose a scorecard's bands and labels, without using the outcome. Each must cover at least MIN_PEOPLE."""

import math
from collections import defaultdict
from decimal import Decimal
from typing import Literal

import numpy as np
import polars as pl

from needlot.arrays import Floats, Ints
from needlot.names import fold
from needlot.scoring.questions import YES_NO, Banded, Labelled
from needlot.scoring.ranges import usual_range
from needlot.tables.values.cells import MISSING

MIN_PEOPLE = 20
_MAX_BANDS, _MAX_LABELS = 12, 30


def banded_question(
    name: str, kind: Literal["number", "date"], values: Floats, person_codes: Ints | None
) -> Banded:
    known = ~np.isnan(values)
    values = values[known]
    usual = usual_range(values.min(), values.max()) if known.any() else (0.0, 0.0)
    if person_codes is not None:
        # Use one value per person, so that one person's many rows cannot form a band.
        rows = pl.DataFrame({"unit": person_codes[known], "value": values})
        values = rows.group_by("unit").agg(pl.col("value").quantile(0.5, "higher"))["value"].to_numpy()
    cuts = round_cuts(values)
    return Banded(name=name, kind=kind, cuts=cuts, points=(0,) * (len(cuts) + 1), missing=0, usual=usual)


def yes_no_question(name: str) -> Labelled:
    return Labelled(name=name, kind="label", yes_no=True, labels=YES_NO, points=(0, 0), other=0, missing=0)


def labelled_question(name: str, text: pl.Series, person_codes: Ints | None) -> Labelled:
    spellings = defaultdict(list)
    for label, count in text.alias("label").value_counts().iter_rows():
        spellings[fold(label)].append((-count, label))
    people = {key: -sum(count for count, _ in variants) for key, variants in spellings.items()}
    if person_codes is not None:
        keys = text.replace_strict(
            {label: key for key, variants in spellings.items() for _, label in variants}
        )
        people = dict(pl.DataFrame({"key": keys, "unit": person_codes}).unique()["key"].value_counts().rows())
    common = sorted(
        (-count, key) for key, count in people.items() if count >= MIN_PEOPLE and key not in MISSING
    )
    labels = tuple(sorted((min(spellings[key])[1] for _, key in common[:_MAX_LABELS]), key=fold))
    return Labelled(name=name, kind="label", labels=labels, points=(0,) * len(labels), other=0, missing=0)


def round_cuts(values: Floats) -> tuple[float, ...]:
    """Return round numbers near the quantiles. A very common value, such as 0, takes up only one band."""
    if len(values) < 2 * MIN_PEOPLE:
        return ()
    distinct, counts = np.unique(values, return_counts=True)
    size = len(values) / _MAX_BANDS
    for _ in range(60):
        size = max(MIN_PEOPLE, np.minimum(counts, size).sum() / _MAX_BANDS)
    weight, below = np.minimum(counts, size).cumsum(), np.append(0, counts.cumsum())
    cuts: list[float] = []
    start = 0
    while True:
        passed = weight[start - 1] if start else 0
        low, high = np.searchsorted(weight, [passed + 0.75 * size, passed + 1.25 * size])
        low = max(low, np.searchsorted(below, below[start] + MIN_PEOPLE) - 1)
        if low >= len(distinct) - 1:
            return tuple(cuts)
        cut = _roundest(distinct[low], distinct[min(max(high, low + 1), len(distinct) - 1)])
        start = int(np.searchsorted(distinct, cut))
        if len(values) - below[start] < MIN_PEOPLE:
            return tuple(cuts)
        cuts.append(cut)


def _roundest(low: float, high: float) -> float:
    """Return the number with the fewest digits that is above `low` and at most `high`."""
    above, most = Decimal(repr(float(low))), Decimal(repr(float(high)))
    power = max(abs(above), abs(most)).adjusted() + 1
    while True:
        for step in (Decimal(1).scaleb(power), Decimal(5).scaleb(power - 1)):
            if (cut := (math.floor(above / step) + 1) * step) <= most:
                return float(cut) if float(cut) > low else float(high)
        power -= 1
