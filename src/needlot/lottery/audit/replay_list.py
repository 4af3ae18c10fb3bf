"""Who waits and which places are free, as a replay finds them. It shares no code with the list that it checks."""

import heapq
import struct
from array import array
from bisect import bisect_left, insort
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from needlot.lottery.audit.draws_seen import DrawsSeen, Label, label
from needlot.lottery.conditions import LONGEST

_DRAW_BITS = 40
_DRAW_MASK = (1 << _DRAW_BITS) - 1
_OFF_THE_LIST = -1.0


@dataclass
class _Line:
    """Those who meet one condition, and its free places. The heap may still hold draws that have since moved."""

    meets: set[int] | None
    heap: list[int] = field(default_factory=list)
    free: list[int] = field(default_factory=list)


class ListSeen:
    """A waiting draw is one whole number in a heap: the bits of its rank, and then its own number."""

    def __init__(self, draws: DrawsSeen) -> None:
        self._draws, self._ranks = draws, array("d")
        self._lines: dict[Label | None, _Line] = {None: _Line(None)}
        self.conditions: list[Label | None] = []  # of each place, from place 1
        self.held_by: dict[int, int] = {}  # each draw's place
        self.passed: dict[int, set[int]] = {}  # each place's draws that were passed over

    def grow_to(self, number: int) -> None:
        self._ranks.extend([_OFF_THE_LIST] * (number + 1 - len(self._ranks)))

    def join(self, draw: int, rank: float) -> None:
        self._ranks[draw] = rank + 0.0
        for line in self._lines.values():
            if line.meets is None or draw in line.meets:
                heapq.heappush(line.heap, self._key(draw))

    def leave(self, draw: int) -> None:
        self._ranks[draw] = _OFF_THE_LIST

    def rank(self, draw: int) -> float | None:
        return None if self._ranks[draw] == _OFF_THE_LIST else self._ranks[draw]

    def waiting(self) -> Iterator[tuple[int, float]]:
        """Each draw with its rank, in order of number."""
        return ((draw, rank) for draw, rank in enumerate(self._ranks) if rank != _OFF_THE_LIST)

    def describe(self, draw: int, members: list[dict[str, Any]], afresh: bool = False) -> None:
        """Take in some members' values. With `afresh`, they are all that the draw has."""
        labels = {label(*pair) for inputs in members for pair in inputs.items()}
        self._draws.describe(draw, (each for each in labels if len(each[1]) <= LONGEST), afresh)
        for condition, line in self._lines.items():
            if line.meets is None:
                continue
            if condition not in labels:
                if afresh:
                    line.meets.discard(draw)
            elif draw not in line.meets:
                line.meets.add(draw)
                if self._ranks[draw] != _OFF_THE_LIST:
                    heapq.heappush(line.heap, self._key(draw))

    def open(self, count: int, only: list[str] | None) -> None:
        condition = label(*only) if only else None
        if condition and condition not in self._lines:
            meets = self._draws.described_as(condition)
            heap = sorted(self._key(draw) for draw in meets if self._ranks[draw] != _OFF_THE_LIST)
            self._lines[condition] = _Line(meets, heap)
        first = len(self.conditions) + 1
        self.conditions += [condition] * count
        self._lines[condition].free += range(first, first + count)

    def is_free(self, place: int) -> bool:
        if not 1 <= place <= len(self.conditions):
            return False
        free = self._line_of(place).free
        return free[(at := bisect_left(free, place)) : at + 1] == [place]

    def first_for(self, place: int) -> int | None:
        line, skipped, first = self._line_of(place), [], None
        while line.heap and first is None:
            key = line.heap[0]
            draw = key & _DRAW_MASK
            if key != self._key(draw) or not (line.meets is None or draw in line.meets):
                heapq.heappop(line.heap)
            elif draw in self.passed.get(place, ()):
                skipped.append(heapq.heappop(line.heap))
            else:
                first = draw
        for key in skipped:
            heapq.heappush(line.heap, key)
        return first

    def is_any_due_before(self, place: int, alike_only: bool) -> bool:
        """Whether a free place with a lower number has someone to go to."""
        for line in [self._line_of(place)] if alike_only else self._lines.values():
            for earlier in line.free:
                if earlier >= place or not line.heap:
                    break
                if self.first_for(earlier) is not None:
                    return True
        return False

    def give(self, place: int, draw: int) -> None:
        free = self._line_of(place).free
        del free[bisect_left(free, place)]
        self.held_by[draw] = place

    def release(self, draw: int, passed_over: bool) -> None:
        if (place := self.held_by.pop(draw, None)) is not None:
            insort(self._line_of(place).free, place)
            if passed_over:
                self.passed.setdefault(place, set()).add(draw)

    def _line_of(self, place: int) -> _Line:
        return self._lines[self.conditions[place - 1]]

    def _key(self, draw: int) -> int:
        # Doubles that are not negative sort as their bits do.
        return int.from_bytes(struct.pack(">d", self._ranks[draw]), "big") << _DRAW_BITS | draw
