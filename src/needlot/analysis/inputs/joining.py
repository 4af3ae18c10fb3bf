"""Match the rows of a table of outcomes or of events to the trial's people, by id."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from needlot.analysis.inputs.duplicates import later_ids
from needlot.analysis.inputs.from_export import is_export
from needlot.analysis.options import AnalysisOptions
from needlot.arrays import Flags, Floats, Ints
from needlot.ids import normalize_id
from needlot.names import listed
from needlot.options import Message, input_error
from needlot.options import analysis as opt
from needlot.tables import Labels, Table
from needlot.tables.ids.column import read_ids

NO_ROW = -1
_LOOSE_REMEDY = Message(
    "Export the ids again as text, or give {} if they are the same people.", opt.LOOSE_IDS
)


@dataclass(frozen=True)
class Joined:
    """The trial's `table`, and each person's row in the `other` table, which has the outcomes, or NO_ROW."""

    table: Table
    other: Table | None
    rows: Ints

    def take(self, keep: Flags) -> "Joined":
        return Joined(self.table.take(keep), self.other, self.rows[keep])

    @property
    def has_record(self) -> Flags:
        return np.asarray(self.rows != NO_ROW)

    def only_in_other(self, name: str) -> bool:
        return self.other is not None and not self.table.has(name)

    def source(self, from_other: bool) -> tuple[Table, Ints]:
        """Return these people's rows of one of the tables, and each person's position in them, or NO_ROW."""
        if self.other is None or not from_other:
            return self.table, np.arange(len(self.table))
        used = np.zeros(len(self.other), dtype=bool)
        used[self.rows[self.has_record]] = True
        return self.other.take(used), np.where(self.has_record, np.cumsum(used)[self.rows] - 1, NO_ROW)

    def numbers(self, name: str, read: Callable[..., Floats], *args: Any, from_other: bool = False) -> Floats:
        """Return `read(table, name, *args)` from the table that has the column, with NaN for a person with no row."""
        source, at = self.source(from_other or self.only_in_other(name))
        return np.append(read(source, name, *args) if len(source) else [], np.nan)[at]

    def labels(self, name: str, read: Callable[..., Labels], *args: Any) -> tuple[str, Labels]:
        """Like `numbers`, but return the column's name and its labels. People with no row are labelled "no record"."""
        source, at = self.source(self.only_in_other(name))
        found = read(source, name, *args)
        codes = np.append(found.codes, np.int32(len(found.names)))[at]
        return source.name(name), Labels(codes, (*found.names, "no record")).compact()


@dataclass(frozen=True)
class TrialIds:
    """The trial's distinct ids, and the row of each one's `person`. Only a duplicate shares its person."""

    text: pl.Series
    person: Ints


def person_rows(table: Table, options: AnalysisOptions) -> Ints:
    """Return the row of each id's person: its own, or for a duplicate that of the earlier id."""
    person = np.arange(len(table))
    if (later := later_ids(table)).any():
        column = options.id if options.id and not table.has("id") else "id"
        _check_unique(table, column, ids := read_ids(table, column))
        person[later] = _positions(read_ids(table, "duplicate_of", required=False).filter(later), ids)
        rule = (
            "That is not the first id of anyone in the table. Keep that person's row, or remove this one too."
        )
        table.refuse("duplicate_of", (person == NO_ROW) | later[person], rule)
    return person


def join(
    table: Table, other: Table | None, person: Ints, options: AnalysisOptions
) -> tuple[Joined, TrialIds | None, int]:
    """Return the joined tables, the trial's ids, and the number of rows of `other` that match nobody."""
    ids, later = None, person != np.arange(len(table))
    distinct = ~later
    if column := options.id:
        # The other files may have their own name for what the trial calls id.
        if (options.events is not None or is_export(table)) and not table.has(column) and table.has("id"):
            column = "id"
        text = read_ids(table, column)
        if later.any():  # in a kept column of ids, a person's rows may be alike
            distinct = pl.DataFrame({"id": text, "person": person}).to_struct().is_first_distinct().to_numpy()
        ids = TrialIds(text.filter(distinct), person[distinct])
        _check_unique(table.take(distinct) if later.any() else table, column, ids.text)
    if other is None or ids is None:
        return Joined(table, None, np.arange(len(table))), ids, 0
    rows = np.full(len(table), NO_ROW)
    rows[distinct] = _match_outcomes(ids, other, options.id or "", options.loose_ids)
    if unmatched := len(other) - int(np.count_nonzero(rows != NO_ROW)):
        risk = "their events are read as no event" if options.absent_is_zero else "their outcomes are lost"
        table.notes.append(
            f"{unmatched:,} of the {len(other):,} rows of {other.source} match nobody in the trial. If they are its "
            f"people with ids written another way, {risk}, and the estimate is wrong. Check the ids."
        )
    # Someone with no row under their first id takes that of the next id that has one.
    for at in np.flatnonzero(later):
        if rows[person[at]] == NO_ROW:
            rows[person[at]] = rows[at]
    return Joined(table, other, rows), ids, unmatched


def _check_unique(table: Table, column: str, ids: pl.Series, among: pl.Series | None = None) -> None:
    """Raise if an id is repeated. For a table of outcomes, only ids `among` the trial's count."""
    repeated = ids.is_duplicated() if among is None else ids.is_duplicated() & ids.is_in(among.implode())
    if repeated.any():
        named = listed(ids.filter(repeated).unique(maintain_order=True), 5)
        rule = f"These ids have more than one row: {named}. Keep one row for each person."
        if among is not None:
            rule += Message(" If each row is a dated event, give the file as {} instead.", opt.EVENTS)
        table.refuse(column, repeated, rule)


def _match_outcomes(trial: TrialIds, outcomes: Table, column: str, loose: bool) -> Ints:
    """Return the row of `outcomes` for each of the trial's ids, or NO_ROW."""
    ids, theirs = trial.text, read_ids(outcomes, column)
    spare, lost = ~theirs.is_in(ids.implode()), ~ids.is_in(theirs.implode())
    if spare.any() and lost.any():
        forms = list(map(normalize_id, ids.filter(lost)))
        ours = dict(zip(forms, ids.filter(lost), strict=True))
        similar = pl.Series(
            [ours.get(normalize_id(id)) for id in theirs.filter(spare).to_list()], dtype=pl.String
        )
        if (near := similar.is_not_null()).any():
            at = spare.arg_true().filter(near)
            if not loose or len(ours) < len(set(zip(forms, trial.person[lost.to_numpy()], strict=True))):
                pairs = zip(theirs.gather(at[:5]), similar.filter(near), strict=False)
                _refuse_near_matches(outcomes, column, at.to_numpy(), pairs, _LOOSE_REMEDY)
            theirs = theirs.clone().scatter(at, similar.filter(near))
    _check_unique(outcomes, column, theirs, among=ids)
    rows = _positions(ids, theirs)
    if (rows == NO_ROW).all():
        raise input_error(
            "No id in {} is in the trial. Check that {} names the right column.", outcomes.source, opt.ID
        )
    return rows


def match_events(ids: TrialIds, events: Table, column: str, loose: bool) -> Ints:
    """Return the position of each event's id among the trial's `ids`, or NO_ROW."""
    theirs = read_ids(events, column)
    at = _positions(theirs, ids.text)
    if len(unmatched := np.flatnonzero(at == NO_ROW)):
        at[unmatched] = _match_loosely(ids, theirs.gather(unmatched), events, column, unmatched, loose)
    if (at == NO_ROW).all():
        raise input_error(
            "No id in {} is in the trial, so nobody would have an event. Check that {} names the right "
            "column, and that both tables use the same kind of id.",
            events.source,
            opt.ID,
        )
    return at


def _refuse_near_matches(
    table: Table, column: str, rows: Ints, pairs: Iterable[tuple[str, str]], remedy: str
) -> None:
    examples = listed(f"{theirs} for {ours}" for theirs, ours in pairs)
    rule = (
        f"It matches the trial only once leading zeros, case, hyphens or spacing are ignored ({examples}). "
    )
    table.refuse(column, np.isin(np.arange(len(table)), rows), rule + remedy)


def _positions(wanted: pl.Series, among: pl.Series) -> Ints:
    index = pl.DataFrame({"id": among}).with_row_index("place")
    found = pl.DataFrame({"id": wanted}).join(index, on="id", how="left", maintain_order="left")["place"]
    return found.cast(pl.Int64).fill_null(NO_ROW).to_numpy(writable=True)


def _coarse_forms(ids: pl.Series) -> pl.Series:
    """Return a cheap key that ids share if `normalize_id` makes them equal. A few other ids share it too."""
    unusual = ids.str.contains(r"[^\x00-\x7f]").arg_true()
    if len(unusual):
        ids = ids.clone().scatter(unusual, [normalize_id(id) for id in ids.gather(unusual)])
    return ids.str.to_lowercase().str.replace_all("[^a-z1-9]+", "")


def _match_loosely(
    trial: TrialIds, unmatched: pl.Series, events: Table, column: str, rows: Ints, loose: bool
) -> Ints:
    """Match the remaining events despite spelling. Even a person with exact matches may have more events."""
    ids, spellings = trial.text, unmatched.unique()
    ours, theirs = _coarse_forms(ids), _coarse_forms(spellings)
    near = ours.is_in(theirs.implode()).arg_true()
    people: dict[str, list[int]] = {}
    for place, id in zip(near.to_list(), ids.gather(near).to_list(), strict=True):
        people.setdefault(normalize_id(id), []).append(place)
    candidates = spellings.filter(theirs.is_in(ours.gather(near).implode()))
    # Letters and then an unpadded number need only lower case, which is much faster than `normalize_id`.
    is_plain = candidates.str.contains("^[A-Za-z]*[1-9][0-9]*$")
    candidates = candidates.filter(~is_plain | candidates.str.to_lowercase().is_in(list(people)))
    similar = {id: found for id in candidates if (found := people.get(normalize_id(id)))}
    if not similar:
        return np.full(len(unmatched), NO_ROW)

    def refuse(faulty: list[str], remedy: str) -> None:
        among = unmatched.is_in(faulty)
        first = unmatched.filter(among).unique(maintain_order=True)[:5]
        pairs = [(id, " or ".join(ids.gather(similar[id][:3]))) for id in first]
        _refuse_near_matches(events, column, rows[among.to_numpy()], pairs, remedy)

    if ambiguous := [id for id, found in similar.items() if len(set(trial.person[found])) > 1]:
        refuse(ambiguous, "It could then be more than one person. Export the ids again as text.")
    if not loose:
        refuse(list(similar), _LOOSE_REMEDY + " If they are other people, remove their rows.")
    places = np.array([*(found[0] for found in similar.values()), NO_ROW])
    return places[_positions(unmatched, pl.Series(list(similar), dtype=pl.String))]
