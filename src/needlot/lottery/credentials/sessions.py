"""Record which sessions of the service's pages have ended.

Signing in writes nothing, so it never waits for a batch. A backup cannot know who signs out after it is made.
So each copy gets a new random prefix for its sessions, and accepts no session with another prefix.
"""

import hmac
import secrets

import sqlalchemy as sql

from needlot.lottery.storage.journal import OpenLedger
from needlot.lottery.storage.schema import SESSIONS

_PREFIX, _ENDED = "era", "ended"  # the stored kinds of row


def sign(ledger: OpenLedger, text: str) -> str:
    """Return the text's HMAC under the ledger's key. The text must start with a prefix that says what it is for."""
    return hmac.digest(ledger.journal.key, text.encode(), "sha256").hex()


def new_session(ledger: OpenLedger) -> str:
    with ledger.journal.store.reading() as connection:
        return f"{_prefix(connection) if _has_table(connection) else ''}-{secrets.token_hex(16)}"


def is_live(ledger: OpenLedger, session: str) -> bool:
    prefix = session.partition("-")[0]
    with ledger.journal.store.reading() as connection:
        if not _has_table(connection):
            return not prefix
        return prefix == _prefix(connection) and not _has_ended(connection, session)


def end_session(ledger: OpenLedger, session: str) -> None:
    with ledger.journal.store.writing() as connection:
        SESSIONS.create(connection, checkfirst=True)
        if not _has_ended(connection, session):
            connection.execute(SESSIONS.insert().values(kind=_ENDED, value=session))


def end_all_sessions(connection: sql.Connection) -> None:
    """Give a new copy of a ledger its own prefix."""
    SESSIONS.create(connection, checkfirst=True)
    connection.execute(SESSIONS.delete())
    connection.execute(SESSIONS.insert().values(kind=_PREFIX, value=secrets.token_hex(8)))


def _has_table(connection: sql.Connection) -> bool:
    """An older ledger gets the table when somebody first signs out."""
    return sql.inspect(connection).has_table(SESSIONS.name)


def _prefix(connection: sql.Connection) -> str:
    return connection.scalar(sql.select(SESSIONS.c.value).where(SESSIONS.c.kind == _PREFIX)) or ""


def _has_ended(connection: sql.Connection, session: str) -> bool:
    query = SESSIONS.select().where(SESSIONS.c.kind == _ENDED, SESSIONS.c.value == session)
    return connection.execute(query).first() is not None
