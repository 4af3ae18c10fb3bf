"""Named, revocable credentials for the service. Only their hashes are stored."""

import hashlib
import re
import secrets
from typing import NamedTuple

import sqlalchemy as sql

from needlot.errors import NeedlotError
from needlot.lottery.storage.journal import OpenLedger
from needlot.lottery.storage.schema import TOKENS
from needlot.names import quoted, suggestion
from needlot.options import lottery as opt

_HOLDERS = sql.select(TOKENS.c.name, TOKENS.c.role, TOKENS.c.created, TOKENS.c.revoked)
_UNREVOKED = {
    column: _HOLDERS.where(TOKENS.c[column] == sql.bindparam("value"), TOKENS.c.revoked.is_(None))
    for column in ("hash", "name")
}


class Holder(NamedTuple):
    """A token's `name` and `role`, and the dates on which it was `created` and, if it was, `revoked`."""

    name: str
    role: str
    created: str
    revoked: str | None


def _hash(token: str) -> str:
    # A token has 256 random bits, so a slow hash would add nothing.
    return hashlib.sha256(token.encode(errors="replace")).hexdigest()


class Tokens:
    """Named credentials for the service, with the role "intake", "manager" or "analyst". From `Ledger.tokens`."""

    def __init__(self, ledger: OpenLedger) -> None:
        self._store, self._today = ledger.journal.store, lambda: str(ledger.journal.version.today())

    def create(self, name: str, role: str) -> str:
        """Return a new token, which cannot be shown again. A name is never used twice, since entries record it."""
        role, token = opt.ROLE.check(role), "nl_" + secrets.token_urlsafe(32)
        if not re.fullmatch(r"\w[\w .@-]{0,79}", name):
            raise NeedlotError(
                f"A token's name is {quoted(name)}. Use up to 80 letters, digits, spaces and . @ -"
            )
        today = self._today()
        with self._store.writing() as connection:
            if connection.execute(_HOLDERS.where(TOKENS.c.name == name)).first():
                raise NeedlotError(f"There is, or was, a token named {quoted(name)}. Choose another name.")
            connection.execute(TOKENS.insert().values(name=name, role=role, hash=_hash(token), created=today))
        return token

    def revoke(self, name: str) -> None:
        """Revoke the token with this `name`. That cannot be undone."""
        if name not in (names := [holder.name for holder in self.holders()]):
            raise NeedlotError(
                f"There is no token named {quoted(name)}.{suggestion(name, names)} See `token list`."
            )
        today = self._today()
        with self._store.writing() as connection:
            live = TOKENS.update().where(TOKENS.c.name == name, TOKENS.c.revoked.is_(None))
            connection.execute(live.values(revoked=today))

    def holders(self) -> list[Holder]:
        """Return everyone who has, or had, a token, in order of name."""
        with self._store.reading() as connection:
            return list(map(Holder._make, connection.execute(_HOLDERS.order_by(TOKENS.c.name))))

    def holder(self, token: str) -> Holder | None:
        """Return the token's holder, or None if it is not valid."""
        return self._find_unrevoked("hash", _hash(token))

    def named(self, name: str) -> Holder | None:
        """Return the holder of this name, unless their token is revoked."""
        return self._find_unrevoked("name", name)

    def _find_unrevoked(self, column: str, value: str) -> Holder | None:
        with self._store.reading() as connection:
            row = connection.execute(_UNREVOKED[column], {"value": value}).first()
        return Holder._make(row) if row else None
