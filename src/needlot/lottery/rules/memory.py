"""The state in plain objects, for replaying entries."""

from collections.abc import Callable, Iterable, Iterator

from sortedcontainers import SortedList

from needlot.lottery.rules.conditions import Conditions
from needlot.lottery.rules.events import Entry, Event
from needlot.lottery.rules.reducer import apply
from needlot.lottery.rules.state import Draw, State


class MemoryState(State):
    """It sorts the draws that meet some conditions when it is first asked for them, and then keeps them sorted."""

    def __init__(self, entries: Iterable[Entry[Event]] = ()) -> None:
        super().__init__()
        self._queues: dict[Conditions, SortedList] = {}
        self._queued_format = self.format
        for entry in entries:
            apply(self, entry)

    def waiting(self, conditions: Conditions) -> Iterator[Draw]:
        if self._queued_format != self.format:  # it says who meets a condition
            self._queues, self._queued_format = {}, self.format
        if conditions not in self._queues:
            draws = (
                draw for draw in self.draws.values() if not conditions or draw.meets(conditions, self.format)
            )
            self._queues[conditions] = SortedList(
                filter(None, (draw.position(self.terms.order) for draw in draws))
            )
        return (self.draws[number] for _, number in self._queues[conditions])

    def set_draw(self, draw: Draw) -> None:
        if self._queues:
            self._requeue(SortedList.remove, self.draws.get(draw.number))
            self._requeue(SortedList.add, draw)
        super().set_draw(draw)

    def _requeue(self, change: Callable[[SortedList, object], None], draw: Draw | None) -> None:
        if draw and (position := draw.position(self.terms.order)):
            columns = {each.column for conditions in self._queues for each in conditions}
            for conditions in filter(
                draw.conditions_met(columns, self._queued_format).issuperset, self._queues
            ):
                change(self._queues[conditions], position)
