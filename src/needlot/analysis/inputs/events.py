"""From an agency's file of dated events to each person's outcome in the window after their arrival."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from needlot.analysis.inputs.event_owners import owners
from needlot.analysis.inputs.joining import NO_ROW
from needlot.analysis.options import AnalysisOptions
from needlot.arrays import Flags, Floats, Ints
from needlot.errors import NeedlotError
from needlot.options import Message
from needlot.options import analysis as opt
from needlot.tables import Data, Table, read_table
from needlot.tables.values import cells
from needlot.tables.values.dates import Dates, read_dates

_ADDED_UP = ("count", "sum")
# A silence at an end of the file is long if it is over a month, and ten times the usual gap near that end.
_MONTH, _USUAL_GAPS, _NEAR_THE_END = 31, 10, 20


@dataclass(frozen=True)
class EventCounts:
    """Where the file's events fell. Each is in just one of the first five counts.

    `before_arrival` includes the day of arrival. `after_through` are dated after the last day that the file was
    said to cover. `still_open` counts people, whose window ends after that day.
    """

    in_window: int
    before_arrival: int
    after_window: int
    on_nobody: int
    after_through: int
    still_open: int


@dataclass(frozen=True)
class EventOutcomes:
    """A value for each person. `outcome` is NaN unless their window has `closed`; for time, it is any event.

    `days` run to the first event if it `happened`, and else to the end of follow-up. Calendar months differ in
    length, so `horizon_days` is the longest window, and whoever ends their own without an event has reached it.
    """

    outcome: Floats
    closed: Flags
    before: Floats
    days: Floats
    happened: Flags
    horizon_days: int
    counts: EventCounts
    notes: list[str]  # warnings, with those of reading the file


def read_events(file: Data, options: AnalysisOptions) -> Table:
    """The columns that the measure needs. Where rows are added up, all are read, to tell which are repeats."""
    wanted = [name for name in (options.id, options.date, options.summed) if name]
    try:
        return read_table(file, wanted, everything=options.measure_kind in _ADDED_UP)
    except NeedlotError as error:
        source, empty, _ = error.message.partition(" has column names but no rows")
        if not empty:
            raise
        raise NeedlotError(
            f"{source} has column names but no events, so there is nothing to compare. Check the export: it should "
            "have a row for each event."
        ) from None


def measure_events(file: Data, ids: pl.Series, arrivals: Dates, options: AnalysisOptions) -> EventOutcomes:
    """The outcomes of the people with these distinct `ids`. `file` may be what `read_events` gave.

    A window runs from the day after arrival to `options.within` after it, both ends included.
    """
    assert options.id and options.date and options.through
    if options.within is None:
        raise NeedlotError(
            Message(
                "Events are counted for the same time after each arrival. Give that time, as in {}.",
                opt.WITHIN.set_to("12m"),
            )
        )
    table = read_events(file, options)
    dates = read_dates(table, options.date, "Fill it in, or remove the row if it is no event.")
    person = owners(ids, table, options.id, options.loose_ids)
    through, arrivals = np.datetime64(options.through, "D"), arrivals.astype("datetime64[D]")
    ends = options.within.after(arrivals)
    closed = ends <= through

    matched = person != NO_ROW
    covered = matched & (dates <= through)
    early, late = covered & (dates <= arrivals[person]), covered & (dates > ends[person])
    inside = covered & ~early & ~late
    kinds = (inside, early, late, ~matched, matched & ~covered, ~closed)
    counts = EventCounts(*(int(np.count_nonzero(flags)) for flags in kinds))

    horizon = int((ends - arrivals).astype(int).max())
    first = np.full(len(ids), horizon + 1)
    np.minimum.at(first, person[inside], (dates[inside] - arrivals[person[inside]]).astype(int))
    happened = first <= horizon
    followed = np.where(closed, horizon, np.maximum((through - arrivals).astype(int), 0))

    notes = _uncovered(table, dates, through)
    notes += _silences(table, dates[dates <= through], arrivals.min(), min(ends.max(), through))
    outcome: Floats = happened
    if options.measure_kind in _ADDED_UP:
        used = inside & closed[person]
        amounts = _amounts(table.take(used), options.summed) if options.summed else None
        outcome = np.bincount(person[used], amounts, len(ids))
        notes += _repeats(table, used, person, dates, options.measure_kind)
    return EventOutcomes(
        outcome=np.where(closed, outcome, np.nan),
        closed=closed,
        before=np.bincount(person[early], minlength=len(ids)).astype(float),
        days=np.where(happened, first, followed).astype(float),
        happened=happened,
        horizon_days=horizon,
        counts=counts,
        notes=[*(note for note in table.notes if note not in table.unmatched), *notes],
    )


def _amounts(used: Table, column: str) -> Floats:
    if not len(used):
        return np.zeros(0)
    return used.measured(column, "This event is in a person's window. Fill it in, with 0 if there was none.")


def _uncovered(table: Table, dates: Dates, through: np.datetime64) -> list[str]:
    if not (count := np.count_nonzero(dates > through)):
        return []
    return [
        Message(
            "Events in {} that are dated after {} are not used: {:,}. If the file is complete to a later day, give "
            "that as {}.",
            table.source,
            str(through),
            int(count),
            opt.THROUGH,
        )
    ]


def _silences(table: Table, dates: Dates, start: np.datetime64, end: np.datetime64) -> list[str]:
    """Days of the windows that the file does not cover would be read as days with no event."""
    if not len(dates):
        return []
    days = pl.Series(dates.astype(int)).unique().sort().to_numpy()

    def is_long(silence: np.timedelta64, nearest: Ints) -> bool:
        usual_gap = np.ptp(nearest) / max(len(nearest) - 1, 1)
        return bool(silence.astype(int) > max(_MONTH, _USUAL_GAPS * usual_gap))

    notes: list[str] = []
    if is_long(end - dates.max(), days[-_NEAR_THE_END:]):
        notes.append(
            Message(
                "The events in {} stop in {}, long before the day given as {}. Time that the file does not cover is "
                "read as time with no event. Check that this is the last day that it covers.",
                table.source,
                _month(dates.max()),
                opt.THROUGH,
            )
        )
    if is_long(dates.min() - start, days[:_NEAR_THE_END]):
        notes.append(
            f"The events in {table.source} start in {_month(dates.min())}, long after the first arrival. Time that "
            "the file does not cover is read as time with no event. Check that it goes back far enough."
        )
    return notes


def _month(day: np.datetime64) -> str:
    return f"{day.item():%B %Y}"


def _repeats(table: Table, used: Flags, person: Ints, dates: Dates, kind: str) -> list[str]:
    """Two events on one day can be real, so rows that repeat are counted, with a warning."""
    person_days = dates[used].astype(np.int64) * (int(person.max()) + 1) + person[used]
    same_day = used.copy()
    same_day[used] = pl.Series(person_days).is_duplicated().to_numpy()
    if not same_day.any():
        return []
    alike = table.take(same_day)
    rows = pl.DataFrame({str(at): cells.as_text(each) for at, each in enumerate(alike.columns.values())})
    repeated = alike.rows[~rows.to_struct().is_first_distinct().to_numpy()]
    if not len(repeated):
        return []
    return [
        f"Rows of {table.source} that repeat an earlier row in every column, and are added to the {kind}: "
        f"{len(repeated):,}, the first being row {repeated[0]}. If they are one event recorded twice, remove them."
    ]
