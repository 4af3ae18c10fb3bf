"""The state in plain objects, for replaying entries."""

from collections.abc import Iterable, Iterator

from sortedcontainers import SortedList

from needlot.lottery.rules.events import Entry, Event
from needlot.lottery.rules.state import Draw, PlaceCondition, State, apply


class MemoryState(State):
    """It sorts the draws that meet a condition when it is first asked for them, and then keeps them sorted."""

    def __init__(self, entries: Iterable[Entry[Event]] = ()) -> None:
        super().__init__()
        self._queues: dict[PlaceCondition | None, SortedList] = {}
        self._columns: set[str] = set()
        for entry in entries:
            apply(self, entry)

    def waiting(self, condition: PlaceCondition | None) -> Iterator[Draw]:
        if condition not in self._queues:
            self._columns |= {condition.column} if condition else set()
            memberships = (each for draw in self.draws.values() for each in self._memberships(draw))
            self._queues[condition] = SortedList(
                position for met, position in memberships if met == condition
            )
        return (self.draws[number] for _, number in self._queues[condition])

    def set_draw(self, draw: Draw) -> None:
        if self._queues:
            before = self._memberships(self.draws[draw.number]) if draw.number in self.draws else []
            for change, memberships in (
                (SortedList.remove, before),
                (SortedList.add, self._memberships(draw)),
            ):
                for condition, position in memberships:
                    if condition in self._queues:
                        change(self._queues[condition], position)
        super().set_draw(draw)

    def _memberships(self, draw: Draw) -> list[tuple[PlaceCondition | None, tuple[float, int]]]:
        """Return each condition for which the draw is waiting, with its position."""
        if position := draw.position(self.terms.order):
            return [(condition, position) for condition in (None, *draw.conditions_met(self._columns))]
        return []
