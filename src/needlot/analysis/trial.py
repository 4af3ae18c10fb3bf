"""From a user's tables to the checked arrays of the people in the study."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from needlot.analysis import on_a_list
from needlot.analysis.inference import Draws
from needlot.analysis.joining import NO_ROW, match, refuse_repeats
from needlot.analysis.one_chance import unexplained_offers
from needlot.analysis.options import AnalysisOptions
from needlot.analysis.repeated_people import refuse_repeated_people
from needlot.analysis.targets import aimed_at
from needlot.arrays import Flags, Floats
from needlot.errors import FieldError, NeedlotError
from needlot.names import fold, quoted
from needlot.options import Message, reading
from needlot.options import analysis as opt
from needlot.tables import Data, Labels, Table, read_table
from needlot.tables.covariates import Covariates, canonical_order
from needlot.tables.id_column import read_ids

_USUAL_SCORES = ("need", "risk")
_FROM_A_LEDGER = ("basis", "policy_version", "draw", "household", "in_focus", "estimand", *on_a_list.READ)
_GROUP = Message("Fill it in, or group such people with {}.", opt.MISSING_GROUP)


@dataclass(frozen=True)
class Outside:
    """Arrivals who are not in the study."""

    never_offered: int
    always_offered: int
    not_in_focus: int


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
    matrix: Floats
    groups: dict[str, Labels]
    outside: Outside
    notes: list[str]
    options: AnalysisOptions  # with what the table itself adds
    unmatched_outcomes: int
    followed: on_a_list.Followed | None  # on a waiting list


def read_trial(data: Data, options: AnalysisOptions) -> Trial:
    table, other = _read(data, options)
    _refuse_misspelt(table, other)
    options = _as_drawn(table, options)
    followed, left_out = None, np.zeros(len(table), dtype=bool)
    if on_a_list.is_list(table):
        _refuse_later(options, on_a_list.LATER, options.focus_parts[:1])
        table, options, followed, left_out = on_a_list.as_trial(table, options)
    elif options.within:
        raise NeedlotError(
            Message(
                "{} is a waiting list's horizon, and this trial is no waiting list. Leave it out.", opt.WITHIN
            )
        )
    notes = _reading_notes(table, other)
    if options.id:
        refuse_repeats(table, options.id, ids := read_ids(table, options.id))
    rows = np.arange(len(table)) if other is None else match(ids, other, options.id or "", options.loose_ids)
    strays = 0 if other is None else len(other) - int(np.count_nonzero(rows != NO_ROW))
    if other is not None and strays:
        risk = "their events are read as no event" if options.absent_is_zero else "their outcomes are lost"
        notes.append(
            f"{strays:,} of the {len(other):,} rows of {other.source} match nobody in the trial. If they are its "
            f"people with ids written another way, {risk}, and the estimate is wrong. Check the ids."
        )
    p, offered = _chances(table, options), table.binary(options.offered) == 1
    drawn, inside = (p > 0) & (p < 1), np.ones(len(p), dtype=bool)
    if against := np.count_nonzero(~drawn & (offered != (p == 1))):
        notes.append(
            f"{against:,} people with a chance of 0 or 1 have the opposite offer. Check the two columns."
        )
    drawn &= ~left_out
    if options.focus_parts:
        column, label = options.focus_parts
        labels = table.labels(column, options.missing_group, _GROUP)
        inside = labels.codes == labels.code(label, column)
    outside = Outside(*(int(flags.sum()) for flags in (p == 0, p == 1, drawn & ~inside)))
    if not (keep := drawn & inside).any():
        raise NeedlotError(
            f"Nobody in {table.source} had a chance between 0 and 1, so nobody is in the study."
        )
    table, rows, p, offered = table.take(keep), rows[keep], p[keep], offered[keep]

    def fetched(read: Callable[[Table], Floats], from_other: bool) -> Floats:
        if other is None or not from_other:
            return read(table)
        used = np.zeros(len(other) + 1, dtype=bool)
        used[rows] = True
        values = np.full(len(used), np.nan)
        if used[:-1].any():
            values[:-1][used[:-1]] = read(other.take(used[:-1]))
        return values[rows]

    outcome = fetched(lambda source: _outcomes(source, options), True)
    has_record = ~np.isnan(outcome) if other is None else rows != NO_ROW
    if options.absent_is_zero:
        outcome = np.where(has_record, outcome, 0.0)
    received = None
    if name := options.received:
        received = fetched(lambda source: _shares(source, name), not table.has(name))
        if (unknown := np.isnan(received) & ~np.isnan(outcome)).any():
            blamed = name if table.has(name) else options.id or ""
            table.refuse(
                blamed, unknown, f"Whether this person received the service ({name}) is needed. Fill it in."
            )
    score_name, score = _score(table, options)
    covariates = Covariates.learn(table, options.covariates)
    matrix, cluster = covariates.matrix(table), _clusters(table, options.cluster)
    if followed is None:
        if cluster is None:
            refuse_repeated_people(table, options, offered, p if score is None else score)
        notes += unexplained_offers(table, options, Draws(p, offered, cluster), score_name)
    elif cluster is None and table.has("draw"):
        rule = "An earlier row has the same draw. Keep one row for each person."
        table.refuse("draw", ~table.text("draw").is_first_distinct(), rule)
    groups = {table.name(name): table.labels(name, options.missing_group, _GROUP) for name in options.by}
    keys = [cluster, p, score, *matrix.T, offered, outcome, received]
    # Groups come last and part only ties, so that asking for them does not change the main estimate.
    order = canonical_order(*(key for key in keys if key is not None), *(g.codes for g in groups.values()))
    if cluster is not None:
        alone = order[cluster[order] == 0]
        cluster[alone] = cluster.max() + 1 + np.arange(len(alone))
    return Trial(
        aimed_at(options.estimand, Draws(p, offered, cluster).take(order)),
        outcome[order],
        has_record[order],
        None if received is None else received[order],
        None if score is None else score[order],
        score_name,
        covariates,
        matrix[order],
        {name: labels.take(order) for name, labels in groups.items()},
        outside,
        list(dict.fromkeys([*notes, *_reading_notes(table, other), *covariates.notes])),
        options,
        strays,
        followed,
    )


def _reading_notes(table: Table, other: Table | None) -> list[str]:
    """A declared column need be in only one of the two tables."""
    tables = [table] if other is None else [table, other]
    return [note for each in tables for note in each.notes if note not in each.unmatched]


def _as_drawn(table: Table, options: AnalysisOptions) -> AnalysisOptions:
    """A table that a ledger wrote says who shared a draw, and whose effect the design was for."""
    if not (table.has("basis") and table.has("policy_version")):
        return options
    shared = next(filter(table.has, ("draw", "household")), None)
    if options.cluster is None and shared and "household" in table.text("basis"):
        options = replace(options, cluster=shared)
    for_margin = table.has("estimand") and bool((table.text("estimand") == "margin").all())
    if for_margin and options.focus is None:
        options = replace(options, focus="margin")
    if for_margin != (options.estimand == "margin"):
        margin, average = "the effect at the margin", "an average effect"
        planned, given = (margin, average) if for_margin else (average, margin)
        table.notes.append(
            Message(
                "This departs from the plan: the lottery was designed for {}, and this is {}. For the planned "
                "analysis, leave out {}.",
                planned,
                given,
                opt.FOCUS,
            )
        )
    if options.focus is None and table.has("in_focus") and not table.binary("in_focus").all():
        table.notes.append(
            Message("The design was for the people with in_focus 1. For all, set {} to everyone.", opt.FOCUS)
        )
        options = replace(options, focus="in_focus=1")
    return options


def _refuse_misspelt(table: Table, other: Table | None) -> None:
    """A declaration that fits neither table would leave its codes in the estimate."""

    def complaint(source: Table, text: str) -> str:
        return text.removeprefix(source.source).partition(" names.")[0]

    for text in table.unmatched:
        if other is None or complaint(table, text) in [complaint(other, each) for each in other.unmatched]:
            raise NeedlotError(text + " Correct the name, or leave it out.")


def _refuse_later(options: AnalysisOptions, later: Iterable[str | None], also: Iterable[str] = ()) -> None:
    after = {fold(name) for name in later if name}
    for name in (*options.covariates, *options.by, options.score or "", *also):
        if fold(name) in after:
            raise NeedlotError(
                f"{quoted(name)} comes from the draw or after it, so using it as a covariate, score or group would "
                "bias the estimate. Name only what was known before."
            )


def _read(data: Data, options: AnalysisOptions) -> tuple[Table, Table | None]:
    _refuse_later(options, (options.outcome, options.offered, options.received))
    named = [options.probability, options.id, options.cluster, options.score]
    wanted = [*(name for name in named if isinstance(name, str)), *options.covariates, *options.by]
    wanted += options.focus_parts[:1]
    received, optional = [*filter(None, [options.received])], [*_USUAL_SCORES, *_FROM_A_LEDGER]
    # A waiting list has no such column. Any other table is refused when the column is asked for.
    optional.append(options.offered)
    if options.outcomes is None:
        return _read_whole(data, [*wanted, options.outcome, *received], optional), None
    if options.id is None:
        raise NeedlotError(
            Message("{} is joined to the trial by id. Name that column with {}.", opt.OUTCOMES, opt.ID)
        )
    table = _read_whole(data, wanted, [*optional, *received])
    elsewhere = [name for name in received if not table.has(name)]
    return table, read_table(options.outcomes, [options.id, options.outcome, *elsewhere])


def _read_whole(data: Data, wanted: list[str], optional: list[str]) -> Table:
    """Columns that nobody named can still show repeated people, or offers that no one chance explains."""
    if isinstance(data, Mapping):
        # A dict may hold other things beside its columns.
        with suppress(NeedlotError):
            return read_table(data, wanted, optional=optional, everything=True)
    return read_table(data, wanted, optional=optional, everything=not isinstance(data, Mapping))


def _chances(table: Table, options: AnalysisOptions) -> Floats:
    if not isinstance(options.probability, str):
        return np.full(len(table), options.probability)
    p = table.numbers(options.probability, "Use the chance recorded at the draw.")
    rule = "A chance is from 0 to 1. Write 45% as 0.45 or 45%."
    table.refuse(options.probability, (p < 0) | (p > 1) | ((p > 0) & (p < 1e-12)), rule)
    return p


def _shares(table: Table, name: str) -> Floats:
    """Yes/no, or a share of the time."""
    if table.try_binary(name) is None:
        with suppress(FieldError):
            values = table.numbers(name, None)
            if not ((values < 0) | (values > 1)).any():
                return values
    return table.binary(name, None)


def _outcomes(table: Table, options: AnalysisOptions) -> Floats:
    values = table.try_binary(options.outcome)
    if values is None:
        if table.text(options.outcome).str.contains(r"(?i)^(yes|no|y|n|true|false|(un)?checked)$").any():
            table.binary(options.outcome, None)
        values = table.measured(options.outcome, None, within=options.outcome_range)
        _refuse_one_and_two(table, options, values)
    if options.outcome_range:
        low, high = options.outcome_range
        rule = Message("That is outside {}, {:g} to {:g}. Correct one of them.", opt.OUTCOME_RANGE, low, high)
        table.refuse(options.outcome, (values < low) | (values > high), rule)
    return values


def _refuse_one_and_two(table: Table, options: AnalysisOptions, values: Floats) -> None:
    name = table.name(options.outcome)
    are_amounts = options.outcome_range or name in table.all_real
    if not are_amounts and np.array_equal(np.unique(values[~np.isnan(values)]), [1, 2]):
        rule = Message(
            "The column's values are 1 and 2, and either could mean yes. Say which, as in {}; or, if they are "
            "real amounts, give {}.",
            reading.YES.set_to(f"{name}=1"),
            reading.MISSING.set_to(f"{name}=none"),
        )
        table.refuse(name, values == 2, rule)


def _score(table: Table, options: AnalysisOptions) -> tuple[str | None, Floats | None]:
    if options.score:
        return table.name(options.score), table.measured(options.score)
    for name in _USUAL_SCORES:
        if table.has(name) and name not in (fold(options.outcome), fold(options.received or "")):
            try:
                table.numbers(name)
            except FieldError:
                table.notes.append(
                    Message(
                        "The column {} is not used as the score, because some of its cells are empty or are not "
                        "numbers. The estimate still holds, but may be less precise. To see which cells, name it "
                        "with {}.",
                        quoted(table.name(name)),
                        opt.SCORE,
                    )
                )
                continue
            return table.name(name), table.measured(name)
    return None, None


def _clusters(table: Table, column: str | None) -> np.ndarray | None:
    """Codes from 1, and 0 for someone with no cluster, as a person with no household is."""
    if column is None:
        return None
    text = read_ids(table, column, required=False)
    alone = (text == "").to_numpy()
    if alone.all():
        return None
    if alone.any():
        table.notes.append(
            f"{alone.sum():,} people have no {quoted(column)}, and each counts as a cluster of one."
        )
    folded = text.replace_strict({label: fold(label) for label in text.unique()})
    return np.where(alone, 0, folded.rank("dense").to_numpy().astype(np.int64))
