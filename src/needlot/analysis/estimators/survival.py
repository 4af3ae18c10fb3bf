"""Time to the first event: weighted Kaplan-Meier curves, with influence functions for the shared inference."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import scipy

from needlot.analysis.estimators.draws import Draws
from needlot.analysis.estimators.inference import Contrast, Estimate
from needlot.arrays import Flags, Floats, Ints, quantile_bins
from needlot.errors import NeedlotError
from needlot.options import Message
from needlot.options import analysis as opt

_PEOPLE_A_BAND, _MOST_BANDS = 300, 20
# Curves are shown in steps of a week or more, so that they give away nobody's own day.
_MOST_STEPS, _SHORTEST_STEP = 12, 7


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
    """`values` are the risk and the days free. `influence` has a row for each, and sums to their error."""

    values: Floats
    influence: Floats
    curve: Floats


def need_bands(need: Floats) -> Ints:
    """Bands of about equal size, from the least need up: as many as the trial can carry."""
    return quantile_bins(need, min(max(len(need) // _PEOPLE_A_BAND, 2), _MOST_BANDS))


def time_to_event(
    draws: Draws, days: Floats, happened: Flags, horizon_days: float, bands: Ints | None, level: float
) -> TimeToEvent:
    """Compare the arms' curves up to the horizon.

    `days` run to each person's first event if it `happened`, and else to the end of their follow-up. `bands` are
    codes that rise with need. Each arm's curve is the weighted mean of its bands' curves, so that needier people
    may be followed for less time without bias.
    """
    arms = _Arms.of(draws, days, happened, horizon_days, bands)
    contrast = arms.contrast
    risk, days_free = contrast(0, -1, 1), contrast(1, -1, 1)
    return TimeToEvent(
        horizon_days=horizon_days,
        risk=risk.estimate(level),
        risk_without_offer=_within(contrast(0, 1, 0).estimate(level), 1),
        risk_with_offer=_within(contrast(0, 0, 1).estimate(level), 1),
        days_free=days_free.estimate(level),
        days_free_without_offer=_within(contrast(1, 1, 0).estimate(level), horizon_days),
        days_free_with_offer=_within(contrast(1, 0, 1).estimate(level), horizon_days),
        curves=Curves(_grid(horizon_days).tolist(), arms.without.curve.tolist(), arms.offered.curve.tolist()),
        people=len(draws),
        events=arms.events,
        censored=arms.censored,
        bands=1 if bands is None else len(np.unique(bands)),
        bands_merged=arms.merged,
        risk_contrast=risk,
        days_free_contrast=days_free,
    )


def risk_difference(
    draws: Draws, days: Floats, happened: Flags, horizon_days: float, bands: Ints | None
) -> Contrast:
    """The one figure of `time_to_event` that a check or a group needs."""
    return _Arms.of(draws, days, happened, horizon_days, bands).contrast(0, -1, 1)


@dataclass(frozen=True)
class _Arms:
    draws: Draws
    without: "_Survival"
    offered: "_Survival"
    events: int
    censored: int
    merged: int

    @classmethod
    def of(
        cls, draws: Draws, days: Floats, happened: Flags, horizon_days: float, bands: Ints | None
    ) -> "_Arms":
        happened = np.asarray(happened, dtype=bool) & (days <= horizon_days)
        days = np.minimum(days, horizon_days).astype(float)
        censored, reached = ~happened & (days < horizon_days), days == horizon_days
        bands = np.zeros(len(draws), dtype=int) if bands is None else bands
        grid = _grid(horizon_days)
        arms, merged = [], 0
        for arm, name in ((~draws.offered, "without"), (draws.offered, "with")):
            rows = np.flatnonzero(arm & (draws.weight > 0))
            if not len(rows) or (censored[rows].any() and not reached[rows].any()):
                raise _too_early(name, days[rows], horizon_days)
            codes = np.unique(bands[rows], return_inverse=True)[1]
            joined = _carried(codes, reached[rows], censored[rows])
            merged = max(merged, int(codes.max() - joined.max()))
            arms.append(
                _over_bands([rows[part] for part in _split(joined)], draws.weight, days, happened, grid)
            )
        without, offered = arms
        return cls(draws, without, offered, int(happened.sum()), int(censored.sum()), merged)

    def contrast(self, measure: int, on_without: float, on_offered: float) -> Contrast:
        """`measure` is 0 for the risk, and 1 for the days free of the event."""
        value = on_without * self.without.values[measure] + on_offered * self.offered.values[measure]
        influence = (
            on_without * self.without.influence[measure] + on_offered * self.offered.influence[measure]
        )
        return Contrast.of(float(value), len(self.draws) * influence, self.draws)


def _too_early(arm: str, days: Floats, horizon: float) -> NeedlotError:
    if not len(days):
        return NeedlotError(f"The study has nobody {arm} an offer, so there is nothing to compare.")
    return NeedlotError(
        Message(
            "Nobody {} an offer has been followed, free of the event, for the whole horizon of {:,g} days: the "
            "longest is {:,g}. Shorten {}, or wait until the events run to a later {}.",
            arm,
            horizon,
            days.max(),
            opt.WITHIN,
            opt.THROUGH,
        )
    )


def _grid(horizon: float) -> Floats:
    steps = int(min(max(horizon // _SHORTEST_STEP, 1), _MOST_STEPS))
    return np.append(np.linspace(0, horizon, steps + 1)[:-1].round(), horizon)


def _carried(bands: Ints, reached: Flags, censored: Flags) -> Ints:
    """A band whose curve stops short of the horizon joins the nearest less needy one that does not, if any.

    One person at the horizon will do: asking for more brings back some of the bias that bands remove.
    """
    known = (np.bincount(bands, reached) > 0) | (np.bincount(bands, censored) == 0)
    if not known.all():
        # A band in which everyone had the event cannot carry another.
        known = np.bincount(bands, reached) > 0
    return np.maximum(np.cumsum(known) - 1, 0)[bands]


def _split(codes: Ints) -> list[Ints]:
    return np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])


def _over_bands(bands: list[Ints], weight: Floats, days: Floats, happened: Flags, grid: Floats) -> _Survival:
    """One arm. A band's share of the arm's weight is itself estimated, which adds to the influence."""
    totals = np.array([weight[rows].sum() for rows in bands])
    shares = totals / totals.sum()
    fits = [_kaplan_meier(weight[rows], days[rows], happened[rows], grid) for rows in bands]
    values = np.average([fit.values for fit in fits], axis=0, weights=totals)
    influence = np.zeros((2, len(weight)))
    for rows, share, fit in zip(bands, shares, fits, strict=True):
        from_share = np.outer(fit.values - values, weight[rows] / totals.sum())
        influence[:, rows] = share * fit.influence + from_share
    return _Survival(values, influence, np.average([fit.curve for fit in fits], axis=0, weights=totals))


def _kaplan_meier(weight: Floats, days: Floats, happened: Flags, grid: Floats) -> _Survival:
    """Up to the grid's last day. Someone whose follow-up ends on a day is at risk for all of that day."""
    times, at = np.unique(days, return_inverse=True)
    failing, leaving = np.bincount(at, weight * happened), np.bincount(at, weight * ~happened)
    at_risk = np.cumsum((failing + leaving)[::-1])[::-1]
    # Added up, and not found by subtraction, so that it is exactly zero where nobody is left.
    surviving = np.append(at_risk[1:], 0) + leaving
    hazard = failing / (failing + surviving)
    free = np.cumprod(1 - hazard)
    area_after = np.cumsum((free * np.diff(times, append=grid[-1]))[::-1])[::-1]
    stakes = np.array([np.full(len(times), free[-1]), -area_after])
    step = np.divide(stakes, surviving, out=np.zeros_like(stakes), where=surviving > 0)
    influence = weight * (happened * step[:, at] - np.cumsum(step * hazard, axis=1)[:, at])
    curve = np.append(1.0, free)[np.searchsorted(times, grid, side="right")]
    return _Survival(np.array([1 - free[-1], times[0] + area_after[0]]), influence, curve)


def _within(mean: Estimate, most: float) -> Estimate:
    """An arm's own interval is made on the log odds, which keeps it from 0 to `most`."""
    share = mean.estimate / most
    if not 0 < share < 1:
        return replace(mean, ci_low=max(mean.ci_low, 0.0), ci_high=min(mean.ci_high, most))
    reach = (mean.ci_high - mean.ci_low) / (2 * most * share * (1 - share))
    low, high = (
        most * float(scipy.special.expit(scipy.special.logit(share) + side * reach)) for side in (-1, 1)
    )
    return replace(mean, ci_low=low, ci_high=high)
