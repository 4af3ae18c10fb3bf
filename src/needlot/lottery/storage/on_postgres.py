"""A ledger in a PostgreSQL database."""

import json
import re
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import psycopg
import sqlalchemy as sql
from psycopg.conninfo import conninfo_to_dict

from needlot.errors import FieldError, NeedlotError
from needlot.lottery.rules.codec import EntryRow
from needlot.lottery.storage import deadline
from needlot.lottery.storage.database import ENGINE, DamageError, Database, Reading, Stamp, driver_of
from needlot.lottery.storage.schema import IDS, INDEXES, SECOND_DRAWS

_LOCK = int.from_bytes(b"needlot", "big")
_ENCODING = "UTF8"
# A working server gets this much longer, so that it can report its own timeout.
_GRACE_SECONDS = 1
_KEEPALIVES = {"keepalives_idle": 15, "keepalives_interval": 5, "keepalives_count": 3}
_SETTINGS = (
    "set synchronous_commit = on; set extra_float_digits = 3; set jit = off; set tcp_user_timeout = '30s'; "
    + "; ".join(f"set tcp_{name} = {value}" for name, value in _KEEPALIVES.items())
)
_LEDGERS = """select quote_ident(nspname), pg_table_is_visible(c.oid), has_schema_privilege(n.oid, 'usage')
from pg_class c join pg_namespace n on n.oid = relnamespace
where relname = 'needlot_entries' and relkind = 'r' and relpersistence <> 't' order by 2 desc, 1"""
_HAS_BYTE_ORDER = f"""select count(*) = {len(IDS)} from pg_attribute join pg_collation c on c.oid = attcollation
where attrelid = to_regclass('needlot_entries') and attname in {IDS} and collname = 'C'"""
_INDEXES_AND_TRIGGERS = """select relname from pg_index join pg_class c on c.oid = indexrelid
where indrelid = 'needlot_entries'::regclass and indisvalid and indisready
union select tgname from pg_trigger where tgrelid = 'needlot_entries'::regclass and tgenabled in ('O', 'A')"""
_COLUMNS = ", ".join(EntryRow._fields)


class _PostgresConnection(psycopg.Connection[Any]):
    """Times out if the server does not answer. Keepalives miss a stopped server, since its machine answers them."""

    timeout: float | None = None
    server: object = None

    def wait(self, gen: Any, *arguments: Any, **named: Any) -> Any:
        seconds = deadline.left(deadline.until()) if self.timeout is None else self.timeout
        try:
            return super().wait(
                _with_timeout(gen, time.monotonic() + seconds + _GRACE_SECONDS), *arguments, **named
            )
        except TimeoutError:
            self.pgconn.finish()
            raise psycopg.OperationalError("the server did not answer in time") from None


def _with_timeout(steps: Any, end: float) -> Any:
    """Wrap one of psycopg's waiting generators, so that it raises TimeoutError at `end`."""
    try:
        wanted = next(steps)
        while True:
            ready = yield wanted
            if not ready and time.monotonic() > end:
                raise TimeoutError
            wanted = steps.send(ready)
    except StopIteration as done:
        return done.value


class PostgreSQL(Database):
    def __init__(self, location: str) -> None:
        self.name = re.sub(r"(?<=://).*@|\?.*", "", location, flags=re.DOTALL)
        scheme, _, rest = location.partition("://")
        try:
            if not scheme.lower().startswith("postgres"):
                raise ValueError(scheme)
            # SQLAlchemy cannot read several hosts in libpq's own form.
            several = "," in self.name.partition("://")[2].partition("/")[0]
            given = conninfo_to_dict(f"postgresql://{rest}") if several else {}
            self.engine = sql.create_engine(
                "postgresql+psycopg://" + ("" if several else rest),
                isolation_level="READ COMMITTED",
                pool_pre_ping=True,
                connect_args=given,
                **ENGINE,
            )
        except (sql.exc.ArgumentError, ValueError, psycopg.ProgrammingError):
            raise NeedlotError(
                "That is no ledger's address. Give a file, or postgresql://USER@HOST/DATABASE."
            ) from None
        sql.event.listen(self.engine, "do_connect", self._connect)

    def _connect(
        self, _dialect: object, _record: object, arguments: Any, given: dict[str, Any]
    ) -> _PostgresConnection:
        hosts = str(given.get("host", "")).count(",") + 1
        usual: dict[str, Any] = _KEEPALIVES | {"tcp_user_timeout": 30_000}
        if hosts > 1:
            usual["target_session_attrs"] = "read-write"
        # Each host has its share of the wait. libpq takes nothing under two seconds.
        seconds = max(2, min(20, int(deadline.left(deadline.until()) / hosts)))
        fixed: dict[str, Any] = {"client_encoding": "utf8", "connect_timeout": seconds}
        driver = _PostgresConnection.connect(*arguments, **usual | given | fixed)
        try:
            driver.execute(_SETTINGS)
            driver.execute(f"set lock_timeout = {_milliseconds(deadline.WAIT_SECONDS)}")
            self._find_ledger(driver)
            self.check_fingerprint(driver)
            driver.server, has_byte_order = driver.execute(
                f"select pg_postmaster_start_time(), ({_HAS_BYTE_ORDER})"
            ).fetchall()[0]
            if not has_byte_order:
                # A prepared statement would fail once another process had upgraded the columns.
                driver.prepare_threshold = None
            driver.commit()
        except BaseException:
            driver.close()
            raise
        return driver

    def _find_ledger(self, driver: _PostgresConnection) -> None:
        """Set the search path to the ledger's schema, so that no role can open a second lottery in this database."""
        if not (found := driver.execute(_LEDGERS).fetchall()):
            return
        schema, visible, allowed = found[0]
        if len(found) > 1 and not visible:
            schemas = ", ".join(row[0] for row in found)
            raise self.unusable(
                f"the schemas {schemas} each hold a ledger, and none is on this role's search_path"
            )
        if not allowed:
            raise self.unusable(f"it is in the schema {schema}, on which this role needs the privilege USAGE")
        driver.execute("select set_config('search_path', %s, false)", [schema])

    def explain(self, cause: BaseException) -> NeedlotError:
        if isinstance(cause, psycopg.errors.UntranslatableCharacter):
            return FieldError(
                "A value has a character that the ledger's database cannot hold, because its encoding is not "
                "UTF-8. Nobody was drawn. Have the ledger moved to a UTF-8 database with pg_dump."
            )
        if isinstance(cause, psycopg.errors.DataCorrupted | psycopg.errors.IndexCorrupted):
            return DamageError(self.name, "PostgreSQL finds it corrupted")
        return super().explain(cause)

    @contextmanager
    def bounded(self, connection: sql.Connection, end: float) -> Iterator[None]:
        driver = driver_of(connection)
        driver.timeout = deadline.left(end)
        try:
            yield
        finally:
            driver.timeout = None

    @contextmanager
    def locked(self, connection: sql.Connection, end: float) -> Iterator[None]:
        driver = driver_of(connection)
        # An idle client is cut off well before the writers who wait for its lock time out.
        idle_limit = max(deadline.WAIT_SECONDS / 4, 0.5)
        connection.exec_driver_sql(
            "select set_config('lock_timeout', %s, true), "
            f"set_config('idle_in_transaction_session_timeout', %s, true), pg_advisory_xact_lock({_LOCK})",
            (_milliseconds(deadline.left(end)), _milliseconds(idle_limit)),
        )
        # A writer who got the lock at the last moment still needs time to write.
        driver.timeout = max(deadline.left(end), deadline.WAIT_SECONDS / 24)
        with _heartbeat(driver, idle_limit / 5):
            yield
        connection.commit()

    def holds_ledger(self, connection: sql.Connection) -> bool:
        return connection.exec_driver_sql(_LEDGERS).first() is not None

    def make_append_only(self, connection: sql.Connection) -> None:
        if (encoding := connection.exec_driver_sql("show server_encoding").scalar()) != _ENCODING:
            raise NeedlotError(
                f"The database {self.name} has the encoding {encoding}, and a ledger needs UTF-8 to hold every "
                "name. Make one with: createdb -E UTF8 -T template0 NAME"
            )
        connection.exec_driver_sql(
            "create or replace function needlot_refuse() returns trigger language plpgsql "
            "as $$ begin raise exception 'the ledger is append-only'; end $$"
        )
        connection.exec_driver_sql(
            "create trigger needlot_append_only before update or delete or truncate on needlot_entries "
            "execute function needlot_refuse()"
        )

    def is_upgraded(self, connection: sql.Connection) -> bool:
        return bool(connection.exec_driver_sql(_HAS_BYTE_ORDER).scalar())

    def upgrade(self, connection: sql.Connection) -> None:
        if self.is_upgraded(connection):
            return
        _allow_full_wait(connection)
        changes = ", ".join(f'alter {column} type text collate "C"' for column in IDS)
        try:
            with connection.begin_nested():
                connection.exec_driver_sql(f"alter table needlot_entries {changes}")
        except sql.exc.DBAPIError as error:
            # Not the owner, or somebody's view is in the way. The ledger is still safe: an order changes only
            # with a new or restarted server, and then the indexes are checked again.
            if not isinstance(error.orig, psycopg.errors.InsufficientPrivilege | psycopg.NotSupportedError):
                raise

    def stamp(self, connection: sql.Connection) -> Stamp:
        return Stamp(driver_of(connection).server, None)

    def missing(self, connection: sql.Connection) -> list[str]:
        found = set(connection.exec_driver_sql(_INDEXES_AND_TRIGGERS).scalars())
        return sorted({"needlot_append_only", *(index.name for index in INDEXES)} - found)

    def damage(self, reading: Reading) -> str | None:
        with reading() as connection:
            _allow_full_wait(connection)
            for problem, query in SECOND_DRAWS.items():
                if connection.exec_driver_sql(query).first():
                    return problem
            connection.exec_driver_sql("set local enable_seqscan = off")
            for index in INDEXES:
                # Each value, read from the table, must lead through the index to just its entries. No index
                # can serve the `case`.
                if connection.exec_driver_sql(
                    f"select 1 from (select case when {index.where} then {index.column} end as held, "
                    "sum(number) as numbers from needlot_entries group by 1 offset 0) e "
                    "where held is not null and numbers is distinct from "
                    f"(select sum(number) from needlot_entries where {index.where} and {index.column} = held) "
                    "limit 1"
                ).first():
                    return index.disagrees() + f", which `reindex index {index.name}` may mend"
        return None

    def is_indexed(self, connection: sql.Connection, after: int, last: int) -> bool:
        return True  # the server that was checked has indexed them itself


def insert_many(connection: sql.Connection, entries: Sequence[EntryRow]) -> None:
    """Insert with one statement. COPY is not used, since the server cannot time out an idle client during it."""
    rows = [
        {name: value for name, value in zip(EntryRow._fields, entry, strict=True) if value is not None}
        for entry in entries
    ]
    connection.exec_driver_sql(
        f"insert into needlot_entries ({_COLUMNS}) "
        f"select {_COLUMNS} from json_populate_recordset(null::needlot_entries, %s::json)",
        (json.dumps(rows, ensure_ascii=False),),
    )


@contextmanager
def _heartbeat(driver: _PostgresConnection, every: float) -> Iterator[None]:
    """Ping the server, so that it does not take a long computation for a client that has stopped."""
    done = threading.Event()

    def beat() -> None:
        with suppress(psycopg.Error):
            while not done.wait(every):
                driver.execute("select 1", prepare=False)

    thread = threading.Thread(target=beat, daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()


def _allow_full_wait(connection: sql.Connection) -> None:
    """Ignore the caller's deadline for a statement that reads the whole ledger, so that its work is not wasted."""
    driver_of(connection).timeout = deadline.WAIT_SECONDS


def _milliseconds(seconds: float) -> str:
    # Zero would mean no limit.
    return str(max(int(seconds * 1000), 1))
