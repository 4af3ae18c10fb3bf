"""What a ledger needs of its database, of either kind."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any

import sqlalchemy as sql

from needlot.errors import NeedlotError, StorageError

# A fixed pool: under load, connections beyond it would be opened and closed for each request.
CONNECTIONS = 8
ENGINE = {"hide_parameters": True, "pool_size": CONNECTIONS, "max_overflow": 0, "pool_use_lifo": True}

Reading = Callable[[], AbstractContextManager[sql.Connection]]


class DamageError(StorageError):
    """The database is not as it was written."""

    def __init__(self, name: str, problem: str) -> None:
        super().__init__(
            f"The ledger {name} has been altered or damaged ({problem}), so nobody is drawn from it. Keep it as "
            "it is, run `needlot lottery verify` on it, and restore a backup that verifies."
        )
        self.problem = problem


class Database(ABC):
    name: str
    engine: sql.Engine
    # Known once the ledger has been opened. Every later connection must find the same lottery.
    fingerprint: str | None = None

    def absent(self) -> NeedlotError:
        return NeedlotError(
            f"There is no ledger at {self.name}. Check the name, or make one with `lottery open`."
        )

    def unusable(self, reason: str) -> StorageError:
        return StorageError(
            f"The ledger {self.name} could not be used ({reason}). Nothing is half recorded. Mend that and "
            "try again: anyone already recorded gets the same answer."
        )

    def check_lottery(self, driver: Any) -> None:
        if self.fingerprint is None:
            return
        if driver.execute("select key_fingerprint from needlot_ledger").fetchall() != [(self.fingerprint,)]:
            raise StorageError(
                f"The ledger {self.name} was replaced by another lottery's. Put the right one back, or start "
                "again with the other one's key."
            )

    def explain(self, cause: BaseException) -> NeedlotError:
        # The first line alone: the later ones can quote a row.
        return self.unusable(str(cause).partition("\n")[0])

    @abstractmethod
    def check_place(self) -> None:
        """Say why there can be no ledger here, if that is known without connecting."""

    @abstractmethod
    def bounded(self, connection: sql.Connection, end: float) -> AbstractContextManager[None]:
        """Within this, the connection waits for no longer than is now left until `end`."""

    @abstractmethod
    def locked(self, connection: sql.Connection, end: float) -> AbstractContextManager[None]:
        """Hold the one write lock, and commit on leaving."""

    @abstractmethod
    def holds_ledger(self, connection: sql.Connection) -> bool: ...

    @abstractmethod
    def guard_new(self, connection: sql.Connection) -> None:
        """Make newly created tables append-only, or refuse a database that is not fit for them."""

    @abstractmethod
    def is_current(self, connection: sql.Connection) -> bool:
        """False if `upgrade` has something to do."""

    @abstractmethod
    def upgrade(self, connection: sql.Connection) -> None:
        """Give an older ledger today's guards. No entry changes."""

    @abstractmethod
    def stamp(self, connection: sql.Connection) -> tuple[object, object]:
        """One value that changes when the storage is replaced, and one that changes when it is written to."""

    @abstractmethod
    def missing(self, connection: sql.Connection) -> list[str]:
        """The indexes and triggers that every ledger has had, and that this one lacks."""

    @abstractmethod
    def damage(self, reading: Reading) -> str | None: ...

    @abstractmethod
    def is_indexed(self, connection: sql.Connection, after: int, last: int) -> bool:
        """Whether entries that someone else added can be relied on without a full check."""
