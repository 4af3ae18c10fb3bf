"""Check a ledger: every entry by replay, and then the database that holds them."""

import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager, nullcontext
from dataclasses import asdict, dataclass
from typing import Any

import sqlalchemy as sql

from needlot.errors import NeedlotError, StorageError
from needlot.lottery.audit.draws_seen import DrawsSeen, Fault
from needlot.lottery.audit.replay import Replay
from needlot.lottery.audit.replay_tables import table_at_fault
from needlot.lottery.entries import Entry
from needlot.lottery.storage.database import DamageError
from needlot.lottery.storage.formats import format_needed
from needlot.lottery.storage.store import ENTRIES, Store, among, declared_format, fetch
from needlot.names import quoted
from needlot.options import Message
from needlot.options import lottery as opt
from needlot.policy.terms import Functions
from needlot.shown import Shown, report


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


def verify(
    store: Store,
    key: bytes,
    functions: Functions | None,
    head: str | None,
    known_damage: str | None = None,
    mend: Callable[[], None] | None = None,
) -> Verification:
    """`known_damage` was found in the database from which this one was copied.

    `mend` is called if a list's working tables are all that is wrong, and they are then checked again.
    """
    given = None if head is None else re.fullmatch(r"(?:(\d{1,18}):)?([0-9a-f]{64})", head.strip().lower())
    if head is not None and not given:
        raise NeedlotError(
            Message("{} is {}. Give it whole, as `verify` printed it: NUMBER:DIGEST.", opt.HEAD, quoted(head))
        )
    with closing(DrawsSeen()) as draws:
        rereading = _Rereading(store, key)
        replay = Replay(key, functions, draws, rereading)
        try:
            _replay_all(store, replay, given)
            if damage := known_damage or store.damage():
                problem = f"the entries before it replay, but the database is damaged ({damage})"
                raise Fault(replay.last.number + 1, problem)
            if replay.steps.order:
                _check_tables(rereading, replay, mend)
        except Fault as fault:
            store.distrust()
            return _failed(fault, replay)
        except StorageError as error:
            return damaged(error, replay)
    last = replay.last
    return Verification(
        True, last.number, replay.people, f"{last.number}:{last.digest}", None, None, replay.practice
    )


def damaged(error: StorageError, replay: Replay | None = None) -> Verification:
    """A database too damaged to read has failed. One that was not reached has not, so `error` is raised again."""
    if (cause := _damage_behind(error)) is None:
        raise error
    number = replay.last.number + 1 if replay else 1
    return _failed(Fault(number, f"the database is too damaged to be read from here on ({cause})"), replay)


def _failed(fault: Fault, replay: Replay | None) -> Verification:
    read = (replay.last.number, replay.people) if replay else (0, 0)
    return Verification(False, *read, None, fault.number, fault.problem, bool(replay and replay.practice))


def _damage_behind(error: StorageError) -> str | None:
    if isinstance(error, DamageError):
        return error.problem
    cause = getattr(error.__context__, "orig", None)
    # The codes are PostgreSQL's, and the words SQLite's.
    is_missing = getattr(cause, "sqlstate", None) in ("42P01", "42703") or str(cause).startswith("no such ")
    return "a table or a column is missing" if is_missing else None


def _replay_all(store: Store, replay: Replay, head: re.Match[str] | None) -> None:
    rows, has_head = _rows_in_table(store), False
    first_needing: dict[int, int] = {}
    for page in store.pages():
        replay.take(page)
        for entry in page:
            first_needing.setdefault(format_needed(entry), entry.number)
        has_head = has_head or (head is not None and any(entry.digest == head[2] for entry in page))
    replay.finish()
    last = replay.last.number
    if rows > last:
        raise Fault(last + 1, "the database is damaged: its table holds entries that its index hides")
    with store.reading() as connection:
        if (needed := max(first_needing)) > declared_format(connection):
            raise Fault(first_needing[needed], f"it needs ledger format {needed}, which is not declared")
    if head and not has_head:
        if head[1] and int(head[1]) <= last:
            raise Fault(
                int(head[1]), "it is not the head that was given, so the ledger was rewritten by then"
            )
        raise Fault(last + 1, "the ledger ends before the head that was given, so its tail was cut off")


class _Rereading:
    """Entries that are read a second time have their seals checked again. None of them is the first."""

    def __init__(self, store: Store, key: bytes) -> None:
        self._store, self._key = store, key
        self._held: sql.Connection | None = None

    def __call__(self, numbers: Iterable[int]) -> dict[int, Entry]:
        wanted = set(numbers)
        with nullcontext(self._held) if self._held else self._store.reading() as connection:
            read = among(connection, "number", wanted | {number - 1 for number in wanted})
        found = {entry.number: entry for entry in read}
        for number in sorted(wanted):
            entry, before = found.get(number), found.get(number - 1)
            if not (entry and before and entry.digest == entry.sealed_by(self._key, before.digest)):
                raise Fault(number, "it changed while the ledger was being verified")
        return found

    @contextmanager
    def at_one_moment(self) -> Iterator[sql.Connection]:
        """Every read meanwhile goes through this connection: in SQLite, another could wait behind a writer."""
        with self._store.reading() as connection:
            connection.rollback()
            begin = "begin" if self._store.file else "set transaction isolation level repeatable read"
            connection.exec_driver_sql(begin)
            self._held = connection
            try:
                yield connection
            finally:
                self._held = None
                connection.rollback()


def _check_tables(rereading: _Rereading, replay: Replay, mend: Callable[[], None] | None) -> None:
    """The list may have moved on since the replay, which first catches up."""
    with rereading.at_one_moment() as connection:
        later = ENTRIES.select().where(ENTRIES.c.number > replay.last.number).order_by(ENTRIES.c.number)
        replay.take(fetch(connection, later))
        table = table_at_fault(connection, replay.steps)
    if table and mend:
        mend()
        _check_tables(rereading, replay, None)
    elif table:
        raise Fault(
            replay.last.number + 1,
            f"the entries before it replay, but the list's working table {table} does not agree with them "
            "(a backup makes it anew, so take one and restore it)",
        )


def _rows_in_table(store: Store) -> int:
    """PostgreSQL finds pages through an index, so the rows are counted without it. SQLite reads the table."""
    if store.file:
        return 0
    with store.reading() as connection:
        return connection.scalar(sql.select(sql.func.count(ENTRIES.c.digest))) or 0
