"""Find whose each event is, in a file with any number of rows for a person."""

import numpy as np
import polars as pl

from needlot.analysis.inputs.joining import NO_ROW
from needlot.arrays import Ints
from needlot.errors import NeedlotError
from needlot.names import listed
from needlot.options import Message
from needlot.options import analysis as opt
from needlot.tables import Table
from needlot.tables.ids.column import read_ids
from needlot.tables.ids.likeness import likeness


def owners(ids: pl.Series, events: Table, column: str, loose: bool) -> Ints:
    """For each row of `events`, its person's place among the trial's `ids`, or NO_ROW."""
    theirs = read_ids(events, column)
    person = _places(theirs, ids)
    if len(strays := np.flatnonzero(person == NO_ROW)):
        person[strays] = _by_likeness(ids, theirs.gather(strays), events, column, strays, loose)
    if (person == NO_ROW).all():
        raise NeedlotError(
            Message(
                "No id in {} is in the trial, so nobody would have an event. Check that {} names the right "
                "column, and that both tables use the same kind of id.",
                events.source,
                opt.ID,
            )
        )
    return person


def _places(wanted: pl.Series, among: pl.Series) -> Ints:
    index = pl.DataFrame({"id": among}).with_row_index("place")
    found = pl.DataFrame({"id": wanted}).join(index, on="id", how="left", maintain_order="left")["place"]
    return found.cast(pl.Int64).fill_null(NO_ROW).to_numpy(writable=True)


def _outline(ids: pl.Series) -> pl.Series:
    """Ids that are alike share this, as do a few others. It is far quicker to find than `likeness`."""
    unusual = ids.str.contains(r"[^\x00-\x7f]").arg_true()
    if len(unusual):
        ids = ids.clone().scatter(unusual, [likeness(id) for id in ids.gather(unusual)])
    return ids.str.to_lowercase().str.replace_all("[^a-z1-9]+", "")


def _by_likeness(
    ids: pl.Series, strays: pl.Series, events: Table, column: str, rows: Ints, loose: bool
) -> Ints:
    """Even someone with events under their exact id may have more under another spelling of it."""
    spellings = strays.unique()
    ours, theirs = _outline(ids), _outline(spellings)
    near = ours.is_in(theirs.implode()).arg_true()
    people: dict[str, list[int]] = {}
    for place, id in zip(near.to_list(), ids.gather(near).to_list(), strict=True):
        people.setdefault(likeness(id), []).append(place)
    candidates = spellings.filter(theirs.is_in(ours.gather(near).implode())).to_list()
    twins = {id: found for id in candidates if (found := people.get(likeness(id)))}

    def refuse(faulty: list[str], rule: str) -> None:
        if faulty:
            bad = np.zeros(len(events), dtype=bool)
            bad[rows] = (among := strays.is_in(faulty)).to_numpy()
            first = strays.filter(among).unique(maintain_order=True)[:5]
            pairs = [f"{id} for {' or '.join(ids.gather(twins[id][:3]))}" for id in first]
            said = Message(
                "It matches the trial only once leading zeros, case, hyphens or spacing are ignored ({}). ",
                listed(pairs),
            )
            events.refuse(column, bad, said + rule)

    refuse(
        [id for id, found in twins.items() if len(found) > 1],
        "It could then be more than one person. Export the ids again as text.",
    )
    if not loose:
        remedy = Message(
            "Export the ids again as text, or give {} if they are the same people. If they are other people, "
            "remove their rows.",
            opt.LOOSE_IDS,
        )
        refuse(list(twins), remedy)
    places = np.array([*(found[0] for found in twins.values()), NO_ROW])
    return places[_places(strays, pl.Series(list(twins), dtype=pl.String))]
