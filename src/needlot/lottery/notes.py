"""What happened to a person after their draw, which stands."""

import json
from collections.abc import Sequence

import sqlalchemy as sql

from needlot.errors import UnknownPersonError
from needlot.lottery.arrivals import composed
from needlot.lottery.entries import Entry
from needlot.lottery.id_index import IdIndex
from needlot.lottery.journal import Turn
from needlot.names import quoted
from needlot.tables import read_table
from needlot.tables.id_column import read_ids
from needlot.tables.ids import likeness, likenesses


def add_notes(turn: Turn, ids: Sequence[object], kind: str, reason: str, received: bool | None) -> None:
    for history in histories(turn.connection, ids):
        first, last = history[0], history[-1]
        usual = {"take-up": True, "override": not first.offered}.get(kind)
        details = {"note": kind, "reason": reason, "received": usual if received is None else bool(received)}
        if json.loads(last.details) != details:
            turn.chain.add("note", details, person=first.person, person_like=first.person_like)


def histories(connection: sql.Connection, given: Sequence[object]) -> list[list[Entry]]:
    """Each person's record, then their notes."""
    ids = map(composed, read_ids(read_table({"id": list(given)}, ["id"]), "id").to_list())
    found: dict[str, list[Entry]] = {id: [] for id in ids}
    index = IdIndex(connection, "person")
    known = index.spelt_like(likenesses(found))
    recorded = {entry.person: id for id, entry in known.items() if id in found}
    for entry in index.entries(known[id].person_like or "" for id in recorded.values()):
        if entry.person in recorded:
            found[recorded[entry.person]].append(entry)
    for id in (id for id, entries in found.items() if not entries):
        near = [f" Did you mean {quoted(other)}?" for other in known if likeness(other) == likeness(id)]
        rule = "Nobody in the ledger has this id." + (
            " One differs only in case, spacing, hyphens or leading zeros." if near else ""
        )
        raise UnknownPersonError(
            f"Nobody in the ledger has the id {quoted(id)}.{''.join(near[:1])} Check it.", "id", rule
        )
    return list(found.values())
