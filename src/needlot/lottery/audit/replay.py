"""Work out again, from the key and the policy, what each entry of a ledger should say."""

import json
from collections.abc import Callable, Iterator
from functools import partial
from itertools import groupby
from typing import Any

from needlot.lottery.audit.draws_seen import Draw, DrawsSeen, Fault
from needlot.lottery.audit.replay_corrections import Corrections, Earlier, needs_and_chances, scores, slack
from needlot.lottery.audit.replay_steps import Steps
from needlot.lottery.draw import Pivot, ticket, uniform
from needlot.lottery.entries import Entry, Version
from needlot.policy.policy import Policy
from needlot.policy.terms import Functions
from needlot.tables.ids.likeness import likeness


class Replay:
    """Takes every page in order, and asks only for the `earlier` entries that a correction bears on.

    A new kind of entry needs a method that checks a run of such entries, and a line in `_checks`.
    """

    def __init__(self, key: bytes, functions: Functions | None, draws: DrawsSeen, earlier: Earlier) -> None:
        self.key, self.functions, self.draws = key, functions, draws
        self.last = Entry(0, "", "", "", 0, 0, "")
        self.people = self.offers = self.slots_to_come = self.offers_after_slots = 0
        self.practice, self.shift = False, 0.0
        self.pivot: Pivot[Entry] = Pivot()
        self.steps = Steps(draws)
        self.corrections = Corrections(key, self.steps, earlier)
        self._checks: dict[str, Callable[[list[Entry]], None]] = {
            "open": self._versions,
            "amend": self._versions,
            "slots": self._slots,
            "person": self._people,
            "note": partial(self._each, self.steps.note),
            "places": partial(self._each, self.steps.places),
            "offer": partial(self._each, self.steps.offer),
            "correction": partial(self._each, self._correction),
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
        self.steps.grow_to(self.last.number)
        for (kind, by_slots), run in groupby(entries, lambda entry: (entry.kind, entry.basis == "slots")):
            alike = list(run)
            if bool(self.slots_to_come) != by_slots:
                raise Fault(alike[0].number, "a batch with a fixed number of places is not whole")
            if kind not in self._checks:
                raise Fault(alike[0].number, "it is of a kind that this version of needlot cannot replay")
            self._checks[kind](alike)

    def _versions(self, entries: list[Entry]) -> None:
        for entry in entries:
            self.version = Version.of(entry)
            self.policy, self.practice = Policy(self.version.policy, self.functions), self.version.practice
            self.corrections.versions[entry.policy_version] = self.version, self.policy
            if entry.number == 1:
                self.steps.order = self.version.order
                self.steps.grow_to(self.last.number)
            if self.version.order != self.steps.order:
                raise Fault(entry.number, "it changes the order in which places are given")

    def _slots(self, entries: list[Entry]) -> None:
        details = json.loads(entries[-1].details)
        self.slots_to_come, self.shift, self.pivot = details["draws"], details["shift"], Pivot()
        self.offers_after_slots = self.offers + details["slots"]
        self.corrections.shifts[entries[-1].number] = self.shift

    def _each(self, step: Callable[[Entry], int], entries: list[Entry]) -> None:
        for entry in entries:
            try:
                self.offers += step(entry)
            except (KeyError, TypeError):
                raise Fault(entry.number, "it lacks something that its kind of entry must hold") from None
            if entry.offers != self.offers:
                raise Fault(entry.number, "the count of places given is wrong")

    def _correction(self, entry: Entry) -> int:
        return self.corrections.check(entry, self.version.is_full(self.offers))

    def _people(self, entries: list[Entry]) -> None:
        details = [json.loads(entry.details) for entry in entries]
        shift, leeway = self.shift if entries[0].basis == "slots" else 0.0, slack(self.policy)
        needs, chances = needs_and_chances(self.policy, [each["inputs"] for each in details], shift)
        rows = zip(entries, details, chances, needs, scores(self.version, details), strict=True)
        for entry, recorded, chance, need, score in rows:
            if self.version.scorecard is not None and score != need:
                raise Fault(entry.number, "its score is not the one that the scorecard gives to its answers")
            if shared := self._only_draw(entry):
                chance, settled = shared.probability or 0.0, [(entry, bool(shared.offered))]
            elif self.steps.order:
                settled = [(entry, False)]
            elif entry.basis == "slots":
                settled = self._by_slots(entry)
            else:
                chance = 0.0 if self.version.is_full(self.offers) else chance
                settled = [(entry, uniform(self.key, entry.person or "") < (entry.probability or 0))]
            self.people += 1
            self.offers += bool(entry.offered) and not shared
            if abs(chance - (entry.probability or 0)) > leeway or need != entry.need:
                raise Fault(entry.number, "its chance is not the one that the policy gives")
            for whose, offered in settled:
                if whose.offered != offered:
                    raise Fault(whose.number, "its offer is not the one that the draw gives")
            ends_slots = entry.basis == "slots" and not self.slots_to_come
            if entry.offers != self.offers or (ends_slots and self.offers != self.offers_after_slots):
                raise Fault(entry.number, "the count of places given is wrong")
            if self.steps.order:
                self._ticket(entry, recorded, shared)
            elif entry.offered and not shared:
                self.steps.win(entry.number)

    def _ticket(self, entry: Entry, details: dict[str, Any], shared: Draw | None) -> None:
        draw = entry.decided_by or 0
        if not shared:
            due = ticket(uniform(self.key, entry.person or ""), entry.probability or 0.0)
            if (entry.basis, details.get("ticket", "none")) != ("ticket", due):
                raise Fault(entry.number, "its ticket is not the one that the draw gives")
            self.steps.set_ticket(draw, due)
        elif details.get("ticket") != self.steps.first_ticket(draw):
            raise Fault(entry.number, "its ticket is not its household's")
        self.steps.list.describe(draw, [details["inputs"]])

    def _only_draw(self, entry: Entry) -> Draw | None:
        """Refuse a second draw, and give the household's draw to someone who shares it."""
        if not self.draws.add("person", entry.person, own := Draw.of(entry)):
            raise Fault(entry.number, "it is a second draw for one person")
        if entry.basis != "household":
            if not self.draws.add("household", entry.household, own):
                raise Fault(entry.number, "it is a second draw for one household")
            if entry.decided_by != entry.number:
                raise Fault(entry.number, "it is drawn on its own, but names another's draw")
            return None
        shared = self.draws.get("household", entry.household)
        if shared is None or shared.decided_by != entry.decided_by:
            raise Fault(entry.number, "it shares a draw that was not made for its household")
        self.steps.share(entry.decided_by or 0, entry.number)
        return shared

    def _by_slots(self, entry: Entry) -> list[tuple[Entry, bool]]:
        self.slots_to_come -= 1
        settled = self.pivot.meet(entry, entry.probability or 0.0, uniform(self.key, entry.person or ""))
        return settled if self.slots_to_come else settled + self.pivot.finish()
