"""A lottery's ledger: one person, one draw."""

import json
import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import polars as pl
import sqlalchemy as sql

from needlot.errors import FieldError, NeedlotError, UnknownPersonError
from needlot.lottery import keys, store
from needlot.lottery.arrivals import Batch, composed, newcomers, recorded_people
from needlot.lottery.assigning import Drawing
from needlot.lottery.draw import SCHEME
from needlot.lottery.entries import Chain, Entry, Version, as_words
from needlot.lottery.export import read_record
from needlot.lottery.households import Households
from needlot.lottery.results import Answer, Assignment
from needlot.lottery.status import Status, status
from needlot.lottery.tokens import Tokens
from needlot.lottery.verify import Verification, verify
from needlot.options import as_choice, as_column, as_count, as_kind, as_names
from needlot.policy.policy import Policy
from needlot.policy.terms import Functions
from needlot.shown import report
from needlot.tables import Data, read_table
from needlot.tables.ids import likeness
from needlot.tables.names import quoted
from needlot.tables.writing import PathLike

NOTES = ("override", "withdrawal", "correction", "take-up")


class Ledger:
    """An existing ledger: a SQLite file, or a postgresql:// URL. `Ledger.open` starts a new one.

    `key` is the key's file, if it is not in its usual place. Reading needs no key; writing and `verify` do.
    `functions` gives back those of any `Custom` limits.
    """

    def __init__(
        self, location: PathLike, key: PathLike | None = None, functions: Functions | None = None
    ) -> None:
        self._store, self._functions = store.Store(location), functions
        self.key_fingerprint = self._store.key_fingerprint()
        self.key_path = (
            Path(key).expanduser() if key else keys.usual_path(self._store.file, self.key_fingerprint)
        )
        self._in_force: tuple[Version, Policy] | None = None

    @classmethod
    def open(
        cls,
        location: PathLike,
        policy: Policy | PathLike,
        *,
        capacity: int | None = None,
        practice: bool = False,
        key: PathLike | None = None,
        by: str | None = None,
    ) -> "Ledger":
        """Start a lottery, with a new key."""
        policy = _as_policy(policy)
        cls._start(location, _version_details(policy, capacity, bool(practice)), keys.new_key(), key, by)
        return cls(location, key, policy.allocator.functions)

    @classmethod
    def _rehearsal(cls, location: PathLike, policy: Policy, secret: bytes) -> "Ledger":
        """A practice ledger under a key that is no secret, so that a simulation can be repeated."""
        cls._start(location, _version_details(policy, None, True), secret, None, None)
        return cls(location, None, policy.allocator.functions)

    @staticmethod
    def _start(
        location: PathLike, details: dict[str, Any], secret: bytes, key: PathLike | None, by: str | None
    ) -> None:
        new = store.Store(location)
        details = details | {"key_fingerprint": keys.fingerprint(secret), "scheme": SCHEME}
        first = Chain(secret, None, by).add("open", details)
        key_path = Path(key).expanduser() if key else keys.usual_path(new.file, keys.fingerprint(secret))
        with ExitStack() as undo:
            undo.callback(new.close)
            if new.file:
                keys.create_private(new.file)
                undo.callback(new.file.unlink)
            keys.save_key(key_path, secret)
            undo.callback(key_path.unlink)
            new.create(keys.fingerprint(secret), first)
            undo.pop_all()
        new.close()

    def __repr__(self) -> str:
        return f"<{'Practice ledger' if self.practice else 'Ledger'} {self._store.name}>"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Let go of the database. The lottery itself stays open."""
        self._store.close()

    @cached_property
    def _key(self) -> bytes:
        return keys.load_key(self.key_path, self.key_fingerprint)

    @cached_property
    def practice(self) -> bool:
        return self._versions()[0].practice

    @property
    def policy(self) -> Policy:
        """The policy in force."""
        if known := self._in_force:
            with self._store.reading() as connection:
                if store.latest_version(connection) == known[0].number:
                    return known[1]
        return Policy(self._versions()[-1].policy, self._functions)

    @property
    def tokens(self) -> Tokens:
        return Tokens(self._store)

    def _versions(self) -> list[Version]:
        with self._store.reading() as connection:
            found = sorted(store.fetch(connection, store.ENTRIES.select().where(store.IS_VERSION)))
        try:
            if found:
                return list(map(Version.of, found))
        except (ValueError, KeyError, TypeError):
            pass
        raise self._store.altered()

    def _last_if_sound(self, entries: list[Entry]) -> Entry:
        """So that nothing is drawn by, or chained to, an entry that the key did not seal."""
        if not entries or entries[-1].digest != entries[-1].sealed_by(
            self._key, entries[0].digest if entries[1:] else ""
        ):
            raise self._store.altered()
        return entries[-1]

    @contextmanager
    def _appending(self, by: str | None) -> Iterator[tuple[sql.Connection, Chain, Version, Policy]]:
        key = self._key
        with self._store.writing() as connection:
            head = self._last_if_sound(store.last_two(connection))
            if self._in_force is None or self._in_force[0].number != head.policy_version:
                query = store.ENTRIES.select().where(
                    store.IS_VERSION, store.ENTRIES.c.policy_version == head.policy_version
                )
                numbers = [entry.number - back for entry in store.fetch(connection, query) for back in (0, 1)]
                version = Version.of(self._last_if_sound(store.among(connection, "number", numbers)))
                self._in_force = version, Policy(version.policy, self._functions)
            chain = Chain(key, head, by)
            yield connection, chain, *self._in_force
            store.append(connection, chain.entries)

    def assign(
        self,
        people: Data,
        id: str = "id",
        *,
        household: str | None = None,
        slots: int | None = None,
        keep: str | Sequence[str] = (),
        distinct: str | Sequence[str] | None = None,
        by: str | None = None,
    ) -> Assignment:
        """Draw everyone who is new, all or nothing, and give everyone's answer once it is committed.

        `slots` fills exactly that many places among the new. `keep` names further columns to record.
        `distinct` names ids that only look like others.
        """
        slots = None if slots is None else as_count("--slots", slots)
        named = [as_column("--id", id), *([] if household is None else [as_column("--household", household)])]
        table = read_table(people, [*named, *as_names(keep)], everything=True)
        batch = Batch.of(
            table, id, household, as_names(keep), [distinct] if isinstance(distinct, str) else distinct or ()
        )
        done = self._assign(batch, slots, by)
        return replace(done, warnings=[*table.notes, *keys.exposure(self.key_path), *done.warnings])

    def _assign(
        self, batch: Batch, slots: int | None, by: str | None, senders: Sequence[str] = ()
    ) -> Assignment:
        """`senders`, one for each row, are recorded in place of `by`."""
        with self._appending(by) as (connection, chain, version, policy):
            chain.senders = dict(zip(batch.ids, senders, strict=False))
            recorded = recorded_people(connection, batch)
            new, homes = newcomers(batch, recorded, policy), Households.of(connection, batch, recorded)
            homes.record(chain)
            warnings = homes.warnings + (
                Drawing(chain, new, policy, version, homes).run(slots) if new else []
            )
        entries = {entry.person or "": entry for entry in chain.entries} | recorded
        answers, seen = [], set(recorded)
        for person in batch.ids:
            answers.append(Answer.of(entries[person], person in seen, version.practice))
            seen.add(person)
        named = tuple(filter(None, (batch.id_column, batch.household_column)))
        return Assignment(
            answers, version.practice, warnings + _about_repeats(batch, answers, slots), batch.table, named
        )

    def lookup(self, id: str) -> Answer:
        """A recorded person's answer. Nothing is drawn."""
        with self._store.reading() as connection:
            entry = histories(connection, [id])[0][0]
        return Answer.of(entry, True, self.practice)

    def note(
        self,
        id: str | Sequence[str],
        kind: str,
        reason: str,
        *,
        received: bool | None = None,
        by: str | None = None,
    ) -> int:
        """Add a note for one person or several, and say how many were added. The draw stands.

        `received` says whether they had the service: yes for take-up, and the opposite of the offer for an
        override, unless given. A note that repeats the person's last one is not added again.
        """
        kind, reason = as_choice("--kind", kind, NOTES), as_words("--reason", reason)
        if received not in (None, True, False):
            raise FieldError(f"received is {received!r}. Give True or False.", "received")
        with self._appending(by) as (connection, chain, _, _):
            for history in histories(connection, id if isinstance(id, list | tuple) else [id]):
                first, last = history[0], history[-1]
                usual = {"take-up": True, "override": not first.offered}.get(kind)
                details = {
                    "note": kind,
                    "reason": reason,
                    "received": usual if received is None else bool(received),
                }
                if json.loads(last.details) != details:
                    chain.add("note", details, person=first.person, person_like=first.person_like)
        return len(chain.entries)

    def amend(
        self,
        policy: Policy | PathLike | None,
        reason: str,
        *,
        capacity: int | None = None,
        by: str | None = None,
    ) -> int:
        """Start a version with a new policy or capacity, and give its number. Earlier chances stand."""
        given, reason = None if policy is None else _as_policy(policy), as_words("--reason", reason)
        with self._appending(by) as (_, chain, version, current):
            details = _version_details(
                given or current, version.capacity if capacity is None else capacity, version.practice
            )
            if details == _version_details(current, version.capacity, version.practice):
                raise NeedlotError(
                    f"That is what version {version.number} says already. Give a new --policy or --capacity."
                )
            if capacity is not None and capacity < chain.head.offers:
                raise NeedlotError(
                    f"--capacity is {capacity:,}, but {chain.head.offers:,} places are given. Raise it."
                )
            chain.add("amend", details | {"reason": reason})
        self._functions = {**(self._functions or {}), **(given or current).allocator.functions}
        return chain.head.policy_version

    def verify(self, head: str | None = None) -> Verification:
        """Replay every seal, chance and draw. `head`, from an earlier verification, also exposes a cut-off tail."""
        return verify(self._store, self._key, self._functions, head)

    def status(self, arrivals_per_month: float | None = None) -> Status:
        return status(read_record(self._store), arrivals_per_month)

    def export(self) -> pl.DataFrame:
        """The analysis table: one row for each person."""
        return read_record(self._store).people

    def plan(self) -> str:
        """The analysis plan, as it stood at opening."""
        return report.analysis_plan(self._versions()[0], self.key_fingerprint)


def _as_policy(policy: Policy | PathLike) -> Policy:
    if isinstance(policy, str | os.PathLike):
        return Policy.load(policy)
    return as_kind(policy, Policy, "design.policy, or a saved policy's path")


def _version_details(policy: Policy, capacity: int | None, practice: bool) -> dict[str, Any]:
    capacity = None if capacity is None else as_count("--capacity", capacity)
    return {"policy": json.loads(policy.to_json()), "capacity": capacity, "practice": practice}


def histories(connection: sql.Connection, given: Sequence[object]) -> list[list[Entry]]:
    """Each person's record, then their notes."""
    ids = map(composed, read_table({"id": list(given)}, ["id"]).ids("id").to_list())
    found: dict[str, list[Entry]] = {id: [] for id in ids}
    alike = store.among(connection, "person_like", map(likeness, found))
    for entry in alike:
        found.get(entry.person or "", []).append(entry)
    for id in (id for id, entries in found.items() if not entries):
        near = [
            f" Did you mean {quoted(entry.person)}?" for entry in alike if entry.person_like == likeness(id)
        ]
        rule = "Nobody in the ledger has this id." + (
            " One differs only in case, spacing, hyphens or leading zeros." if near else ""
        )
        raise UnknownPersonError(
            f"Nobody in the ledger has the id {quoted(id)}.{''.join(near[:1])} Check it.", "id", rule
        )
    return list(found.values())


def _about_repeats(batch: Batch, answers: list[Answer], slots: int | None) -> list[str]:
    found = []
    if batch.keep and any(answer.repeat for answer in answers):
        found.append("--keep records columns for new people alone. A returning person's record stands.")
    if slots and len({answer.repeat for answer in answers}) > 1:
        found.append(
            f"The {slots:,} places were for new draws alone. Offers that repeats hold are not among them."
        )
    return found
