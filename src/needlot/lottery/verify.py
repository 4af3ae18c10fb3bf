"""Replay a ledger, a page at a time."""

import json
import re
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from itertools import groupby
from typing import Any

import sqlalchemy as sql

from needlot.errors import NeedlotError
from needlot.lottery.draw import Pivot, uniform
from needlot.lottery.entries import Entry, Version
from needlot.lottery.store import ENTRIES, IS_PERSON, Store, among
from needlot.names import quoted
from needlot.options import Message
from needlot.options import lottery as opt
from needlot.policy.policy import Policy
from needlot.policy.terms import Functions
from needlot.shown import Shown, report
from needlot.tables import read_table

# Users' own functions may round differently on another machine. needlot's arithmetic does not.
_SLACK_WITH_FUNCTIONS = 1e-7


@dataclass(frozen=True, repr=False)
class Verification(Shown):
    """What `Ledger.verify` found. It is true when `ok`; else `first_bad_entry` and `problem` say why not.

    `head` is the number and digest of the last entry. Keep it elsewhere, and give it to a later `verify`.
    """

    ok: bool
    entries: int
    people: int
    head: str | None
    first_bad_entry: int | None
    problem: str | None
    practice: bool

    def __bool__(self) -> bool:
        return self.ok

    def to_dict(self) -> dict[str, Any]:
        """Every field by name, ready for JSON."""
        return asdict(self)

    def summary(self) -> "report.Summary":
        return report.verification_summary(self)


class _Fault(Exception):
    def __init__(self, number: int, problem: str) -> None:
        self.number, self.problem = number, problem


class _Replay:
    def __init__(self, store: Store, key: bytes, functions: Functions | None) -> None:
        self.store, self.key, self.functions = store, key, functions
        self.last = Entry(0, "", "", "", 0, 0, "")
        self.people = self.offers = self.slots_to_come = self.offers_after_slots = 0
        self.practice, self.shift = False, 0.0
        self.pivot: Pivot[Entry] = Pivot()

    def sealed(self, page: list[Entry]) -> Iterator[Entry]:
        for entry in page:
            if entry.number > self.last.number + 1:
                raise _Fault(self.last.number + 1, "it was removed, or moved from its place")
            try:
                is_sealed = entry.digest == entry.sealed_by(self.key, self.last.digest)
            except (TypeError, ValueError):
                is_sealed = False
            if not is_sealed:
                raise _Fault(entry.number, "it was altered, or the entries here were reordered")
            self.last = entry
            yield entry

    def check(self, entries: list[Entry]) -> None:
        """`entries` are sealed, so a fault here is the key holder's or the program's."""
        for (kind, by_slots), run in groupby(entries, lambda entry: (entry.kind, entry.basis == "slots")):
            alike = list(run)
            if bool(self.slots_to_come) != by_slots:
                raise _Fault(alike[0].number, "a batch with a fixed number of places is not whole")
            if kind == "person":
                self._check_people(alike, self.shift if by_slots else 0.0)
            elif kind in ("open", "amend"):
                self.version = Version.of(alike[-1])
                self.policy, self.practice = (
                    Policy(self.version.policy, self.functions),
                    self.version.practice,
                )
            elif kind == "slots":
                details = json.loads(alike[-1].details)
                self.slots_to_come, self.shift, self.pivot = details["draws"], details["shift"], Pivot()
                self.offers_after_slots = self.offers + details["slots"]

    def _check_people(self, entries: list[Entry], shift: float) -> None:
        inputs = [json.loads(entry.details)["inputs"] for entry in entries]
        people = self.policy.allocator.people(
            read_table(
                {name: [row[name] for row in inputs] for name in self.policy.columns}, self.policy.columns
            )
        )
        chances = self.policy.allocator.chances(people, shift).tolist()
        with self.store.reading() as connection:
            numbers = (entry.decided_by for entry in entries if entry.basis == "household")
            leads = {entry.number: entry for entry in among(connection, "number", numbers)}
        slack = _SLACK_WITH_FUNCTIONS if self.policy.allocator.functions else 0.0
        for entry, chance, need in zip(entries, chances, people.need.tolist(), strict=True):
            settled = [(entry, uniform(self.key, entry.person or "") < (entry.probability or 0))]
            if entry.basis == "household":
                if (lead := leads.get(entry.decided_by or 0)) is None or lead.number >= entry.number:
                    raise _Fault(entry.number, "it shares a draw that was not made")
                chance, settled = lead.probability, [(entry, bool(lead.offered))]
            elif entry.basis == "slots":
                settled = self._by_slots(entry)
            elif self.version.is_full(self.offers):
                chance = 0.0
            self.people += 1
            self.offers += bool(entry.offered) and entry.basis != "household"
            if abs(chance - (entry.probability or 0)) > slack or need != entry.need:
                raise _Fault(entry.number, "its chance is not the one that the policy gives")
            for whose, offered in settled:
                if whose.offered != offered:
                    raise _Fault(whose.number, "its offer is not the one that the draw gives")
            ends_slots = entry.basis == "slots" and not self.slots_to_come
            if entry.offers != self.offers or (ends_slots and self.offers != self.offers_after_slots):
                raise _Fault(entry.number, "the count of places given is wrong")

    def _by_slots(self, entry: Entry) -> list[tuple[Entry, bool]]:
        self.slots_to_come -= 1
        settled = self.pivot.meet(entry, entry.probability or 0.0, uniform(self.key, entry.person or ""))
        return settled if self.slots_to_come else settled + self.pivot.finish()

    def finish(self) -> None:
        if not self.last.number or self.slots_to_come:
            raise _Fault(self.last.number + 1, "it was removed")
        for column, draws in (
            (ENTRIES.c.person, ENTRIES.c.number),
            (ENTRIES.c.household, ENTRIES.c.decided_by),
        ):
            query = (
                sql.select(sql.func.max(ENTRIES.c.number))
                .where(IS_PERSON, column.is_not(None))
                .group_by(column)
            )
            with self.store.reading() as connection:
                if twice := connection.scalar(
                    query.having(sql.func.min(draws) < sql.func.max(draws)).limit(1)
                ):
                    raise _Fault(twice, f"it is a second draw for one {column.name}")


def verify(store: Store, key: bytes, functions: Functions | None, head: str | None) -> Verification:
    given = None if head is None else re.fullmatch(r"(?:(\d{1,18}):)?([0-9a-f]{64})", head.strip().lower())
    if head is not None and not given:
        raise NeedlotError(
            Message("{} is {}. Give it whole, as `verify` printed it: NUMBER:DIGEST.", opt.HEAD, quoted(head))
        )
    replay, seen = _Replay(store, key, functions), False
    try:
        for page in store.pages():
            sound: list[Entry] = []
            try:
                sound.extend(replay.sealed(page))
            finally:
                # An earlier fault among the sealed entries comes before a broken seal.
                replay.check(sound)
            seen = seen or (given is not None and any(entry.digest == given[2] for entry in sound))
        replay.finish()
        if given and not seen:
            if given[1] and int(given[1]) <= replay.last.number:
                raise _Fault(
                    int(given[1]), "it is not the head that was given, so the ledger was rewritten by then"
                )
            raise _Fault(
                replay.last.number + 1,
                "the ledger ends before the head that was given, so its tail was cut off",
            )
    except _Fault as fault:
        return Verification(
            False, replay.last.number, replay.people, None, fault.number, fault.problem, replay.practice
        )
    last = replay.last
    return Verification(
        True, last.number, replay.people, f"{last.number}:{last.digest}", None, None, replay.practice
    )
