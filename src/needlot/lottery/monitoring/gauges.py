"""Compare targeting, parity and the arrivals' need with the plan, allowing for chance."""

import math
from dataclasses import dataclass

import numpy as np
import polars as pl
import scipy

from needlot.arrays import Floats
from needlot.policy.file import Plan, PlannedParity

Z = 1.96
# The status is checked repeatedly, so advising a refit needs stronger evidence than a 95% range.
ALARM_Z, _ALARM_P, _MIN_SHIFT = 3.0, 0.002, 0.05
MIN_DRAWS = 50


@dataclass(frozen=True)
class Gauge:
    """A figure as planned, as the recorded chances imply, and as `achieved`: by offers, or on a list by service.

    Chance explains an `achieved` from `low` to `high` (95%). There is no range with few draws, with fixed slots,
    or on a waiting list, where the supply of places moves the figure.
    """

    name: str
    planned: float
    by_chances: float | None
    achieved: float | None
    low: float | None = None
    high: float | None = None

    @property
    def out_of_range(self) -> bool:
        """Whether there is a range, and `achieved` lies outside it."""
        if self.achieved is None or self.low is None or self.high is None:
            return False
        return not self.low - 1e-9 <= self.achieved <= self.high + 1e-9


@dataclass(frozen=True)
class Drift:
    """`shift` is the share of arrivals who would have to change band of need to match the design cohort."""

    shift: float
    p_value: float

    @property
    def out_of_range(self) -> bool:
        """Whether the shift is over 5%, with a p-value below 0.05."""
        return self.shift > _MIN_SHIFT and self.p_value < 0.05

    @property
    def calls_for_refit(self) -> bool:
        """Whether the shift is over 5%, with a p-value below 0.002."""
        return self.out_of_range and self.p_value < _ALARM_P


def variance_inflation(count: int, plan: Plan) -> float:
    """Return the factor by which a variance grows because the design cohort was a sample too."""
    return 1 + count / plan.cohort_size if plan.cohort_size else 1.0


def targeting_ratio(need: Floats, served: Floats) -> float | None:
    """Return the need that was served, as a share of the most that as many places could serve."""
    if not served.any() or not need.any():
        return None
    by_need = np.clip(served.sum(dtype=float) - np.arange(len(need)), 0, 1)
    return float(served @ need / (by_need @ np.sort(need)[::-1]))


def targeting(draws: pl.DataFrame, plan: Plan, has_range: bool) -> Gauge:
    need, p, served = (draws[name].cast(pl.Float64).to_numpy() for name in ("need", "probability", "served"))
    expected, achieved = targeting_ratio(need, p), targeting_ratio(need, served)
    if not has_range or expected is None or len(need) < MIN_DRAWS:
        return Gauge("Targeting", plan.targeting, expected, achieved)
    # The delta method, over arrivals and draws. One more offer adds the need at the cut to the best possible.
    best = np.sort(need)[::-1][: math.ceil(p.sum() - 1e-9) or 1]
    gain, above = need - expected * best[-1], expected * np.maximum(need - best[-1], 0)
    variance = (p * (1 - p) * gain**2).sum() + len(p) * np.var(p * gain - above) * variance_inflation(
        len(p), plan
    )
    margin = float(Z * math.sqrt(variance) / best.sum())
    low, high = max(plan.targeting - margin, 0.0), min(plan.targeting + margin, 1.0)
    return Gauge("Targeting", plan.targeting, expected, achieved, low, high)


def parity(
    draws: pl.DataFrame, group: pl.Series | None, planned: PlannedParity, has_range: bool
) -> tuple[Gauge, bool]:
    """Return the gauge, and whether the chances themselves are outside the tolerance."""
    name, tolerance = f"Widest gap in {planned.on} by {planned.group}", planned.tolerance
    if group is None:
        return Gauge(name, tolerance, None, None), False
    rows = draws.select(
        "probability",
        "served",
        group=group.cast(pl.String),
        times=pl.lit(1.0) if planned.on == "treatment" else pl.col("need"),
        per=pl.col("need") if planned.on == "recall" else pl.lit(1.0),
    )
    figures, total = {"size": pl.len()}, pl.col("per").sum()
    for column in ("probability", "served"):
        met = pl.col("times") * pl.col(column)
        figures[column] = level = met.sum() / total
        figures[f"{column}_variance"] = ((met - level * pl.col("per")) ** 2).sum() / total**2
    groups = rows.filter(pl.col("group").is_in(planned.among)).group_by("group").agg(**figures).drop_nans()
    if len(groups) < 2:
        return Gauge(name, tolerance, None, None), False
    large = groups.filter(pl.col("size") >= MIN_DRAWS)
    levels, variances = large.select("probability", "probability_variance").to_numpy().T
    beyond = np.subtract.outer(levels, levels) - ALARM_Z * np.sqrt(np.add.outer(variances, variances))
    by_chances, achieved = (float(np.ptp(groups[column].to_numpy())) for column in ("probability", "served"))
    ends, low, high = groups.sort("served", "group")[[0, -1]], None, None
    if has_range and (ends["size"] >= MIN_DRAWS).all():
        low, high = 0.0, tolerance + Z * math.sqrt(ends["served_variance"].sum())
    return Gauge(name, tolerance, by_chances, achieved, low, high), bool((beyond > tolerance + 1e-9).any())


def drift(draws: pl.DataFrame, plan: Plan) -> Drift | None:
    if (count := len(draws)) < MIN_DRAWS:
        return None
    planned = np.array(plan.need_shares)
    seen = (
        np.bincount(np.searchsorted(plan.need_cuts, draws["need"].to_numpy()), minlength=len(planned)) / count
    )
    # A band that was empty in the cohort is allowed one person, so that one arrival in it is no alarm.
    statistic = (
        count
        * ((seen - planned) ** 2 / np.maximum(planned, 1 / count)).sum()
        / variance_inflation(count, plan)
    )
    return Drift(
        float(np.abs(seen - planned).sum() / 2),
        float(scipy.special.chdtrc(max(np.count_nonzero(planned) - 1, 1), statistic)),
    )
