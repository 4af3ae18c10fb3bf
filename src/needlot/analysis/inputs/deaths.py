"""Turn dates of death into who died in their window, and how long each person was alive and free of the event."""

import datetime
from dataclasses import dataclass

import numpy as np

from needlot.analysis.estimators.survival import EventTimes
from needlot.analysis.inputs.events import EventOutcomes, read_arrivals
from needlot.analysis.inputs.joining import Joined
from needlot.analysis.inputs.stays import DAY
from needlot.analysis.options import AnalysisOptions
from needlot.arrays import Flags, Floats, Ints
from needlot.tables.dates import EVENT, Dates, read_dates

_NO_DATE = np.datetime64("NaT", "D")


@dataclass(frozen=True)
class DeathOutcomes:
    """Each outcome is a value for each person, with NaN if it is unknown, or else a time to an event."""

    died: Floats | EventTimes
    alive_and_free: Floats | EventTimes | None  # None without dated events

    def take(self, rows: Ints) -> "DeathOutcomes":
        free = self.alive_and_free
        return DeathOutcomes(self.died.take(rows), None if free is None else free.take(rows))

    @property
    def sort_keys(self) -> list[Floats]:
        known = (each for each in (self.died, self.alive_and_free) if each is not None)
        return [each.days + each.happened / 2 if isinstance(each, EventTimes) else each for each in known]


def read_deaths(
    joined: Joined,
    person: Ints,
    options: AnalysisOptions,
    events: EventOutcomes | None,
    zone: datetime.tzinfo | None,
) -> DeathOutcomes | None:
    """Return the outcomes of every row of the trial. `person` is the row of each id's person."""
    if not options.died:
        return None
    arrivals = read_arrivals(joined.table, options, zone) if options.within else None
    day, unknown = _read_days(joined, person, options, arrivals, zone)
    if arrivals is None or options.within is None:
        return DeathOutcomes(np.where(unknown, np.nan, ~np.isnat(day)), None)
    last = options.within.after(arrivals)
    if events is None:
        return DeathOutcomes(np.where(unknown, np.nan, day <= last), None)

    last = np.minimum(last, np.datetime64(options.through, "D"))
    died, horizon = day <= last, events.horizon_days
    followed = np.where(events.closed, horizon, np.maximum((last - arrivals).astype(int), 0))
    lived = np.where(died, (day - arrivals).astype(int), followed).astype(float)
    free: Floats | EventTimes = EventTimes(np.minimum(events.days, lived), events.happened | died, horizon)
    too_late = events.happened & (events.days > lived)
    if (stays := events.stays) and options.measure_kind == "days":
        last_alive = np.maximum(np.fmin(last, day - DAY), arrivals)
        free = (last_alive - arrivals).astype(int) - stays.nights(arrivals + DAY, last_alive)
        too_late = stays.nights(last_alive + 2 * DAY, last) > 0
    if too_late.any():
        joined.table.notes.append(
            f"People with an event or a night after their date of death: {too_late.sum():,}. It still counts in the "
            "outcome. Check the dates, and end any stay that was left open."
        )
    return DeathOutcomes(
        EventTimes(lived, died, horizon) if options.measure_kind == "time" else died * 1.0, free
    )


def _read_days(
    joined: Joined,
    person: Ints,
    options: AnalysisOptions,
    arrivals: Dates | None,
    zone: datetime.tzinfo | None,
) -> tuple[Dates, Flags]:
    """Return each person's earliest date of death under any of their ids, and for whom nothing is known."""
    assert options.died
    from_other = joined.other is not None and joined.other.has(options.died)
    source, at = joined.source(from_other)
    by_id = np.append(read_dates(source, options.died, None, use=EVENT, zone=zone), _NO_DATE)[at]
    if arrivals is not None:
        rule = "That is before this person's arrival. Correct it, or empty it if it is someone else's."
        source.refuse(options.died, np.isin(np.arange(len(source)), at[by_id < arrivals[person]]), rule)
    day = np.full(len(person), _NO_DATE)
    np.fmin.at(day, person, by_id)
    # Beside a file of events, the other file may list only those who died.
    absent_is_alive = options.events is not None or options.absent_is_zero
    return day, ~joined.has_record & (from_other and not absent_is_alive)
