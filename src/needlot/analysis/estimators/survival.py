"""Time to the first event: weighted Kaplan-Meier curves and their influence functions."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import scipy

from needlot.analysis.estimators.draws import Draws
from needlot.analysis.estimators.estimands import Breakdown, MainEstimates, is_large_enough
from needlot.analysis.estimators.inference import Contrast, Estimate
from needlot.analysis.estimators.targets import Estimand, Groups, weighted_for
from needlot.arrays import Flags, Floats, Ints, quantile_bins

_PEOPLE_A_BAND, _MOST_BANDS = 300, 20
# Curves are shown in steps of a week or more, so that they reveal nobody's own date.
_MOST_STEPS, _SHORTEST_STEP = 12, 7
_RISK, _DAYS_FREE = 0, 1


@dataclass(frozen=True)
class EventTimes:
    """Days to each person's first event if it `happened`, or else to the end of follow-up. None exceeds the horizon."""

    days: Floats
    happened: Flags
    horizon_days: float

    def take(self, rows: Flags | Ints) -> "EventTimes":
        return EventTimes(self.days[rows], self.happened[rows], self.horizon_days)

    @property
    def reached(self) -> Flags:
        return np.asarray(self.days == self.horizon_days)

    @property
    def censored(self) -> Flags:
        return ~self.happened & ~self.reached

    def reach_horizon(self) -> bool:
        """Whether these people's survival curve is defined all the way to the horizon."""
        return bool(self.reached.any() or not self.censored.any())


@dataclass(frozen=True)
class Curves:
    """The share still free of the event at the end of each of `days` after arrival."""

    days: list[float]
    without_offer: list[float]
    with_offer: list[float]


@dataclass(frozen=True)
class TimeToEvent:
    """The offer's effect on the `risk` of an event by the horizon, and on the `days_free` before the first.

    Of the `people`, `events` had one, and `censored` had none but were not followed to the horizon. Follow-up is
    taken to be unrelated to risk within each of the `bands` of need. `bands_merged` of them, in the arm with
    most, had nobody at the horizon and were joined to a neighbour.
        risk_contrast, days_free_contrast: For needlot's own use.
    """

    horizon_days: float
    risk: Estimate
    risk_without_offer: Estimate
    risk_with_offer: Estimate
    days_free: Estimate
    days_free_without_offer: Estimate
    days_free_with_offer: Estimate
    curves: Curves
    people: int
    events: int
    censored: int
    bands: int
    bands_merged: int
    risk_contrast: Contrast = field(repr=False, compare=False)
    days_free_contrast: Contrast = field(repr=False, compare=False)

    def to_dict(self) -> dict[str, Any]:
        """The figures as plain data, without the contrasts, which hold a value for each person."""
        return {
            name: dict(vars(value)) if isinstance(value, Estimate | Curves) else value
            for name, value in vars(self).items()
            if not isinstance(value, Contrast)
        }


@dataclass(frozen=True)
class _Survival:
    """One arm or band. `values` and `influence` are indexed by `_RISK` and `_DAYS_FREE`."""

    values: Floats
    influence: Floats
    curve: Floats


def need_bands(need: Floats) -> Ints:
    """Return quantile bands of need, from the least need up. A larger trial has more bands."""
    return quantile_bins(need, min(max(len(need) // _PEOPLE_A_BAND, 2), _MOST_BANDS))


def time_to_event(
    draws: Draws, days: Floats, happened: Flags, horizon_days: float, bands: Ints | None, level: float
) -> TimeToEvent:
    """Compare the arms' curves up to the horizon, which both must reach.

    `bands` are codes that rise with need. Each arm's curve is the weighted mean of its bands' curves, so that
    needier people may be followed for less time without bias.
    """
    happened = np.asarray(happened, dtype=bool) & (days <= horizon_days)
    times = EventTimes(np.minimum(days, horizon_days).astype(float), happened, horizon_days)
    arms = _Arms.fit(draws, times, bands)
    risk, days_free = arms.contrast(_RISK), arms.contrast(_DAYS_FREE)
    return TimeToEvent(
        horizon_days=horizon_days,
        risk=risk.estimate(level),
        risk_without_offer=_logit_interval(arms.contrast(_RISK, 1, 0), level, 1),
        risk_with_offer=_logit_interval(arms.contrast(_RISK, 0, 1), level, 1),
        days_free=days_free.estimate(level),
        days_free_without_offer=_logit_interval(arms.contrast(_DAYS_FREE, 1, 0), level, horizon_days),
        days_free_with_offer=_logit_interval(arms.contrast(_DAYS_FREE, 0, 1), level, horizon_days),
        curves=Curves(_grid(horizon_days).tolist(), arms.without.curve.tolist(), arms.offered.curve.tolist()),
        people=len(draws),
        events=int(happened.sum()),
        censored=int(times.censored.sum()),
        bands=1 if bands is None else len(np.unique(bands)),
        bands_merged=arms.merged_bands,
        risk_contrast=risk,
        days_free_contrast=days_free,
    )


def risk_estimates(
    draws: Draws, times: EventTimes, score: Floats, level: float
) -> tuple[TimeToEvent, MainEstimates]:
    """Return the curves, and the main estimates for the risk of an event by the horizon."""
    bands = need_bands(score)
    time = time_to_event(draws, times.days, times.happened, times.horizon_days, bands, level)

    def risk_for(estimand: Estimand) -> Contrast:
        if (estimand == "margin") == draws.at_margin:
            return time.risk_contrast
        return _Arms.fit(weighted_for(estimand, draws), times, bands).contrast(_RISK)

    unweighted = Draws(np.full(len(draws), 0.5), draws.offered)
    return time, MainEstimates(
        effect=time.risk_contrast,
        average_effect=risk_for("average"),
        without_offer=time.risk_without_offer,
        with_offer=time.risk_with_offer,
        ratio=None,
        inverse_weighted=_Arms.fit(draws, times, None).contrast(_RISK).estimate(level),
        overlap_weighted=risk_for("margin").estimate(level),
        raw_difference=_Arms.fit(unweighted, times, None).contrast(_RISK).value,
    )


def risk_breakdown(draws: Draws, times: EventTimes, score: Floats, groups: Groups, level: float) -> Breakdown:
    """Estimate the risk difference in each group. Groups may share clusters, so a clustered trial gets no test."""
    risks = {
        name: _group_risk(draws.take(rows), times.take(rows), score[rows]) for name, rows in groups.items()
    }
    found, p_value = [risk for risk in risks.values() if risk], None
    if len(found) > 1 and draws.cluster is None:
        values, precision = np.array([(risk.value, 1 / risk.corrected_variance) for risk in found]).T
        spread = precision @ (values - np.average(values, weights=precision)) ** 2
        p_value = float(scipy.special.chdtrc(len(found) - 1, spread))
    people = {name: int(rows.sum()) for name, rows in groups.items()}
    return Breakdown(
        people, {name: risk.estimate(level) if risk else None for name, risk in risks.items()}, p_value
    )


def _group_risk(draws: Draws, times: EventTimes, score: Floats) -> Contrast | None:
    """Return None for a group that is too small, has not reached the horizon, or has no events."""
    arms = (~draws.offered, draws.offered)
    if not (is_large_enough(draws) and all(times.take(arm).reach_horizon() for arm in arms)):
        return None
    risk = _Arms.fit(draws, times, need_bands(score)).contrast(_RISK)
    return risk if risk.corrected_variance > 1e-20 else None


@dataclass(frozen=True)
class _Arms:
    draws: Draws
    without: _Survival
    offered: _Survival
    merged_bands: int

    @classmethod
    def fit(cls, draws: Draws, times: EventTimes, bands: Ints | None) -> "_Arms":
        reached, censored = times.reached, times.censored
        bands = np.zeros(len(draws), dtype=int) if bands is None else bands
        arms, merged = [], 0
        for rows in map(np.flatnonzero, (~draws.offered, draws.offered)):
            if not times.take(rows).reach_horizon():
                raise ValueError("Both arms must reach the horizon.")
            codes = np.unique(bands[rows], return_inverse=True)[1]
            joined = _merge_short_bands(codes, reached[rows], censored[rows])
            merged = max(merged, int(codes.max() - joined.max()))
            arms.append(_average_over_bands([rows[part] for part in _split(joined)], draws.weight, times))
        return cls(draws, arms[0], arms[1], merged)

    def contrast(self, measure: int, on_without: float = -1, on_offered: float = 1) -> Contrast:
        without, offered = self.without, self.offered
        value = on_without * without.values[measure] + on_offered * offered.values[measure]
        influence = on_without * without.influence[measure] + on_offered * offered.influence[measure]
        found = Contrast.of(float(value), len(self.draws) * influence, self.draws)
        return (
            replace(found, limits=(-1.0, 1.0))
            if (measure, on_without, on_offered) == (_RISK, -1, 1)
            else found
        )


def _grid(horizon: float) -> Floats:
    steps = int(min(max(horizon // _SHORTEST_STEP, 1), _MOST_STEPS))
    return np.append(np.linspace(0, horizon, steps + 1)[:-1].round(), horizon)


def _merge_short_bands(bands: Ints, reached: Flags, censored: Flags) -> Ints:
    """Merge each band whose curve stops short of the horizon into the nearest less needy band that reaches it.

    One person at the horizon is enough, because requiring more brings back some of the bias that bands remove.
    """
    known = (np.bincount(bands, reached) > 0) | (np.bincount(bands, censored) == 0)
    if not known.all():
        # A band in which everyone had the event has no later risk to lend.
        known = np.bincount(bands, reached) > 0
    return np.maximum(np.cumsum(known) - 1, 0)[bands]


def _split(codes: Ints) -> list[Ints]:
    """Return the positions of each code."""
    return np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])


def _average_over_bands(bands: list[Ints], weight: Floats, times: EventTimes) -> _Survival:
    """Average one arm's curves. The bands' shares of the weight are estimated too, which adds to the influence."""
    totals = np.array([weight[rows].sum() for rows in bands])
    shares = totals / totals.sum()
    grid = _grid(times.horizon_days)
    fits = [_kaplan_meier(weight[rows], times.days[rows], times.happened[rows], grid) for rows in bands]
    values = np.average([fit.values for fit in fits], axis=0, weights=totals)
    influence = np.zeros((2, len(weight)))
    for rows, share, fit in zip(bands, shares, fits, strict=True):
        from_share = np.outer(fit.values - values, weight[rows] / totals.sum())
        influence[:, rows] = share * fit.influence + from_share
    return _Survival(values, influence, np.average([fit.curve for fit in fits], axis=0, weights=totals))


def _kaplan_meier(weight: Floats, days: Floats, happened: Flags, grid: Floats) -> _Survival:
    """Fit one weighted curve up to the grid's last day. A person is at risk for the whole of their last day."""
    times, at = np.unique(days, return_inverse=True)
    failing, leaving = np.bincount(at, weight * happened), np.bincount(at, weight * ~happened)
    at_risk = np.cumsum((failing + leaving)[::-1])[::-1]
    # A sum and not a difference, so that it is exactly zero where nobody is left.
    surviving = np.append(at_risk[1:], 0) + leaving
    hazard = failing / (failing + surviving)
    free = np.cumprod(1 - hazard)
    area_after = np.cumsum((free * np.diff(times, append=grid[-1]))[::-1])[::-1]
    gradient = np.array([np.full(len(times), free[-1]), -area_after])
    step = np.divide(gradient, surviving, out=np.zeros_like(gradient), where=surviving > 0)
    influence = weight * (happened * step[:, at] - np.cumsum(step * hazard, axis=1)[:, at])
    curve = np.append(1.0, free)[np.searchsorted(times, grid, side="right")]
    return _Survival(np.array([1 - free[-1], times[0] + area_after[0]]), influence, curve)


def _logit_interval(arm: Contrast, level: float, most: float) -> Estimate:
    """Estimate an arm's mean with an interval on the logit scale, which keeps it between 0 and `most`."""
    mean = arm.estimate(level)
    if not 0 < (share := mean.estimate / most) < 1:
        return replace(mean, ci_low=max(mean.ci_low, 0.0), ci_high=min(mean.ci_high, most))
    reach = (mean.ci_high - mean.ci_low) / (2 * most * share * (1 - share))
    low, high = most * scipy.special.expit(scipy.special.logit(share) + np.array([-reach, reach]))
    return replace(mean, ci_low=float(low), ci_high=float(high))
