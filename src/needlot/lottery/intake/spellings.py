"""Notice a value that may be misspelt, in a column on which some places depend."""

import difflib
from collections.abc import Sequence

from needlot.lottery.rules.conditions import comparable
from needlot.lottery.rules.events import Json
from needlot.lottery.storage import queue
from needlot.lottery.storage.stored_state import StoredState
from needlot.names import fold, quoted
from needlot.options.message import CORRECT_COMMAND, Message

_MOST_CHECKED = 200


def unknown_value_warnings(state: StoredState, inputs: Sequence[Json]) -> list[str]:
    """Warn of each value that nobody has yet, and that is close to one that somebody has."""
    indexed = queue.indexed_columns(state.connection) if state.terms.order and inputs else []
    found: list[str] = []
    given = (
        (name, value) for row in inputs if indexed for name, value in row.items() if isinstance(value, str)
    )
    pairs = [pair for pair in dict.fromkeys(given) if fold(pair[0]) in indexed and not pair[1][-1:].isdigit()]
    for column, value, known in queue.unmet(state.connection, pairs[:_MOST_CHECKED]):
        spellings = {comparable(each): each for each in known}
        for near in difflib.get_close_matches(comparable(value), spellings, n=1, cutoff=0.75):
            found.append(
                f"Some places depend on {quoted(column)}, in which {quoted(value)} is new. If it should be "
                + Message("{}, put it right with {}.", quoted(spellings[near]), CORRECT_COMMAND)
            )
    return found
