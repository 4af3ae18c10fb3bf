"""Find recorded people by the ids that a user typed."""

from collections.abc import Sequence

from needlot.errors import UnknownPersonError
from needlot.ids import normalize_id, normalize_ids
from needlot.lottery.intake.batch import to_nfc
from needlot.lottery.intake.id_index import IdIndex
from needlot.lottery.storage.stored_state import RecordedPerson, StoredState
from needlot.names import quoted
from needlot.tables import read_table
from needlot.tables.ids.column import read_ids


def find_people(state: StoredState, given: Sequence[object]) -> list[RecordedPerson]:
    """Return the person for each id, with their draw loaded. Raise if the ledger lacks any."""
    ids = list(map(to_nfc, read_ids(read_table({"id": list(given)}, ["id"]), "id").to_list()))
    known = IdIndex(state.connection, "person").find_first_rows(normalize_ids(ids))
    for id in (id for id in ids if id not in known):
        near = [other for other in known if normalize_id(other) == normalize_id(id)]
        hint, rule = "", "Nobody in the ledger has this id."
        if near:
            hint = f" Did you mean {quoted(near[0])}?"
            rule += " One differs only in case, spacing, hyphens or leading zeros."
        raise UnknownPersonError(f"Nobody in the ledger has the id {quoted(id)}.{hint} Check it.", "id", rule)
    state.load_draws(known[id] for id in ids)
    return [state.person(known[id].person or "") for id in ids]
