"""Each person's outcomes and take-up, from columns or from dated events."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from needlot.analysis.inputs import amounts, columns, from_export
from needlot.analysis.inputs.events import EventOutcomes, measure_events
from needlot.analysis.inputs.files import is_measure
from needlot.analysis.inputs.population import Joined
from needlot.analysis.options import AnalysisOptions
from needlot.arrays import Flags, Floats
from needlot.errors import NeedlotError
from needlot.names import fold, quoted
from needlot.options import Message
from needlot.options import analysis as opt
from needlot.tables import Table
from needlot.tables.values.dates import read_dates

# Where more of an arm's take-up is blank than this, a blank probably means no.
_MOST_UNKNOWN = 0.5


@dataclass(frozen=True)
class Outcomes:
    """A missing one is NaN."""

    main: Floats
    has_record: Flags
    also: dict[str, Floats]
    capped: amounts.Capped | None


def from_events(
    table: Table, ids: pl.Series, dated: Table, options: AnalysisOptions
) -> tuple[EventOutcomes, dict[str, Floats]]:
    """The main measure and any further ones, for every row: an event is on nobody only if it is on no row."""
    assert options.events is not None
    usual = ("arrived", "time") if from_export.is_export(table) else ("arrived",)
    if (column := options.arrived or next(filter(table.has, usual), None)) is None:
        raise NeedlotError(
            Message("Events are counted from each person's arrival. Name that column with {}.", opt.ARRIVED)
        )
    arrivals = read_dates(table, column, "Fill in the day on which they came.")
    main, also = measure_events(dated, ids, arrivals, options), {}
    table.notes.extend(main.notes)
    for name in options.also:
        if is_measure(name, options):
            own = replace(options, measure=name, outcome=name, also=(), cap=None, outcome_range=None)
            if fold(own.measure or "") == fold(options.measure or ""):
                raise NeedlotError(
                    Message("{} is the main outcome. Take it out of {}.", quoted(name), opt.ALSO)
                )
            further = measure_events(options.events, ids, arrivals, own)
            table.notes.extend(further.notes)
            also[name] = further.outcome
    return main, also


def read_outcomes(joined: Joined, options: AnalysisOptions, made: dict[str, Floats]) -> Outcomes:
    """`made` has those that came from events."""

    def read(name: str, limits: tuple[float, float] | None = None) -> Floats:
        if name in made:
            return made[name]
        from_other = joined.other is not None and joined.other.has(name)
        values = joined.numbers(lambda table: columns.outcomes(table, name, limits), from_other)
        return np.where(joined.has_record, values, 0.0) if options.absent_is_zero and from_other else values

    main = read(options.outcome, options.outcome_range)
    has_record = joined.has_record
    if options.events is not None:
        has_record = np.ones(len(main), dtype=bool)
    elif joined.other is None:
        has_record = ~np.isnan(main)
        main = np.where(has_record, main, 0.0) if options.absent_is_zero else main
    found = {options.outcome: main} | {name: read(name) for name in options.also}
    capped = _cap(found, options, joined.table.notes)
    for name, values in found.items():
        joined.table.notes.extend(amounts.huge_values(values, name))
    return Outcomes(found.pop(options.outcome), has_record, found, capped)


def _cap(found: dict[str, Floats], options: AnalysisOptions, notes: list[str]) -> amounts.Capped | None:
    """A percentile caps every outcome that is an amount. An amount is in the units of the first alone."""
    if options.cap is None:
        return None
    names = [name for name, values in found.items() if amounts.are_amounts(values)]
    if not names:
        raise NeedlotError(
            Message("{} is for amounts, and {} is yes/no. Leave it out.", opt.CAP, quoted(options.outcome))
        )
    main = None
    for name in names if options.cap <= 1 else names[:1]:
        found[name], capped = amounts.cap(found[name], options.cap, name)
        if name == options.outcome:
            main = capped
        elif capped.people:
            notes.append(f"Values of {quoted(name)} that were lowered to {capped.at:g}: {capped.people:,}.")
    return main


def read_take_up(joined: Joined, options: AnalysisOptions, offered: Flags, needed: Flags) -> Floats | None:
    """NaN where it is unknown, as it may be for a few of those for whom it is `needed`."""
    if not (name := options.received):
        return None
    table, borrowed = joined.table, joined.borrows(name)
    received = joined.numbers(lambda source: columns.shares(source, name), borrowed)
    unknown = np.isnan(received) & needed
    # Take-up that is known only for people with an event says nothing of the rest.
    refused = unknown & ~joined.has_record & (borrowed and options.absent_is_zero)
    for arm in (offered, ~offered):
        if (unknown & arm).sum() > _MOST_UNKNOWN * (needed & arm).sum():
            refused |= unknown & arm
    if refused.any():
        blamed = next(filter(table.has, (name, options.id or "", "id")))
        table.refuse(
            blamed, refused, f"Whether this person received the service ({name}) is needed. Fill it in."
        )
    return received
