"""What a note or a repair recorded, and what that changed."""

from dataclasses import dataclass, field

from needlot.ids import unwrap_id
from needlot.lottery.rules.state import PlaceStatus
from needlot.lottery.storage.stored_state import StoredState
from needlot.names import quoted

STALE_FORM = "This record changed after you opened it, so nothing was recorded now. Check it, and try again."
Standings = dict[str, str]


@dataclass
class Recorded:
    """`count` is 0 for a repeat. `effects` are sentences, for a request about one person or about places."""

    count: int = 0
    warnings: list[str] = field(default_factory=list)
    effects: list[str] = field(default_factory=list)


def standings_in(state: StoredState) -> Standings:
    """Describe where each loaded person stands."""
    found = {}
    for id in state.people:
        draw = state.acting_draw(id)
        exit, text = draw.exit(id), f"'{state.standing_of(id)}'"
        if exit and exit.of:
            text = f"a duplicate of {quoted(unwrap_id(exit.of))}"
        elif draw.place and not exit:
            text += f" (place {draw.place:,})"
        found[id] = text
    return found


def effects_since(before: Standings, state: StoredState) -> list[str]:
    """Describe whose standing has changed, and which places are no longer held."""
    people = [
        f"{quoted(unwrap_id(id))} goes from {before[id]} to {now}."
        for id, now in standings_in(state).items()
        if before[id] != now
    ]
    places = [
        f"Place {number:,} becomes {place.status}."
        for number, place in state.changed_places().items()
        if place.status in (PlaceStatus.FREE, PlaceStatus.CLOSED)
    ]
    return [*people, *places]


def capacity_warnings(state: StoredState, in_use_before: int) -> list[str]:
    if (capacity := state.terms.capacity) and state.offers > max(capacity, in_use_before):
        return [f"Places in use are now {state.offers:,}, which is over the capacity of {capacity:,}."]
    return []
