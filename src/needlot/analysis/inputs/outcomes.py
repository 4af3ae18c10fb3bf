"""Read each person's outcomes and take-up, and cap or warn of very large amounts."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from needlot.analysis.estimators.inference import is_binary
from needlot.analysis.inputs import columns
from needlot.analysis.inputs.events import EventOutcomes
from needlot.analysis.inputs.joining import Joined
from needlot.analysis.inputs.trial import Capped
from needlot.analysis.options import AnalysisOptions
from needlot.arrays import Flags, Floats, Ints
from needlot.names import quoted
from needlot.options import Message, input_error
from needlot.options import analysis as opt

# Where more of an arm's take-up is blank than this, a blank probably means no.
_MOST_UNKNOWN = 0.5
# An outlier is this many times further from the median than 95% of the values that differ from it.
_TIMES_FURTHER = 100
# Outliers draw a warning if they make up this share of the variance.
_OF_VARIANCE = 0.9
_LEAST_VALUES = 10


@dataclass(frozen=True)
class Outcomes:
    """The primary and further outcomes. A missing value is NaN."""

    main: Floats
    has_record: Flags
    also: dict[str, Floats]
    capped: Capped | None


@dataclass(frozen=True)
class EveryId:
    """The study's rows together with those of its people's later ids, and the position of each one's `person`."""

    joined: Joined
    person: Ints

    def highest(self, values: Floats) -> Floats:
        """Return each person's highest value under any of their ids, or NaN if they have none."""
        found = np.full(self.person.max() + 1, np.nan)
        np.fmax.at(found, self.person, values)
        return found

    def outcome(self, name: str, limits: tuple[float, float] | None, from_other: bool) -> Floats:
        """Return each person's outcome. A yes under either id is a yes, and amounts must agree."""
        values = self.joined.numbers(name, columns.read_outcome, limits, from_other=from_other)
        found = self.highest(values)
        if (lower := values < found[self.person]).any():
            source, at = self.joined.source(from_other)
            if not is_binary(values):
                rule = (
                    "This person was entered twice, and has a larger value under their other id. Only you can tell "
                    "whether the two add up. Put the right value in one row, and leave the other empty."
                )
                source.refuse(name, np.isin(np.arange(len(source)), at[lower]), rule)
            self.joined.table.notes.append(
                f"People whose {quoted(name)} is yes under one of their ids and no under another count as yes: "
                f"{len(set(self.person[lower])):,}. If that is wrong, correct their rows."
            )
        return found


def read_outcomes(
    joined: Joined, ids: EveryId, options: AnalysisOptions, events: EventOutcomes | None
) -> Outcomes:
    def read(name: str, limits: tuple[float, float] | None = None) -> Floats:
        if events and name in events.outcomes:
            return events.outcomes[name]
        from_other = joined.other is not None and joined.other.has(name)
        values = ids.outcome(name, limits, from_other)
        return np.where(joined.has_record, values, 0.0) if options.absent_is_zero and from_other else values

    main = read(options.outcome, options.outcome_range)
    has_record = joined.has_record
    if options.events is not None:
        has_record = np.ones(len(main), dtype=bool)
    elif joined.other is None:
        has_record = ~np.isnan(main)
        main = np.where(has_record, main, 0.0) if options.absent_is_zero else main
    found = {options.outcome: main} | {name: read(name) for name in options.also}
    capped = _cap_outcomes(found, options, joined.table.notes)
    for name, values in found.items():
        joined.table.notes.extend(outlier_warnings(values, name))
    return Outcomes(found.pop(options.outcome), has_record, found, capped)


def _cap_outcomes(found: dict[str, Floats], options: AnalysisOptions, notes: list[str]) -> Capped | None:
    """Cap the outcomes in place. A percentile applies to every amount, and a fixed cap only to the first."""
    if options.cap is None:
        return None
    names = [name for name, values in found.items() if not is_binary(values)]
    if not names:
        raise input_error(
            "{} is for amounts, and {} is yes/no. Leave it out.", opt.CAP, quoted(options.outcome)
        )
    main = None
    for name in names if options.cap <= 1 else names[:1]:
        found[name], capped = _cap(found[name], options.cap, name)
        if name == options.outcome:
            main = capped
        elif capped.people:
            notes.append(f"Values of {quoted(name)} that were lowered to {capped.at:g}: {capped.people:,}.")
    return main


def _cap(values: Floats, limit: float, name: str) -> tuple[Floats, Capped]:
    """Cap both arms alike. `limit` is a quantile, or an amount if it is above 1."""
    known, share = values[~np.isnan(values)], limit if limit <= 1 else None
    # An interpolated quantile would itself be pulled up by an outlier.
    at = limit if share is None else float(np.quantile(known, share, method="lower"))
    if at <= known.min() < known.max():
        raise input_error(
            "A cap of {:g} would make every value of {} the same. Raise {}.", at, quoted(name), opt.CAP
        )
    return np.minimum(values, at), Capped(at, int((known > at).sum()), share)


def outlier_warnings(values: Floats, name: str) -> Iterator[str]:
    """Warn if a few outliers make up nearly all of the variance."""
    known = values[~np.isnan(values)]
    gaps = known - np.median(known) if len(known) else known
    if len(sizes := np.abs(gaps[gaps != 0])) < _LEAST_VALUES:
        return
    huge = sizes > _TIMES_FURTHER * np.quantile(sizes, 0.95, method="lower")
    squares = (sizes / sizes.max()) ** 2
    if squares[huge].sum() >= _OF_VARIANCE * squares.sum():
        subject, verb = (
            ("One huge value", "is") if huge.sum() == 1 else (f"{huge.sum():,} huge values", "are")
        )
        text = (
            f"{subject} of {quoted(name)} {verb} over {_TIMES_FURTHER} times as far from the middle as nearly all "
            "the rest, and the estimate rests on little else. Check for a slip of typing, or a code for unknown."
        )
        if gaps.max() == sizes.max():
            text += Message(" If it is real, limit the largest amounts, as with {}.", opt.CAP.set_to("99.5%"))
        yield text


def read_take_up(
    joined: Joined, ids: EveryId, options: AnalysisOptions, offered: Flags, needed: Flags
) -> Floats | None:
    """Return take-up, with NaN where it is unknown. Raise if it is unknown for most of an arm's `needed` people."""
    if not (name := options.received):
        return None
    table, borrowed = joined.table, joined.only_in_other(name)
    received = ids.highest(ids.joined.numbers(name, columns.read_shares))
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
