"""The ledger's tables, in SQLite or PostgreSQL."""

import os
import re
import sqlite3
import threading
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import Any

import sqlalchemy as sql

from needlot.errors import NeedlotError, StorageError
from needlot.lottery.entries import Entry
from needlot.lottery.location import is_ledger, is_url

FORMAT = 1
_WAIT_SECONDS = 120
_PAGE = 5000
_LOCK = int.from_bytes(b"needlot", "big")

# A fixed pool: under load, connections beyond it would be opened and closed for each request.
_ENGINE = {"hide_parameters": True, "pool_size": 8, "max_overflow": 0, "pool_timeout": _WAIT_SECONDS}

_SCHEMA = sql.MetaData()
_WHOLE = sql.BigInteger().with_variant(sql.Integer, "sqlite")
ABOUT = sql.Table(
    "needlot_ledger",
    _SCHEMA,
    sql.Column("format", sql.Integer, primary_key=True, autoincrement=False),
    sql.Column("key_fingerprint", sql.Text, nullable=False),
)
_TYPES: dict[str, Any] = dict.fromkeys(
    ("number", "policy_version", "offers", "decided_by", "offered"), _WHOLE
)
_TYPES |= dict.fromkeys(("need", "probability"), sql.Double)
ENTRIES = sql.Table(
    "needlot_entries",
    _SCHEMA,
    *(
        sql.Column(name, _TYPES.get(name, sql.Text), primary_key=name == "number", autoincrement=False)
        for name in Entry._fields
    ),
)
TOKENS = sql.Table(
    "needlot_tokens",
    _SCHEMA,
    sql.Column("name", sql.Text, primary_key=True),
    sql.Column("role", sql.Text, nullable=False),
    sql.Column("hash", sql.Text, nullable=False, unique=True),
    sql.Column("created", sql.Text, nullable=False),
    sql.Column("revoked", sql.Text),
)
# Written out, because a partial index serves only a query that holds the same literal.
IS_PERSON, IS_VERSION = sql.text("kind = 'person'"), sql.text("kind in ('open', 'amend')")
for _name, _column, _where, _unique in (
    ("one_draw_each", "person", IS_PERSON, True),
    ("alike", "person_like", sql.text("person_like is not null"), False),
    ("households", "household_like", sql.text("household_like is not null"), False),
    ("terms", "policy_version", IS_VERSION, True),
):
    sql.Index(
        f"needlot_{_name}", ENTRIES.c[_column], unique=_unique, sqlite_where=_where, postgresql_where=_where
    )

_APPEND_ONLY = {
    "sqlite": [
        f"create trigger needlot_no_{act} before {act} on needlot_entries "
        "begin select raise(abort, 'the ledger is append-only'); end"
        for act in ("update", "delete")
    ],
    "postgresql": [
        "create or replace function needlot_refuse() returns trigger language plpgsql "
        "as $$ begin raise exception 'the ledger is append-only'; end $$",
        "create trigger needlot_append_only before update or delete or truncate on needlot_entries "
        "execute function needlot_refuse()",
    ],
}
_LAST_TWO = ENTRIES.select().order_by(ENTRIES.c.number.desc()).limit(2)
_LATEST_VERSION = sql.select(ENTRIES.c.policy_version).order_by(ENTRIES.c.number.desc()).limit(1)
_IN_A_HOUSEHOLD = (
    ENTRIES.select().where(ENTRIES.c.household_like.is_not(None)).order_by(ENTRIES.c.household_like).limit(1)
)
_AMONG = {
    name: ENTRIES.select().where(ENTRIES.c[name].in_(sql.bindparam("values", expanding=True)))
    for name in ("number", "person_like", "household_like")
}


class Store:
    def __init__(self, location: str | os.PathLike[str]) -> None:
        self._turn = threading.Lock()
        self.file: Path | None = None
        if is_url(location):
            self.name = re.sub(r"(?<=://).*@|\?.*", "", str(location), flags=re.DOTALL)
            try:
                url = sql.make_url(str(location)).set(drivername="postgresql+psycopg")
            except (sql.exc.ArgumentError, ValueError):
                url = None
            if url is None or not str(location).lower().startswith("postgres"):
                raise NeedlotError(
                    "That is no ledger's address. Give a file, or postgresql://USER@HOST/DATABASE."
                )
            self._engine = sql.create_engine(
                url,
                isolation_level="READ COMMITTED",
                pool_pre_ping=True,
                **_ENGINE,
                connect_args={"client_encoding": "utf8", "connect_timeout": 20},
            )
            settings = [
                "set synchronous_commit = on",
                "set extra_float_digits = 3",
                f"set lock_timeout = '{_WAIT_SECONDS}s'",
            ]
        else:
            self.name, self.file = str(location), Path(location).expanduser()
            address = self.file.absolute().as_uri() + "?mode=rw"
            self._engine = sql.create_engine(
                "sqlite://",
                creator=lambda: sqlite3.connect(
                    address, _WAIT_SECONDS, isolation_level=None, check_same_thread=False, uri=True
                ),
                poolclass=sql.QueuePool,
                **_ENGINE,
            )
            # A rollback journal, not WAL: every committed draw is then in the one file that gets backed up.
            settings = ["pragma synchronous = extra", "pragma fullfsync = on"]

        @sql.event.listens_for(self._engine, "connect")
        def configure(connection: Any, _: Any) -> None:
            for setting in settings:
                connection.execute(setting)
            connection.commit()

    def altered(self) -> StorageError:
        return StorageError(f"The ledger {self.name} has been altered. Run `needlot lottery verify` on it.")

    def close(self) -> None:
        self._engine.dispose()

    @contextmanager
    def reading(self) -> Iterator[sql.Connection]:
        try:
            with self._engine.connect() as connection:
                yield connection
        except (sql.exc.SQLAlchemyError, self._engine.dialect.loaded_dbapi.Error) as error:
            # The first line alone: the later ones can quote a row.
            cause = (
                getattr(error, "orig", type(error).__name__)
                if isinstance(error, sql.exc.SQLAlchemyError)
                else error
            )
            reason = str(cause).partition("\n")[0]
            raise StorageError(
                f"The ledger {self.name} could not be used ({reason}). Nothing is half recorded. Mend that and "
                "try again: anyone already recorded gets the same answer."
            ) from None

    @contextmanager
    def writing(self) -> Iterator[sql.Connection]:
        """One writer at a time, across threads, processes and machines. It commits on leaving."""
        with self._turn, self.reading() as connection:
            connection.exec_driver_sql(
                "begin immediate" if self.file else f"select pg_advisory_xact_lock({_LOCK})"
            )
            yield connection
            connection.commit()

    def create(self, key_fingerprint: str, first: Entry) -> None:
        with self.writing() as connection:
            if sql.inspect(connection).has_table(ENTRIES.name):
                raise NeedlotError(f"{self.name} holds a ledger already. Use it, or choose another database.")
            _SCHEMA.create_all(connection)
            for statement in _APPEND_ONLY[connection.dialect.name]:
                connection.exec_driver_sql(statement)
            connection.execute(ABOUT.insert().values(format=FORMAT, key_fingerprint=key_fingerprint))
            append(connection, [first])

    def key_fingerprint(self) -> str:
        absent = NeedlotError(
            f"There is no ledger at {self.name}. Check the name, or make one with `lottery open`."
        )
        if self.file and not (
            self.file.is_file() and (is_ledger(self.file) or not os.access(self.file, os.R_OK))
        ):
            raise absent
        with self.reading() as connection:
            about = (
                sql.inspect(connection).has_table(ABOUT.name) and connection.execute(ABOUT.select()).first()
            )
        if not about:
            raise absent
        if about.format != FORMAT:
            raise NeedlotError(
                f"{self.name} has ledger format {about.format}, not {FORMAT}. Upgrade needlot."
            )
        return about.key_fingerprint

    def pages(self) -> Iterator[list[Entry]]:
        """Every entry in order. Each page is a short read of its own, so that nobody's draw waits for it."""
        query = ordered = ENTRIES.select().order_by(ENTRIES.c.number).limit(_PAGE)
        while True:
            with self.reading() as connection:
                page = fetch(connection, query)
            if page:
                yield page
            if len(page) < _PAGE:
                return
            query = ordered.where(ENTRIES.c.number > page[-1].number)


def fetch(connection: sql.Connection, query: Any, parameters: dict[str, Any] | None = None) -> list[Entry]:
    return list(map(Entry._make, connection.execute(query, parameters).all()))


def last_two(connection: sql.Connection) -> list[Entry]:
    return fetch(connection, _LAST_TWO)[::-1]


def latest_version(connection: sql.Connection) -> int | None:
    return connection.scalar(_LATEST_VERSION)


def any_in_a_household(connection: sql.Connection) -> Entry | None:
    return next(iter(fetch(connection, _IN_A_HOUSEHOLD)), None)


def among(connection: sql.Connection, column: str, values: Iterable[object]) -> list[Entry]:
    """The entries, in order, that have one of `values` in `column`."""
    found, rest = [], iter(set(values))
    while chunk := list(islice(rest, _PAGE)):
        found += fetch(connection, _AMONG[column], {"values": chunk})
    return sorted(found)


def append(connection: sql.Connection, entries: Sequence[Entry]) -> None:
    if connection.dialect.name == "postgresql" and len(entries) > 10:
        # A statement for each row would take most of a large batch's time.
        cursor: Any = connection.connection.cursor()
        with cursor, cursor.copy(f"copy {ENTRIES.name} ({', '.join(Entry._fields)}) from stdin") as copy:
            for entry in entries:
                copy.write_row(entry)
        return
    for start in range(0, len(entries), _PAGE):
        connection.execute(ENTRIES.insert(), [entry._asdict() for entry in entries[start : start + _PAGE]])
