"""Replay what follows a draw: places, offers and notes. It keeps a few bytes for each entry, and no id."""

import json
from array import array
from typing import Any

from needlot.lottery.audit.draws_seen import Draw, DrawsSeen, Fault, Label, label
from needlot.lottery.audit.replay_list import ListSeen
from needlot.lottery.entries import Entry

NOT_OFFERED, WAITING, OFFERED, ACCEPTED, DECLINED, UNREACHABLE, OVERRIDDEN, LEFT, ENDED = range(9)
_GONE = {DECLINED, UNREACHABLE, LEFT, ENDED}
# Each kind of note: the standings that it may follow, and the one that it leads to.
_STEPS = {
    "accepted": ({OFFERED}, ACCEPTED),
    "declined": ({OFFERED}, DECLINED),
    "unreachable": ({OFFERED, WAITING}, UNREACHABLE),
    "passed": ({OFFERED}, WAITING),
    "left": ({OFFERED, WAITING}, LEFT),
    "ended": ({ACCEPTED, OVERRIDDEN}, ENDED),
    "returned": (_GONE, WAITING),
}
_LIST_STEPS = _STEPS | {"override": ({WAITING, OFFERED, NOT_OFFERED, *_GONE}, OVERRIDDEN)}


class Steps:
    """Where each draw stands, by its number. `order` is None in a yes/no lottery."""

    def __init__(self, draws: DrawsSeen) -> None:
        self.draws, self.list = draws, ListSeen(draws)
        self.order: str | None = None
        self.standings, self._tickets = bytearray(), array("d")
        self.corrected: dict[int, Draw] = {}  # what each draw's last correction made of it
        self._counted = bytearray()  # yes/no: whether its offer counts under the capacity
        self._next_member = array("I")
        self._first_tickets: dict[int, float] = {}  # of those that were corrected
        self._references: set[str] = set()
        self.opened_by: list[int] = []  # each place's entry
        self.place_since: list[str] = []  # the date of its last change
        # An offer at this entry may be part of a step that was for the places with this condition alone.
        self._confined: tuple[int, Label | None] = (0, None)

    def grow_to(self, number: int) -> None:
        more = number + 1 - len(self.standings)
        self.standings.extend(bytes(more))
        self._counted.extend(bytes(more))
        self._next_member.extend([0] * more)
        if self.order:
            self._tickets.extend([-1.0] * (number + 1 - len(self._tickets)))
            self.list.grow_to(number)

    def share(self, draw: int, member: int) -> None:
        self._next_member[member], self._next_member[draw] = self._next_member[draw], member

    def members(self, draw: int) -> list[int]:
        """The numbers of the entries of all who have this draw."""
        found = [draw]
        while following := self._next_member[found[-1]]:
            found.append(following)
        return found

    def win(self, draw: int) -> None:
        self._counted[draw] = True
        if self.standings[draw] == NOT_OFFERED:
            self.standings[draw] = OFFERED

    def first_ticket(self, draw: int) -> float | None:
        first = self._first_tickets.get(draw, self._tickets[draw])
        return None if first < 0 else first

    def set_ticket(self, draw: int, ticket: float | None) -> None:
        if draw in self.corrected:
            self._first_tickets.setdefault(draw, self._tickets[draw])
        self._tickets[draw] = -1.0 if ticket is None else ticket
        if self.standings[draw] in (WAITING, NOT_OFFERED):
            self._move(draw, WAITING)

    def places(self, entry: Entry) -> int:
        """Like each step, it gives the change in the count of offers."""
        details = json.loads(entry.details)
        if not self.order or details["count"] < 0:
            raise Fault(entry.number, "it opens places that cannot be opened")
        if details["reference"] in self._references:
            raise Fault(entry.number, "it opens places a second time under one reference")
        if details["reference"] is not None:
            self._references.add(details["reference"])
        self.list.open(details["count"], details["only"])
        self.opened_by += [entry.number] * details["count"]
        self.place_since += [details["date"]] * details["count"]
        if details["only"] and not details["count"]:
            self._confined = entry.number + 1, label(*details["only"])
        return 0

    def offer(self, entry: Entry) -> int:
        details = json.loads(entry.details)
        draw, place = self.draw_of(entry), details["place"]
        if not self.list.is_free(place):
            raise Fault(entry.number, "it offers a place that was not free")
        if self.list.first_for(place) != draw:
            raise Fault(
                entry.number, "its offer is out of order: it is not to the first who was waiting for it"
            )
        if is_confined := self._confined == (entry.number, self.list.conditions[place - 1]):
            self._confined = entry.number + 1, self._confined[1]
        if self.list.is_any_due_before(place, is_confined):
            raise Fault(entry.number, "its offer is out of order: an earlier place was to be offered first")
        self.list.give(place, draw)
        self.place_since[place - 1] = details["date"]
        self._move(draw, OFFERED)
        return 1

    def note(self, entry: Entry) -> int:
        if entry.household:
            return self._household(entry)
        details = json.loads(entry.details)
        steps = _LIST_STEPS if self.order else _STEPS
        if (kind := details["note"]) not in steps:
            return self._plain(entry, details)
        draw, (follows, leads_to) = self.draw_of(entry), steps[kind]
        before = self.standings[draw]
        if before not in follows or (leads_to == WAITING and not self.order):
            raise Fault(entry.number, f"its step ({kind}) was not possible from where the person stood")
        if place := self.list.held_by.get(draw):
            self.place_since[place - 1] = details["date"]
        if leads_to != ACCEPTED:
            self.list.release(draw, passed_over=kind == "passed")
        self._move(draw, leads_to)
        if self.order or before != OFFERED or leads_to == ACCEPTED:
            return 0
        self._counted[draw] = False
        return -1

    def draw_of(self, entry: Entry) -> int:
        """The draw that a step names, which must be filed under that draw's lead."""
        seen = self.draws.get("person", entry.person)
        if seen is None or not seen.number == seen.decided_by == entry.decided_by:
            raise Fault(entry.number, "it is not filed under the person whose draw it names")
        return seen.number

    def _household(self, entry: Entry) -> int:
        """It ties a household to the draw of someone who returned in it."""
        seen = self.draws.get("person", entry.person)
        if seen is None or seen[:3] != Draw.of(entry)[:3]:
            raise Fault(entry.number, "it shares a draw that was not made")
        if not self.draws.add("household", entry.household, seen):
            raise Fault(entry.number, "it is a second draw for one household")
        return 0

    def _plain(self, entry: Entry, details: dict[str, Any]) -> int:
        """A note of format 1 may follow anything, and changes no count. Under a lead, it moves their standing."""
        kind, seen = details["note"], self.draws.get("person", entry.person)
        if kind not in ("withdrawal", "take-up", "override"):
            return 0
        if self.order:
            raise Fault(entry.number, f"its step ({kind}) is not one that a waiting list has")
        if seen is None or (draw := seen.number) != seen.decided_by:
            return 0
        before = self.standings[draw]
        if kind == "withdrawal":
            self._move(draw, LEFT)
        elif details.get("received") is not False:
            self._move(draw, ACCEPTED if kind == "take-up" else OVERRIDDEN)
        elif kind == "override" and before not in _GONE:
            self._move(draw, NOT_OFFERED)
        elif before in (ACCEPTED, OVERRIDDEN):
            self._move(draw, OFFERED if self._counted[draw] else NOT_OFFERED)
        return 0

    def _move(self, draw: int, standing: int) -> None:
        if self.order:
            ticket = self._tickets[draw]
            if standing == WAITING and ticket < 0:
                standing = NOT_OFFERED
            if standing == WAITING:
                self.list.join(draw, ticket if self.order == "ticket" else float(ticket >= 1))
            else:
                self.list.leave(draw)
        self.standings[draw] = standing
