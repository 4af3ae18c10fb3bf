"""From a user's tables to the checked arrays of the people in the study."""

from dataclasses import dataclass, field, replace

import numpy as np
import polars as pl

from needlot.analysis.checks.one_chance import unexplained_offers
from needlot.analysis.checks.repeated_people import refuse_repeated_people
from needlot.analysis.estimators.draws import Draws
from needlot.analysis.estimators.targets import aimed_at
from needlot.analysis.inputs import columns as trial_columns
from needlot.analysis.inputs import files, from_export, from_list, strata
from needlot.analysis.inputs.amounts import Capped as Capped
from needlot.analysis.inputs.events import EventCounts, EventOutcomes
from needlot.analysis.inputs.joining import NO_ROW, match, refuse_repeats
from needlot.analysis.inputs.outcomes import from_events, read_outcomes, read_take_up
from needlot.analysis.inputs.population import Joined, in_focus, with_column, with_records
from needlot.analysis.options import AnalysisOptions
from needlot.arrays import Flags, Floats
from needlot.errors import NeedlotError
from needlot.options import Message
from needlot.options import analysis as opt
from needlot.tables import Data, Labels, Table
from needlot.tables.ids.column import read_ids
from needlot.tables.values.covariates import Covariates, canonical_order

_EARLIER = "events before arrival"


@dataclass(frozen=True)
class Outside:
    """Arrivals who are not in the study."""

    never_offered: int
    always_offered: int
    not_in_focus: int


@dataclass(frozen=True)
class Times:
    """The days to each person's first event, if it `happened`, or else to the end of their follow-up."""

    days: Floats
    happened: Flags
    horizon_days: float


@dataclass(frozen=True)
class Trial:
    """In an order that the file's own does not affect. A missing outcome is NaN."""

    draws: Draws
    outcome: Floats
    has_record: Flags
    received: Floats | None
    score: Floats | None
    score_name: str | None
    covariates: Covariates
    matrix: Floats  # the covariates' columns, then any for the strata
    groups: dict[str, Labels]
    outside: Outside
    notes: list[str]
    options: AnalysisOptions  # with what the table itself adds
    unmatched_outcomes: int
    followed: from_list.Followed | None  # on a waiting list
    strata: Labels | None = None
    weights: Floats | None = None  # survey weights, which are in `draws.target` already
    also: dict[str, Floats] = field(default_factory=dict)
    late_members: int = 0
    capped: Capped | None = None
    times: Times | None = None
    events: EventCounts | None = None
    covers: str | None = None  # the focus, in words
    still_open: int = 0
    without_record: int = 0


def read_trial(data: Data, options: AnalysisOptions) -> Trial:
    table, other, dated = files.read_files(data, options)
    table, options, followed, unplaced = _as_drawn(table, options)
    joined, ids, strays = _join(table, other, options)
    p, offered = trial_columns.chances(table, options), table.binary(options.offered) == 1
    drawn = (p > 0) & (p < 1)
    if against := np.count_nonzero(~drawn & (offered != (p == 1))):
        table.notes.append(
            f"{against:,} people with a chance of 0 or 1 have the opposite offer. Check the two columns."
        )
    late = from_export.late_members(table)
    study = with_records(joined, options, drawn & ~late & ~unplaced, offered)
    inside, covers = in_focus(joined, options, study, late)
    outside = Outside(*(int(flags.sum()) for flags in (p == 0, p == 1, study & ~inside)))
    if not (keep := study & inside).any():
        raise NeedlotError(
            f"Nobody in {table.source} had a chance between 0 and 1, so nobody is in the study."
        )
    events, made = None, dict[str, Floats]()
    if ids is not None and dated is not None:
        options = replace(options, within=followed.within) if followed else options
        events, made = from_events(table, ids, dated, options)
        still_open = int((drawn & ~late & inside & ~events.closed).sum())
        events = replace(events, counts=replace(events.counts, still_open=still_open))
        made[options.outcome] = events.outcome
        keep &= _followed_up(events, keep, options)
    too_soon = (drawn & ~late & unplaced) | (study & inside & ~keep)
    batches = (
        None
        if followed or options.model is not None or options.measure_kind == "time"
        else from_export.batches(table, options)
    )

    joined, p, offered = joined.take(keep), p[keep], offered[keep]
    table = joined.table
    outcomes = read_outcomes(joined, options, {name: values[keep] for name, values in made.items()})
    needed = ~np.isnan(outcomes.main)
    if followed and options.measure_kind == "time":
        needed &= table.binary("horizon_closed") == 1
    received = read_take_up(joined, options, offered, needed)
    score_name, score = trial_columns.score(table, options)
    earlier = events.before[keep] if events and options.measure_kind != "time" else None
    covariates, matrix = _covariates(joined, options, earlier)
    draws = Draws(p, offered, trial_columns.clusters(table, options.cluster))
    _check_draws(table, options, draws, score_name, score, followed is not None)
    groups = dict(_groups(joined, name, options) for name in options.by)
    layers = _strata(joined, options, batches and batches.take(keep).compact())
    weights = None
    if name := options.weight:
        weights = joined.numbers(lambda source: trial_columns.weights(source, name), joined.borrows(name))
    days = events.days[keep] if events and options.measure_kind == "time" else None

    keys = [draws.cluster, p, score, *matrix.T, offered, outcomes.main, received, weights, days]
    keys += [layer.codes for layer in layers]
    # These come last and part only ties, so that asking for them does not change the main estimate.
    keys += [*outcomes.also.values(), *(labels.codes for labels in groups.values())]
    order = canonical_order(*(key for key in keys if key is not None))
    trial = Trial(
        aimed_at(options.estimand, _with_own_clusters(replace(draws, target=weights).take(order))),
        outcomes.main[order],
        outcomes.has_record[order],
        None if received is None else received[order],
        None if score is None else score[order],
        score_name,
        covariates,
        matrix[order],
        {name: labels.take(order) for name, labels in groups.items()},
        outside,
        list(dict.fromkeys([*files.reading_notes(table, other), *covariates.notes])),
        options,
        strays,
        followed,
        strata=layers[0].take(order) if layers else None,
        weights=None if weights is None else weights[order],
        also={name: values[order] for name, values in outcomes.also.items()},
        late_members=int((drawn & late).sum()),
        capped=outcomes.capped,
        times=Times(days[order], events.happened[keep][order], events.horizon_days)
        if events and days is not None
        else None,
        events=None if events is None else events.counts,
        covers=covers,
        still_open=int(too_soon.sum()),
        without_record=int((drawn & ~late & ~unplaced & ~study).sum()),
    )
    return _with_strata(trial, [layer.take(order) for layer in layers])


def _as_drawn(
    table: Table, options: AnalysisOptions
) -> tuple[Table, AnalysisOptions, from_list.Followed | None, Flags]:
    """The table and options as the lottery's kind has them, and who has no place on either side of a line."""
    options = from_export.as_drawn(table, options)
    if from_list.is_list(table):
        files.refuse_later(options, from_list.LATER, options.focus_parts[:1])
        return from_list.as_trial(table, options)
    if options.within and options.events is None:
        raise NeedlotError(
            Message(
                "{} is for dated events or a waiting list's horizon, and this trial is no waiting list. Leave it "
                "out, or give {}.",
                opt.WITHIN,
                opt.EVENTS,
            )
        )
    return table, options, None, np.zeros(len(table), dtype=bool)


def _join(
    table: Table, other: Table | None, options: AnalysisOptions
) -> tuple[Joined, pl.Series | None, int]:
    """The two tables, the trial's ids, and how many rows of the other are nobody's."""
    ids = None
    if column := files.id_column(table, options):
        refuse_repeats(table, column, ids := read_ids(table, column))
    if other is None or ids is None:
        return Joined(table, None, np.arange(len(table))), ids, 0
    rows = match(ids, other, options.id or "", options.loose_ids)
    if strays := len(other) - int(np.count_nonzero(rows != NO_ROW)):
        risk = "their events are read as no event" if options.absent_is_zero else "their outcomes are lost"
        table.notes.append(
            f"{strays:,} of the {len(other):,} rows of {other.source} match nobody in the trial. If they are its "
            f"people with ids written another way, {risk}, and the estimate is wrong. Check the ids."
        )
    return Joined(table, other, rows), ids, strays


def _followed_up(events: EventOutcomes, study: Flags, options: AnalysisOptions) -> Flags:
    """Someone whose window is open is not yet in the study, unless the measure is time."""
    if options.measure_kind == "time":
        return np.ones(len(study), dtype=bool)
    if not (study & events.closed).any():
        raise NeedlotError(
            Message(
                "Nobody's window had closed by {}, so nobody has an outcome yet. Check {}, or shorten {}.",
                str(options.through),
                opt.THROUGH,
                opt.WITHIN,
            )
        )
    return events.closed


def _covariates(
    joined: Joined, options: AnalysisOptions, earlier: Floats | None
) -> tuple[Covariates, Floats]:
    """Those of the trial, then of the table of outcomes, then each person's number of earlier events."""
    found: list[tuple[Covariates, Floats]] = []
    for borrowed in (False, True):
        names = [name for name in options.covariates if joined.borrows(name) == borrowed]
        if borrowed and not names:
            continue
        source, at = joined.source(borrowed)
        learnt = Covariates.learn(source, names)
        matrix = learnt.matrix(source)
        source.notes.extend(strata.mistaken_for_covariates(source, learnt))
        # Someone with no row is average: a mark for the gap would be a mark for a missing outcome.
        found.append((learnt, np.vstack([matrix, matrix.mean(axis=0)])[at] if borrowed else matrix))
    if earlier is not None and np.ptp(earlier):
        source = with_column(joined.table, _EARLIER, earlier)
        learnt = Covariates.learn(source, [_EARLIER])
        found.append((learnt, learnt.matrix(source)))
    columns = tuple(column for learnt, _ in found for column in learnt.columns)
    notes = tuple(note for learnt, _ in found for note in learnt.notes)
    return Covariates(columns, notes), np.hstack([matrix for _, matrix in found])


def _check_draws(
    table: Table,
    options: AnalysisOptions,
    draws: Draws,
    name: str | None,
    score: Floats | None,
    is_list: bool,
) -> None:
    if not is_list:
        if draws.cluster is None:
            refuse_repeated_people(table, options, draws.offered, draws.p if score is None else score)
        table.notes.extend(unexplained_offers(table, options, draws, name))
    elif draws.cluster is None and table.has("draw"):
        rule = "An earlier row has the same draw. Keep one row for each person."
        table.refuse("draw", ~table.text("draw").is_first_distinct(), rule)


def _groups(joined: Joined, name: str, options: AnalysisOptions) -> tuple[str, Labels]:
    return joined.labels(name, lambda source: trial_columns.groups(source, name, options))


def _strata(joined: Joined, options: AnalysisOptions, batches: Labels | None) -> list[Labels]:
    """Those that the user named, then a ledger's batches."""
    layers = []
    if name := options.strata:
        layers.append(joined.labels(name, lambda source: strata.read_strata(source, name, options))[1])
    return [*layers, batches] if batches and len(batches.names) > 1 else layers


def _with_own_clusters(draws: Draws) -> Draws:
    """Each person with no cluster is one."""
    if (cluster := draws.cluster) is None:
        return draws
    alone = cluster == 0
    return replace(draws, cluster=np.where(alone, cluster.max() + np.cumsum(alone), cluster))


def _with_strata(trial: Trial, layers: list[Labels]) -> Trial:
    if not layers:
        return trial
    lead = trial.draws.p if trial.score is None else trial.score
    if trial.options.model is None:
        outcomes = (trial.outcome, *trial.also.values())
        added = [strata.others_mean(layer, trial.draws, lead, each) for layer in layers for each in outcomes]
    else:
        # With no covariates, such a model is given the score.
        added = [*([] if trial.covariates.names else [lead]), *strata.indicators(layers[0])]
    return replace(trial, matrix=np.hstack([trial.matrix, np.array(added, dtype=np.float32).T]))
