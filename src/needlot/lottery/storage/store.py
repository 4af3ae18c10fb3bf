"""The ledger's tables, in SQLite or PostgreSQL: who may read and write them, and when."""

import os
import threading
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import sqlalchemy as sql

from needlot.errors import NeedlotError, StorageError
from needlot.lottery.rules.codec import FORMATS, EntryRow
from needlot.lottery.storage import deadline
from needlot.lottery.storage.database import CONNECTIONS, DamageError, Database, Reading
from needlot.lottery.storage.location import is_url
from needlot.lottery.storage.on_sqlite import SQLite
from needlot.lottery.storage.schema import ABOUT as ABOUT
from needlot.lottery.storage.schema import ENTRIES as ENTRIES
from needlot.lottery.storage.schema import IS_PERSON as IS_PERSON
from needlot.lottery.storage.schema import IS_VERSION as IS_VERSION
from needlot.lottery.storage.schema import SCHEMA
from needlot.lottery.storage.schema import TOKENS as TOKENS

_PAGE = 5000
# SQLite's limit before 3.32.
_VARIABLES = 999

_INSERT = f"insert into {ENTRIES.name} values ({', '.join('?' * len(EntryRow._fields))})"
_LAST_TWO = ENTRIES.select().order_by(ENTRIES.c.number.desc()).limit(2)
_LAST_PERSON = ENTRIES.select().where(IS_PERSON).order_by(ENTRIES.c.number.desc()).limit(1)
_VERSION_SEAL = (
    sql.select(ENTRIES.c.digest).where(IS_VERSION).order_by(ENTRIES.c.policy_version.desc()).limit(1)
)
_IN_A_HOUSEHOLD = (
    ENTRIES.select().where(ENTRIES.c.household_like.is_not(None)).order_by(ENTRIES.c.household_like).limit(1)
)
_AMONG = {
    name: ENTRIES.select().where(ENTRIES.c[name].in_(sql.bindparam("values", expanding=True)))
    for name in ("number", "person_like", "household_like")
}


class _Sound(NamedTuple):
    """How the ledger stood when it was last known to be sound."""

    head: EntryRow
    storage: object
    written: object


class Store:
    def __init__(self, location: str | os.PathLike[str]) -> None:
        self.file: Path | None = None
        self._database: Database
        if is_url(location):
            # Imported late, so that a ledger in a file needs no PostgreSQL driver.
            try:
                from needlot.lottery.storage.on_postgres import PostgreSQL
            except ImportError:
                raise NeedlotError(
                    "A ledger in PostgreSQL needs psycopg and PostgreSQL's client library. Install them, or "
                    "keep the ledger in a file."
                ) from None
            self._database = PostgreSQL(str(location))
        else:
            self._database = in_file = SQLite(location)
            self.file = in_file.file
        self.name = self._database.name
        self._turn, self._connections = threading.Lock(), threading.Semaphore(CONNECTIONS)
        self._sound: _Sound | None = None
        # Rises with each full check. What was remembered of the ledger before one may be another file's.
        self.checks = 0

    def altered(self) -> StorageError:
        return StorageError(f"The ledger {self.name} has been altered. Run `needlot lottery verify` on it.")

    def close(self) -> None:
        self._database.engine.dispose()

    @contextmanager
    def reading(self) -> Iterator[sql.Connection]:
        with self._connected(deadline.until()) as connection:
            yield connection

    @contextmanager
    def writing(self) -> Iterator[sql.Connection]:
        """One writer at a time, across threads, processes and machines. It commits on leaving."""
        end = deadline.until()
        with self._holding(self._turn, end), self._connected(end) as connection:
            with self._database.locked(connection, end):
                sound, before = self._sound, self._database.stamp(connection)
                yield connection
            if sound and sound[1:] == before:
                self._note_sound(connection, sound.head)

    @contextmanager
    def extending(self) -> Iterator[tuple[sql.Connection, list[EntryRow], list[EntryRow]]]:
        """Like `writing`, but check the database first. Yields its last two rows, and a list for new ones."""
        end = deadline.until()
        with self._holding(self._turn, end):
            for _ in range(3):
                if self._sound is None:
                    self._check(end)
                with self._connected(end) as connection:
                    with self._database.locked(connection, end):
                        last, new = last_two(connection), list[EntryRow]()
                        if not self._is_still_sound(connection, last):
                            self._sound = None
                            continue
                        yield connection, last, new
                        append(connection, new)
                    if self._sound:
                        self._note_sound(connection, (new or last)[-1])
                    return
        raise self._database.unusable("another program keeps changing it")

    def damage(self) -> str | None:
        """What is wrong with the database beneath the entries, if anything. It writes nothing.

        That is a missing index or trigger, a malformed file, an index that disagrees with the table, or a
        second draw. The same check comes before a process's first draw.
        """
        try:
            with self.reading() as connection:
                missing = self._database.missing(connection)
            problem = f"it has lost {', '.join(missing)}" if missing else self._database.damage(self.reading)
        except DamageError as error:
            problem = error.problem
        if problem:
            self.distrust()
        return problem

    def distrust(self) -> None:
        """Check the whole ledger again before the next draw."""
        self._sound = None

    def _check(self, end: float) -> None:
        """Without the write lock, so that other processes go on drawing."""
        database = self._database
        with self._connected(end) as connection:
            stamp, last = database.stamp(connection), last_two(connection)
            is_current = database.is_current(connection)
        with deadline.deadline(end):
            if problem := self.damage():
                raise DamageError(self.name, problem)
        if not last:
            raise self.altered()
        self._sound = _Sound(last[-1], *stamp)
        self.checks += 1
        if not is_current:
            self._sound = None
            with self._connected(end) as connection:
                with database.locked(connection, end):
                    database.upgrade(connection)
                self._sound = _Sound(last[-1], stamp[0], database.stamp(connection)[1])

    def _note_sound(self, connection: sql.Connection, head: EntryRow) -> None:
        if sound := self._sound:
            self._sound = _Sound(head, sound.storage, self._database.stamp(connection)[1])

    def _is_still_sound(self, connection: sql.Connection, last: list[EntryRow]) -> bool:
        """Whether all that has happened since is that other writers added to it."""
        sound, (storage, written) = self._sound, self._database.stamp(connection)
        if not sound or not last or storage != sound.storage:
            return False
        if last[-1] == sound.head:
            return written == sound.written
        is_continued = sound.head in last or among(connection, "number", [sound.head.number]) == [sound.head]
        return is_continued and self._database.is_indexed(connection, sound.head.number, last[-1].number)

    @contextmanager
    def _holding(self, lock: "threading.Lock | threading.Semaphore", end: float) -> Iterator[None]:
        if not lock.acquire(timeout=deadline.left(end)):
            raise self._database.unusable("it was busy for too long")
        try:
            yield
        finally:
            lock.release()

    @contextmanager
    def _connected(self, end: float) -> Iterator[sql.Connection]:
        engine = self._database.engine
        try:
            with self._holding(self._connections, end), ExitStack() as stack:
                with deadline.deadline(end):
                    connection = stack.enter_context(engine.connect())
                with self._database.bounded(connection, end):
                    yield connection
        except sql.exc.SQLAlchemyError as error:
            cause = getattr(error, "orig", None) or Exception(type(error).__name__)
            raise self._database.explain(cause) from None
        except engine.dialect.loaded_dbapi.Error as error:
            raise self._database.explain(error) from None

    @contextmanager
    def creating(self, key_fingerprint: str) -> Iterator[sql.Connection]:
        """Make the tables. They are committed together with whatever the caller puts in them."""
        with self.writing() as connection:
            if self._database.holds_ledger(connection):
                raise NeedlotError(f"{self.name} holds a ledger already. Use it, or choose another database.")
            SCHEMA.create_all(connection)
            self._database.guard_new(connection)
            connection.execute(ABOUT.insert().values(format=FORMATS[0], key_fingerprint=key_fingerprint))
            yield connection

    @contextmanager
    def snapshot(self) -> Iterator[sql.Connection]:
        """Like `reading`, but every query sees the ledger at the same moment. In SQLite, commits wait for it."""
        with self.reading() as connection:
            connection.rollback()
            connection.exec_driver_sql(
                "begin" if self.file else "set transaction isolation level repeatable read"
            )
            try:
                yield connection
            finally:
                connection.rollback()

    def key_fingerprint(self) -> str:
        self._database.check_place()
        with self.reading() as connection:
            about = (
                sql.inspect(connection).has_table(ABOUT.name) and connection.execute(ABOUT.select()).first()
            )
        if not about:
            raise self._database.absent()
        self.refuse_unknown(about.format)
        self._database.fingerprint = about.key_fingerprint
        return about.key_fingerprint

    def refuse_unknown(self, format: object) -> None:
        if format not in FORMATS:
            raise NeedlotError(
                f"{self.name} has ledger format {format}, and this needlot reads up to {FORMATS[-1]}. "
                "Upgrade needlot."
            )

    def pages(self) -> Iterator[list[EntryRow]]:
        """Yield every row in order. Each page is a short read of its own, so that nobody's draw waits for it."""
        return read_pages(self.reading)


def read_pages(reading: Reading, after: int | None = None) -> Iterator[list[EntryRow]]:
    ordered = ENTRIES.select().order_by(ENTRIES.c.number).limit(_PAGE)
    while True:
        with reading() as connection:
            page = fetch(connection, ordered if after is None else ordered.where(ENTRIES.c.number > after))
        if page:
            yield page
        if len(page) < _PAGE:
            return
        after = page[-1].number


def fetch(connection: sql.Connection, query: Any, parameters: dict[str, Any] | None = None) -> list[EntryRow]:
    return list(map(EntryRow._make, connection.execute(query, parameters).all()))


def last_two(connection: sql.Connection) -> list[EntryRow]:
    return fetch(connection, _LAST_TWO)[::-1]


def version_seal(connection: sql.Connection) -> str | None:
    """The digest of the entry that began the version in force."""
    return connection.scalar(_VERSION_SEAL)


def last_person(connection: sql.Connection) -> EntryRow | None:
    return next(iter(fetch(connection, _LAST_PERSON)), None)


def any_in_a_household(connection: sql.Connection) -> EntryRow | None:
    return next(iter(fetch(connection, _IN_A_HOUSEHOLD)), None)


def among(connection: sql.Connection, column: str, values: Iterable[object]) -> list[EntryRow]:
    """The entries, in order, that have one of `values` in `column`."""
    found, rest = [], iter(set(values))
    while chunk := list(islice(rest, _VARIABLES)):
        found += fetch(connection, _AMONG[column], {"values": chunk})
    return sorted(found)


def run_many(connection: sql.Connection, statement: str, rows: Sequence[tuple[Any, ...]]) -> None:
    """Once for each row, whose values fill the `?` marks. The driver alone does this several times faster."""
    if rows:
        mark = "%s" if connection.dialect.name == "postgresql" else "?"
        connection.exec_driver_sql(statement.replace("?", mark), list(map(tuple, rows)))


def declared_format(connection: sql.Connection) -> int:
    return connection.scalar(sql.select(ABOUT.c.format)) or 0


def raise_format(connection: sql.Connection, needed: int) -> None:
    if needed > FORMATS[0] and needed > declared_format(connection):
        connection.execute(ABOUT.update().values(format=needed))


def append(connection: sql.Connection, entries: Sequence[EntryRow]) -> None:
    for start in range(0, len(entries), _PAGE):
        page = entries[start : start + _PAGE]
        if connection.dialect.name == "postgresql" and len(page) > 1:
            from needlot.lottery.storage.on_postgres import insert_many

            insert_many(connection, page)
        else:
            run_many(connection, _INSERT, page)
