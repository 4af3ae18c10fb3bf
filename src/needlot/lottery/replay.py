"""Work out again, from the key and the policy, what each entry of a ledger should say."""

import json
from collections.abc import Callable, Iterator
from itertools import groupby
from typing import Any

from needlot.lottery.draw import Pivot, uniform
from needlot.lottery.draws_seen import Draw, DrawsSeen
from needlot.lottery.entries import Entry, Version
from needlot.policy.policy import Policy
from needlot.policy.terms import Functions
from needlot.tables import read_table
from needlot.tables.ids import likeness

# Users' own functions may round differently on another machine. needlot's arithmetic does not.
_SLACK_WITH_FUNCTIONS = 1e-7


class Fault(Exception):
    def __init__(self, number: int, problem: str) -> None:
        self.number, self.problem = number, problem


class Replay:
    """Takes every page in order, and asks the database nothing.

    A new kind of entry needs a method that checks a run of such entries, and a line in `_checks`.
    """

    def __init__(self, key: bytes, functions: Functions | None, draws: DrawsSeen) -> None:
        self.key, self.functions, self.draws = key, functions, draws
        self.last = Entry(0, "", "", "", 0, 0, "")
        self.people = self.offers = self.slots_to_come = self.offers_after_slots = 0
        self.practice, self.shift = False, 0.0
        self.pivot: Pivot[Entry] = Pivot()
        self._checks: dict[str, Callable[[list[Entry]], None]] = {
            "open": self._versions,
            "amend": self._versions,
            "slots": self._slots,
            "person": self._people,
            "note": self._notes,
        }

    def take(self, page: list[Entry]) -> None:
        sound: list[Entry] = []
        try:
            sound.extend(self._sealed(page))
        finally:
            # An earlier fault among the sealed entries comes before a broken seal.
            self._check(sound)

    def finish(self) -> None:
        if not self.last.number or self.slots_to_come:
            raise Fault(self.last.number + 1, "it was removed")

    def _sealed(self, page: list[Entry]) -> Iterator[Entry]:
        for entry in page:
            # Damage can leave anything in any column.
            if not isinstance(entry.number, int) or entry.number > self.last.number + 1:
                raise Fault(self.last.number + 1, "it was removed, or moved from its place")
            try:
                is_sealed = entry.digest == entry.sealed_by(self.key, self.last.digest)
            except (TypeError, ValueError):
                is_sealed = False
            if not is_sealed:
                raise Fault(entry.number, "it was altered, or the entries here were reordered")
            for id, like in ((entry.person, entry.person_like), (entry.household, entry.household_like)):
                if like != (id and likeness(id)):
                    raise Fault(entry.number, "it is filed under another id, so a return would not find it")
            self.last = entry
            yield entry

    def _check(self, entries: list[Entry]) -> None:
        """`entries` are sealed, so a fault here is the key holder's or the program's."""
        self.draws.turn_to(entries)
        for (kind, by_slots), run in groupby(entries, lambda entry: (entry.kind, entry.basis == "slots")):
            alike = list(run)
            if bool(self.slots_to_come) != by_slots:
                raise Fault(alike[0].number, "a batch with a fixed number of places is not whole")
            if kind not in self._checks:
                raise Fault(alike[0].number, "it is of a kind that this version of needlot cannot replay")
            self._checks[kind](alike)

    def _versions(self, entries: list[Entry]) -> None:
        self.version = Version.of(entries[-1])
        self.policy, self.practice = Policy(self.version.policy, self.functions), self.version.practice

    def _slots(self, entries: list[Entry]) -> None:
        details = json.loads(entries[-1].details)
        self.slots_to_come, self.shift, self.pivot = details["draws"], details["shift"], Pivot()
        self.offers_after_slots = self.offers + details["slots"]

    def _notes(self, entries: list[Entry]) -> None:
        """A note with a household ties it to the draw of someone who returned in it."""
        for entry in (entry for entry in entries if entry.household):
            if self.draws.get("person", entry.person) != Draw.of(entry):
                raise Fault(entry.number, "it shares a draw that was not made")
            if not self.draws.add("household", entry.household, Draw.of(entry)):
                raise Fault(entry.number, "it is a second draw for one household")

    def _people(self, entries: list[Entry]) -> None:
        details = [json.loads(entry.details) for entry in entries]
        inputs, columns = [each["inputs"] for each in details], self.policy.columns
        scores = self._scores(details)
        allocator = self.policy.allocator
        people = allocator.people(
            read_table({name: [row[name] for row in inputs] for name in columns}, columns)
        )
        chances = allocator.chances(people, self.shift if entries[0].basis == "slots" else 0.0).tolist()
        slack = _SLACK_WITH_FUNCTIONS if allocator.functions else 0.0
        for entry, chance, need, score in zip(entries, chances, people.need.tolist(), scores, strict=True):
            if self.version.scorecard is not None and score != need:
                raise Fault(entry.number, "its score is not the one that the scorecard gives to its answers")
            if shared := self._only_draw(entry):
                chance, settled = shared.probability, [(entry, bool(shared.offered))]
            elif entry.basis == "slots":
                settled = self._by_slots(entry)
            else:
                chance = 0.0 if self.version.is_full(self.offers) else chance
                settled = [(entry, uniform(self.key, entry.person or "") < (entry.probability or 0))]
            self.people += 1
            self.offers += bool(entry.offered) and not shared
            if abs(chance - (entry.probability or 0)) > slack or need != entry.need:
                raise Fault(entry.number, "its chance is not the one that the policy gives")
            for whose, offered in settled:
                if whose.offered != offered:
                    raise Fault(whose.number, "its offer is not the one that the draw gives")
            ends_slots = entry.basis == "slots" and not self.slots_to_come
            if entry.offers != self.offers or (ends_slots and self.offers != self.offers_after_slots):
                raise Fault(entry.number, "the count of places given is wrong")

    def _scores(self, details: list[dict[str, Any]]) -> list[float | None]:
        """What the scorecard gives each person; None without one, or without an answer to every question."""
        if (card := self.version.scorecard) is None:
            return [None] * len(details)
        asked = set(card.columns)
        whole = {
            at: each["answers"] for at, each in enumerate(details) if set(each.get("answers", ())) == asked
        }
        risks = dict(zip(whole, card.risk_of(list(whole.values())).tolist(), strict=True)) if whole else {}
        return [risks.get(at) for at in range(len(details))]

    def _only_draw(self, entry: Entry) -> Draw | None:
        """Refuse a second draw, and give the household's draw to someone who shares it."""
        if not self.draws.add("person", entry.person, Draw.of(entry)):
            raise Fault(entry.number, "it is a second draw for one person")
        if entry.basis != "household":
            if not self.draws.add("household", entry.household, Draw.of(entry)):
                raise Fault(entry.number, "it is a second draw for one household")
            return None
        shared = self.draws.get("household", entry.household)
        if shared is None or shared.decided_by != entry.decided_by:
            raise Fault(entry.number, "it shares a draw that was not made for its household")
        return shared

    def _by_slots(self, entry: Entry) -> list[tuple[Entry, bool]]:
        self.slots_to_come -= 1
        settled = self.pivot.meet(entry, entry.probability or 0.0, uniform(self.key, entry.person or ""))
        return settled if self.slots_to_come else settled + self.pivot.finish()
