"""The chain of sealed entries behind a ledger: its key, the version in force, and the one way to add to it."""

import json
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import sqlalchemy as sql

from needlot.errors import NeedlotError
from needlot.lottery import keys, queue
from needlot.lottery.draw import SCHEME
from needlot.lottery.entries import Chain, Entry, Version
from needlot.lottery.scored import refuse_misfit
from needlot.lottery.storage import store
from needlot.options import lottery as opt
from needlot.policy.policy import Policy
from needlot.policy.terms import Functions
from needlot.scoring.scorecard import Scorecard
from needlot.tables.writing import PathLike, at_home


@dataclass(frozen=True)
class Turn:
    """One writer's turn. What it adds to `chain` is committed whole, or not at all."""

    connection: sql.Connection
    chain: Chain
    version: Version
    policy: Policy
    check_seals: Callable[[Iterable[Entry]], None]


@dataclass(frozen=True)
class _InForce:
    version: Version
    policy: Policy
    seal: str
    checks: int


class Journal:
    def __init__(self, location: PathLike, key: PathLike | None, functions: Functions | None) -> None:
        self.store, self.functions = store.Store(location), functions
        self.key_fingerprint = self.store.key_fingerprint()
        self.key_path = _key_path(key, self.store, self.key_fingerprint)
        self._in_force: _InForce | None = None

    @cached_property
    def key(self) -> bytes:
        return keys.load_key(self.key_path, self.key_fingerprint)

    @cached_property
    def practice(self) -> bool:
        return self.versions()[0].practice

    @property
    def policy(self) -> Policy:
        known = self._still_in_force()
        return known.policy if known else Policy(self.versions()[-1].policy, self.functions)

    @property
    def version(self) -> Version:
        known = self._still_in_force()
        return known.version if known else self.versions()[-1]

    def _still_in_force(self) -> _InForce | None:
        if known := self._in_force:
            with self.store.reading() as connection:
                if store.version_seal(connection) == known.seal:
                    return known
        return None

    def versions(self) -> list[Version]:
        with self.store.reading() as connection:
            found = sorted(store.fetch(connection, store.ENTRIES.select().where(store.IS_VERSION)))
        try:
            if found:
                return list(map(Version.of, found))
        except (ValueError, KeyError, TypeError):
            pass
        raise self.store.altered()

    @contextmanager
    def appending(self, by: str | None) -> Iterator[Turn]:
        key = self.key
        with self.store.extending(self._keep_list) as (connection, last, new):
            head, known = self._last_if_sound(last), self._in_force
            if not known or (known.version.number, known.checks) != (head.policy_version, self.store.checks):
                # A later needlot may have amended the ledger since this process opened it.
                self.store.refuse_unknown(store.declared_format(connection))
                query = store.ENTRIES.select().where(
                    store.IS_VERSION, store.ENTRIES.c.policy_version == head.policy_version
                )
                numbers = [entry.number - back for entry in store.fetch(connection, query) for back in (0, 1)]
                entry = self._last_if_sound(store.among(connection, "number", numbers))
                version = Version.of(entry)
                policy = Policy(version.policy, self.functions)
                known = self._in_force = _InForce(version, policy, entry.digest, self.store.checks)
            check_seals = partial(self.check_seals, connection)
            turn = Turn(connection, Chain(key, head, by), known.version, known.policy, check_seals)
            yield turn
            new += turn.chain.entries

    def _keep_list(self, connection: sql.Connection, entries: list[Entry]) -> None:
        if self._in_force and (order := self._in_force.version.order):
            queue.absorb(connection, entries, order)

    def check_seals(self, connection: sql.Connection, entries: Iterable[Entry]) -> None:
        """Refuse recorded entries that the key did not seal. A reader who has no key cannot tell."""
        if not (entries := list(entries)):
            return
        try:
            key = self.key
        except NeedlotError:
            return
        digests = {entry.number: entry.digest for entry in entries}
        before = {entry.number - 1 for entry in entries} - digests.keys()
        digests |= {entry.number: entry.digest for entry in store.among(connection, "number", before)}
        if not all(_is_sealed(entry, key, digests.get(entry.number - 1, "")) for entry in entries):
            raise self.store.altered()

    def _last_if_sound(self, entries: list[Entry]) -> Entry:
        """So that nothing is drawn by, or chained to, an entry that the key did not seal."""
        previous = entries[0].digest if len(entries) > 1 else ""
        if not entries or not _is_sealed(entries[-1], self.key, previous):
            raise self.store.altered()
        return entries[-1]


def _is_sealed(entry: Entry, key: bytes, previous: str) -> bool:
    try:
        return entry.digest == entry.sealed_by(key, previous)
    except (TypeError, ValueError):
        return False


def version_details(
    policy: Policy, capacity: int | None, practice: bool, scorecard: Scorecard | None = None
) -> dict[str, Any]:
    """What an open or amend entry records."""
    capacity = opt.CAPACITY.optional(capacity)
    stored, terms = json.loads(policy.to_json()), {"capacity": capacity, "practice": practice}
    if scorecard is None:
        return {"policy": stored} | terms
    refuse_misfit(policy.file, scorecard)
    # An older needlot that is already running never looks at the format again. Finding no "policy" stops it,
    # where it would otherwise go on drawing on scores that people typed.
    return {"scored_policy": stored, "scorecard": json.loads(scorecard.to_json())} | terms


def start(
    location: PathLike,
    details: dict[str, Any],
    secret: bytes,
    key: PathLike | None = None,
    by: str | None = None,
) -> None:
    """Make a ledger and its key's file: both, or neither."""
    new, fingerprint = store.Store(location), keys.fingerprint(secret)
    first = Chain(secret, None, by).add("open", details | {"key_fingerprint": fingerprint, "scheme": SCHEME})
    key_path = _key_path(key, new, fingerprint)
    with ExitStack() as undo:
        undo.callback(new.close)
        if new.file:
            keys.create_private(new.file)
            undo.callback(new.file.unlink)
        keys.save_key(key_path, secret)
        undo.callback(key_path.unlink)
        new.create(fingerprint, first)
        undo.pop_all()
    new.close()


def _key_path(given: PathLike | None, where: store.Store, fingerprint: str) -> Path:
    return at_home(given) if given else keys.usual_path(where.file, fingerprint)
