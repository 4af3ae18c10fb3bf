"""Compute who was ahead of a waiting list's line, with what chance, and how much service they had.

The line is the cut-off ticket that matches the places that were really filled. docs/method.md gives the formulas.
"""

import datetime
import math
from dataclasses import dataclass

import numpy as np
import polars as pl

from needlot.arrays import Flags, Floats, Ints
from needlot.periods import Duration

# What `with_line` adds.
COLUMNS = ("ahead", "chance_ahead", "service", "horizon_closed", "followed_to", "since_served")
# Moving the line takes no chance nearer than this to 0 or 1.
_EDGE = 0.05
_HALVINGS = 50
_SPELLS = "^(service|override|shared)_spells$"
_DAY = r"\d{4}-\d{2}-\d{2}"


def line_shift(p: Floats, target: float) -> float:
    """Return c, the shift in everyone's log odds at which the chances sum to `target`. It may be infinite."""
    if not 0 < target < len(p):
        return math.inf if target > 0 else -math.inf
    odds_against = (1 - p) / p
    even = math.log(target / (len(p) - target))
    low, high = even + math.log(odds_against.min()), even + math.log(odds_against.max())
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        if (1 / (1 + odds_against * math.exp(-middle))).sum() < target:
            low = middle
        else:
            high = middle
    return (low + high) / 2


def chance_ahead(p: Floats, shift: float) -> Floats:
    """Return q, the chance of a ticket that is ahead of the line."""
    moved = 1 / (1 + (1 - p) / p * math.exp(-shift))
    return np.clip(moved, np.minimum(p, _EDGE), np.maximum(p, 1 - _EDGE))


def is_ahead(ticket: Floats, p: Floats, q: Floats) -> Flags:
    """Return Z: whether the number behind the ticket is below q."""
    return np.asarray(ticket < q * (1 - p) / ((1 - q) * p))


def service_share(arrived: Floats, closes: Floats, who: Ints, start: Floats, end: Floats) -> Floats:
    """Return D, the share of each draw's horizon that was spent in service. Times are numbers, in any one unit.

    `arrived` and `closes` have a row for each draw. The rest have one for each spell: its draw's row, its start,
    and its end, which is infinite while it lasts.
    """
    inside = np.maximum(np.minimum(end, closes[who]) - np.maximum(start, arrived[who]), 0)
    return np.minimum(np.bincount(who, inside, len(arrived)) / (closes - arrived), 1.0)


@dataclass(frozen=True)
class Line:
    shifts: dict[int, float]  # c, by group
    chance: Floats  # q
    ahead: Flags  # Z


def place_line(
    p: Floats, ticket: Floats, placed: Flags, take_up: float, group: Ints | None = None, order: str = "ticket"
) -> Line:
    """Return the line for draws whose chance `p` is strictly between 0 and 1, with one row for each household.

    `placed` says who accepted a place within their horizon, and `take_up` is the share of all offers accepted.
    """
    group = np.zeros(len(p), dtype=int) if group is None else group
    shifts, q = {}, p.astype(float)
    for code in np.unique(group).tolist():
        rows = group == code
        shifts[code] = 0.0
        if order == "ticket":
            places = int(placed[rows].sum())
            shifts[code] = line_shift(p[rows], places / take_up if places else 0.0)
            q[rows] = chance_ahead(p[rows], shifts[code])
    return Line(shifts, q, is_ahead(ticket, p, q))


def with_line(frame: pl.DataFrame, within: Duration | str | None) -> pl.DataFrame:
    """Return a waiting list's export, with the `COLUMNS` added or replaced. Dates may be dates or ISO text.

    `service` is the share of the horizon spent in service, and `since_served` the share after service first began.
    They, `ahead` and `chance_ahead` are empty for those outside the estimate: a chance of 0 or 1, a late member of a
    household, a duplicate id, a horizon still open, and everyone on a rolling list that is given no horizon. While
    nobody's horizon has closed they are given for all, provisionally: a spell that lasts is counted to the horizon.
    """
    length = Duration.parse(within) if isinstance(within, str) else within
    today = _followed_to(frame)
    stands = pl.col("late_member").cast(pl.Int8) == 0
    if "duplicate_of" in frame.columns:
        stands &= pl.col("duplicate_of").cast(pl.String).fill_null("") == ""
    leads = _leads(frame)
    arrived = _days(leads["arrived"])
    arrival_dates = arrived.astype(np.int64).astype("datetime64[D]")
    closes = np.full(len(leads), np.inf)
    if length:
        closes = length.after(arrival_dates).astype(np.int64).astype(float)
    closed = closes <= today if length else np.ones(len(leads), dtype=bool)
    found = leads.select("draw", horizon_closed=pl.Series(closed, dtype=pl.Boolean).cast(pl.Int8))
    p = leads["probability"].to_numpy()
    # A draw stays while any of its members does, though its lead be a duplicate.
    kept = leads["draw"].is_in(frame.filter(stands)["draw"].implode())
    used = (p > 0) & (p < 1) & kept.to_numpy() & (length is not None or is_pool(leads.filter(kept)))
    drawn = used.copy()
    if (used & closed).any():
        used &= closed
    who, start, end = _spells(leads["service_spells"])
    answered = leads["offers_answered"].fill_null(0).to_numpy()[drawn].sum()
    placed = np.bincount(who[start <= closes[who]], minlength=len(leads)) > 0
    group = arrival_dates.astype("datetime64[Y]").astype(int)[used] if "yearly" in leads["line"] else None
    line = place_line(
        p[used],
        leads["ticket"].cast(pl.Float64).to_numpy()[used],
        placed[used],
        drawn[who].sum() / max(answered, 1),
        group,
        "date" if "date" in leads["order"] else "ticket",
    )
    # An override, or a place under another's ticket, is service, though it filled no place by this ticket.
    who, start, end = _spells(
        leads.select(
            pl.concat_str(pl.col(_SPELLS).cast(pl.String), ignore_nulls=True, separator=";")
        ).to_series()
    )
    service = since = (np.bincount(who, minlength=len(leads)) > 0).astype(float)
    if length:
        service = service_share(arrived, closes, who, start, end)
        served, first = np.unique(who, return_index=True)
        since = service_share(arrived, closes, served, start[first], np.full(len(served), np.inf))
    inside = pl.DataFrame(
        {
            "draw": leads["draw"].filter(pl.Series(used, dtype=pl.Boolean)),
            "ahead": pl.Series(line.ahead, dtype=pl.Boolean).cast(pl.Int8),
            "chance_ahead": pl.Series(line.chance, dtype=pl.Float64),
            "service": pl.Series(service[used], dtype=pl.Float64),
            "since_served": pl.Series(since[used], dtype=pl.Float64),
        }
    )
    rest = frame.drop(COLUMNS, strict=False)
    joined = rest.join(
        found.join(inside, on="draw", how="left"), on="draw", how="left", maintain_order="left"
    )
    return joined.with_columns(
        *(pl.when(stands).then(pl.col(name)).alias(name) for name in inside.columns[1:]),
        followed_to=pl.lit(str(np.datetime64(int(today), "D"))),
    ).select(*rest.columns, *COLUMNS)


def is_pool(frame: pl.DataFrame) -> bool:
    """Return whether everyone on the list had arrived by the day of its first offer."""
    listed = _leads(frame).filter(pl.col("probability") > 0)
    offers = _days_in(listed["offer_dates"])
    return not len(offers) or bool(_days(listed["arrived"]).max() <= offers.min())


def _leads(frame: pl.DataFrame) -> pl.DataFrame:
    """Return the row of each draw's lead."""
    first = frame.sort(pl.col("basis") == "household", maintain_order=True)
    return first.unique("draw", keep="first", maintain_order=True)


def _followed_to(frame: pl.DataFrame) -> float:
    """Return the last day that the record covers. A saved export states that day itself."""
    if "followed_to" in frame.columns and len(frame):
        return float(_days(frame["followed_to"]).min())
    return float(np.datetime64(datetime.date.today(), "D").astype(int))


def _days(dates: pl.Series) -> Floats:
    """Return days since 1970, or infinity where there is no date."""
    days = dates.cast(pl.String).str.to_date("%Y-%m-%d", strict=False).cast(pl.Int32)
    return days.cast(pl.Float64).fill_null(math.inf).to_numpy()


def _days_in(text: pl.Series) -> Floats:
    found = text.cast(pl.String).str.extract_all(_DAY)
    return _days(found.filter(found.list.len() > 0).list.explode(empty_as_null=False))


def _spells(text: pl.Series) -> tuple[Ints, Floats, Floats]:
    """Return each spell's row, start and end. One that overlaps an earlier one starts when that ends."""
    rows = pl.DataFrame(
        {"spell": text.cast(pl.String).str.extract_all(f"{_DAY}/(?:{_DAY})?")}
    ).with_row_index()
    rows = rows.filter(pl.col("spell").list.len() > 0).explode("spell", empty_as_null=False)
    rows = rows.sort("index", "spell")
    rows = rows.with_columns(
        start=_days(rows["spell"].str.slice(0, 10)), end=_days(rows["spell"].str.slice(11))
    )
    start = rows.select(pl.max_horizontal("start", pl.col("end").cum_max().shift().over("index"))).to_series()
    return rows["index"].cast(pl.Int64).to_numpy(), start.to_numpy(), rows["end"].to_numpy()
