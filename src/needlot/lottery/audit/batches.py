"""Check the order of each batch of arrivals, and which member of each household was drawn."""

from typing import Any

from needlot.lottery.rules import decide
from needlot.lottery.rules.events import Arrived, Basis, Entry
from needlot.lottery.rules.state import State


class BadEntry(Exception):
    def __init__(self, number: int, problem: str) -> None:
        self.number, self.problem = number, problem


class BatchChecker:
    """Give it every person's entry in order, before the entry is applied."""

    def __init__(self, chance_under: decide.ChanceUnder) -> None:
        self._chance_under = chance_under
        self._batch: object = None
        self._last_number = 0
        self._last_position: tuple[Any, ...] = ()
        # The leads of this batch's households, with their own chances.
        self._leads: dict[int, tuple[Arrived, float]] = {}

    def check(self, state: State, key: bytes, entry: Entry[Arrived], chance: float, marks_late: bool) -> None:
        """`chance` is the person's own.

        Before format 3 a batch is known only as an unbroken run with one time, which two batches can share.
        Its households can then be checked only if the ledger `marks_late` members, as one of format 2 does.
        """
        event = entry.event
        is_first = self._batch != (event.batch or entry.time) or entry.number != self._last_number + 1
        if is_first:
            self._batch, self._last_position, self._leads = event.batch or entry.time, (), {}
        self._last_number = entry.number
        if entry.format >= 3:
            self._check_order(state, key, entry, is_first)
        if event.basis is not Basis.HOUSEHOLD:
            if event.applicant.household:
                self._leads[entry.number] = event, chance
        elif event.draw in self._leads and (entry.format >= 3 or (marks_late and not event.late)):
            lead, best = self._leads[event.draw]
            if lead.basis is Basis.SLOTS:  # it was chosen before the chances were shifted
                best = self._chance_under(entry.version, lead.applicant.inputs, 0.0) or 0.0
            if decide.precedence(event.applicant, chance) < decide.precedence(lead.applicant, best):
                raise BadEntry(event.draw, "its household was not drawn at its best member's chance")

    def _check_order(self, state: State, key: bytes, entry: Entry[Arrived], is_first: bool) -> None:
        event, by_slots = entry.event, entry.event.basis is Basis.SLOTS
        if event.basis is Basis.HOUSEHOLD:
            position: tuple[Any, ...] = 1, event.person
        else:
            position = 0, event.chance if by_slots else 0.0, decide.turn(state, key, event.applicant)
        # A batch with a fixed number of places begins with an entry of its own.
        batch = event.batch or 0
        if (is_first and entry.number != batch + by_slots) or event.late != (event.draw < batch):
            raise BadEntry(entry.number, "it is not part of the batch that it names")
        if position < self._last_position:
            raise BadEntry(entry.number, "its batch is not in the order that the key gives")
        self._last_position = position
