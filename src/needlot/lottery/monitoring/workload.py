"""A manager's counts: places, waits, progress by month, and who is served. Nobody is named."""

import datetime
from collections import Counter
from dataclasses import dataclass

import numpy as np
import polars as pl

from needlot.lottery.monitoring.record import LedgerRecord
from needlot.lottery.queries import list_counts
from needlot.lottery.rules.state import PlaceStatus
from needlot.lottery.storage.journal import OpenLedger
from needlot.names import listed, quoted, suggestion
from needlot.options import field_error
from needlot.options import lottery as opt
from needlot.policy.file import Plan

OVERDUE_DAYS = 14
_MOST_BANDS = 5
SMALLEST_GROUP = 5
_SERVICE = ("service_spells", "shared_spells")
IS_SERVED = pl.any_horizontal(pl.col(_SERVICE) != "") & (pl.col("standing") != "duplicate")


@dataclass(frozen=True)
class Places:
    """A waiting list's places. Each one `opened` is `filled`, `awaiting` a reply, `free`, `held` or `closed`.

    Someone waiting could take a free place, and nobody could take a held one. Of the offers that await a reply,
    `median_days` and `longest_days` give the age, and those older than 14 days are `overdue`. `planned` is what the
    plan would have opened by now: its places a year if it gave them, or else its share of the draws so far.
    """

    opened: int
    filled: int
    awaiting: int
    free: int
    held: int
    median_days: float | None
    longest_days: float | None
    overdue: int
    planned: float
    closed: int = 0


@dataclass(frozen=True)
class Waits:
    """The draws whose need on arrival is above `low` and up to `high` (None is no limit), and their waits.

    Days count from arrival: until today for those `waiting`, and until they first accepted for those `served`.
    """

    low: float | None
    high: float | None
    draws: int
    waiting: int
    median_days: float | None
    longest_days: float | None
    served: int
    served_median_days: float | None
    served_longest_days: float | None


@dataclass(frozen=True)
class Band:
    """The draws under the policy in force whose need is above `low` and up to `high` (None is no limit).

    `planned` is the band's share of the design cohort. `served` were offered a place, or on a list accepted one.
    """

    low: float | None
    high: float | None
    planned: float
    draws: int
    served: int


@dataclass(frozen=True)
class Month:
    """Running totals at the end of a `month` (2027-01), or today. `places` are a list's lettings, or else offers."""

    month: str
    draws: int
    places: int
    planned: float


@dataclass(frozen=True)
class Group:
    """The people with one value in a column. `label` is None for all the values that fewer than five people have.

    Even together those are left out if they are fewer than five. `served` have had a place.
    Days count from arrival, as in `Waits`, and a yes/no lottery has none.
    """

    label: str | None
    people: int
    mean_need: float
    offered: int
    served: int
    waiting: int
    median_days: float | None
    served_median_days: float | None


def _day(column: str) -> pl.Expr:
    return pl.col(column).str.to_date("%Y-%m-%d")


def _days_between(start: pl.Expr, end: pl.Expr) -> pl.Expr:
    """Return the days between, but never less than 0: a typed date may lie in the future."""
    return (end - start).dt.total_days().clip(0).cast(pl.Float64)


def timeline(record: LedgerRecord, draws: pl.DataFrame, today: datetime.date) -> list[Month]:
    """Return every month from the first arrival or place until today, even one in which nothing happened."""
    # On a list a declined place is offered again, so the planned offers need fewer places.
    shares = {
        each.number: each.policy.plan.treated_share * (each.policy.rules.outcome.take_up if each.order else 1)
        for each in record.versions
    }
    share = pl.col("policy_version").replace_strict(shares, return_dtype=pl.Float64)
    events = draws.select(
        day=_day("arrived"),
        draws=pl.lit(1, pl.Int64),
        places=pl.col("offered").cast(pl.Int64),
        planned=pl.when(basis="slots").then("offered").otherwise(share),
    )
    opened = [(day, 0, count, 0.0) for day, count in record.lettings]
    events = pl.concat([events, pl.DataFrame(opened, events.schema, orient="row")])
    if events.is_empty():
        return []
    end = np.datetime64(today)
    days = np.minimum(events["day"].to_numpy(), end)  # what is dated ahead counts today
    months = np.arange(days.min().astype("datetime64[M]"), end.astype("datetime64[M]") + 1)
    at = (days.astype("datetime64[M]") - months[0]).astype(int)
    drawn, places, planned = (
        np.bincount(at, events[name].to_numpy(), len(months)).cumsum() for name in events.columns[1:]
    )
    plan = record.versions[-1].policy.plan
    if record.is_list and plan.places:
        elapsed = np.minimum((months + 1).astype("datetime64[D]"), end + 1) - days.min()
        planned = plan.places * np.minimum(elapsed.astype(float) / 365.25, plan.years or np.inf)
    return [
        Month(str(month), int(drawn[row]), int(places[row]), float(planned[row]))
        for row, month in enumerate(months)
    ]


def places(ledger: OpenLedger, record: LedgerRecord, planned: float, today: datetime.date) -> Places:
    counts = Counter(place.status for place in record.places)
    ages = [
        max((today - place.since).days, 0) for place in record.places if place.status is PlaceStatus.OFFERED
    ]
    unused = counts[PlaceStatus.FREE]
    free = unused and min(list_counts(ledger)[1], unused)
    return Places(
        opened=len(record.places),
        filled=counts[PlaceStatus.TAKEN],
        awaiting=len(ages),
        free=free,
        held=unused - free,
        median_days=float(np.median(ages)) if ages else None,
        longest_days=float(max(ages)) if ages else None,
        overdue=sum(age > OVERDUE_DAYS for age in ages),
        planned=planned,
        closed=counts[PlaceStatus.CLOSED],
    )


def _band_edges(plan: Plan) -> list[float | None]:
    cuts = sorted(set(plan.need_cuts))
    stride = len(cuts) // _MOST_BANDS + 1
    return [None, *cuts[stride - 1 :: stride], None]


def bands(draws: pl.DataFrame, plan: Plan) -> list[Band]:
    """Return the bands from the highest need down, except those with nobody from the cohort or the arrivals."""
    edges = _band_edges(plan)
    cuts = np.array(edges[1:-1], float)
    of_draws, of_shares = (np.searchsorted(cuts, v) for v in (draws["need"], [*plan.need_cuts, np.inf]))
    planned = np.bincount(of_shares, plan.need_shares, len(cuts) + 1)
    drawn, served = (np.bincount(of_draws, w, len(cuts) + 1) for w in (None, draws["served"].to_numpy()))
    return [
        Band(edges[at], edges[at + 1], float(planned[at]), int(drawn[at]), int(served[at]))
        for at in range(len(cuts), -1, -1)
        if planned[at] or drawn[at]
    ]


def _waits(today: datetime.date) -> dict[str, pl.Expr]:
    starts = (pl.col(name).str.slice(0, 10).str.to_date("%Y-%m-%d", strict=False) for name in _SERVICE)
    return {
        "waited": pl.when(standing="waiting").then(_days_between(_day("arrived"), pl.lit(today))),
        "until_served": _days_between(_day("arrived"), pl.min_horizontal(starts)),
    }


def waits(record: LedgerRecord, today: datetime.date) -> list[Waits]:
    """Return the waits of everyone, and then of each of the design cohort's bands, from the highest need down."""
    edges = _band_edges(record.versions[-1].policy.plan)
    rows = record.draws.filter(pl.col("standing") != "duplicate").select("need", **_waits(today))

    def band(low: float | None, high: float | None) -> Waits:
        inside = pl.col("need").is_between(-1 if low is None else low, 2 if high is None else high, "right")
        figures = [
            figure.alias(f"{name}{at}")
            for name in ("waited", "until_served")
            for at, figure in enumerate((pl.col(name).count(), pl.col(name).median(), pl.col(name).max()))
        ]
        return Waits(low, high, *rows.filter(inside).select(pl.len(), *figures).row(0))

    found = [band(edges[at - 1], edges[at]) for at in range(len(edges) - 1, 0, -1)]
    return [band(None, None), *(each for each in found if each.draws and len(edges) > 2)]


def groups(record: LedgerRecord, column: str, today: datetime.date) -> list[Group]:
    """Return the figures for each value in a recorded column, with the largest group first."""
    if (labels := record.corrected_input(column)) is None:
        names = record.inputs.columns
        raise field_error(
            "group",
            "{} is {}, which is not recorded.{} The ledger has {}. To record a column, give {} when people "
            "are assigned.",
            *(opt.GROUP, quoted(column), suggestion(column, names), listed(names) or "nobody yet", opt.KEEP),
        )
    people = record.persons.with_columns(record.flags["received"], label=labels.str.strip_chars())
    people = people.filter(pl.col("duplicate_of").is_null()).join(
        record.draws.select("draw", "offer_dates", *_SERVICE), on="draw", maintain_order="left"
    )
    # Spellings that differ only in capitals are one group.
    people = people.with_columns(pl.col("label").first().over(pl.col("label").str.to_lowercase()))
    people = people.with_columns(
        label=pl.when(pl.len().over("label") >= SMALLEST_GROUP).then("label"), **_waits(today)
    )
    has_offer = pl.col("offer_dates") != "" if record.is_list else pl.col("offered") == 1
    figures = people.group_by("label").agg(
        pl.len(),
        pl.col("need").mean(),
        has_offer.sum(),
        pl.col("received").sum(),
        pl.col("waited").count().alias("waiting"),
        pl.col("waited").median(),
        pl.col("until_served").median().alias("to_service") if record.is_list else pl.lit(None),
    )
    in_order = figures.filter(pl.col("len") >= SMALLEST_GROUP).sort(
        pl.col("label").is_null(), -pl.col("len").cast(pl.Int64), "label"
    )
    return [Group(*row) for row in in_order.iter_rows()]
