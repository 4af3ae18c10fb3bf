"""Which sign-ins to the service's pages have ended. It is kept beside the entries, and changes none of them.

Signing in writes nothing, so it waits for no batch. A backup cannot know who signs out after it is made, so
each copy gets an era of its own, in which no session of the original counts.
"""

import hmac
import secrets

import sqlalchemy as sql

from needlot.lottery.storage.journal import OpenLedger
from needlot.lottery.storage.schema import SESSIONS

_ERA, _ENDED = "era", "ended"


def sign(ledger: OpenLedger, text: str) -> str:
    """Return the text's HMAC under the ledger's key. The text must start with a prefix that says what it is for."""
    return hmac.digest(ledger.journal.key, text.encode(), "sha256").hex()


def new_session(ledger: OpenLedger) -> str:
    with ledger.journal.store.reading() as connection:
        return f"{_era(connection) if _has_table(connection) else ''}-{secrets.token_hex(16)}"


def is_live(ledger: OpenLedger, session: str) -> bool:
    era = session.partition("-")[0]
    with ledger.journal.store.reading() as connection:
        if not _has_table(connection):
            return not era
        return era == _era(connection) and not _has_ended(connection, session)


def end_session(ledger: OpenLedger, session: str) -> None:
    with ledger.journal.store.writing() as connection:
        SESSIONS.create(connection, checkfirst=True)
        if not _has_ended(connection, session):
            connection.execute(SESSIONS.insert().values(kind=_ENDED, value=session))


def begin_era(connection: sql.Connection) -> None:
    """End every session, in a copy that is being made."""
    SESSIONS.create(connection, checkfirst=True)
    connection.execute(SESSIONS.delete())
    connection.execute(SESSIONS.insert().values(kind=_ERA, value=secrets.token_hex(8)))


def _has_table(connection: sql.Connection) -> bool:
    """An older ledger gets it when somebody first signs out."""
    return sql.inspect(connection).has_table(SESSIONS.name)


def _era(connection: sql.Connection) -> str:
    return connection.scalar(sql.select(SESSIONS.c.value).where(SESSIONS.c.kind == _ERA)) or ""


def _has_ended(connection: sql.Connection, session: str) -> bool:
    query = SESSIONS.select().where(SESSIONS.c.kind == _ENDED, SESSIONS.c.value == session)
    return connection.execute(query).first() is not None
