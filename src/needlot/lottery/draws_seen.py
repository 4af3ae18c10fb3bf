"""Who has had a draw so far in a replay, kept apart from the ledger's own indexes."""

import hashlib
import secrets
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Literal, NamedTuple

from needlot.errors import NeedlotError
from needlot.lottery.entries import Entry

Holder = Literal["person", "household"]
_CHUNK = 900  # SQLite before 3.32 allows 999 variables in a query


class Draw(NamedTuple):
    decided_by: int | None
    probability: float | None
    offered: int | None

    @classmethod
    def of(cls, entry: Entry) -> "Draw":
        return cls(entry.decided_by, entry.probability, entry.offered)


class DrawsSeen:
    """One page's people and households are in memory, and the rest in a temporary file that SQLite removes.

    The file holds no id: only hashes, under a key that is never stored.
    """

    def __init__(self) -> None:
        self._key = secrets.token_bytes(32)
        self._hashes: dict[tuple[Holder, str], bytes] = {}
        self._known: dict[bytes, Draw] = {}
        self._new: list[bytes] = []
        self._file = sqlite3.connect("")
        self._file.executescript(
            "pragma journal_mode = off; pragma cache_size = -2000; "
            "create table draws (hash blob primary key, decided_by, probability, offered) without rowid"
        )

    def close(self) -> None:
        self._file.close()

    def turn_to(self, page: Sequence[Entry]) -> None:
        """Put away the last page's draws, and fetch those of everyone whom this page names."""
        names: set[tuple[Holder, str]] = {("person", entry.person) for entry in page if entry.person}
        names |= {("household", entry.household) for entry in page if entry.household}
        self._hashes = {name: self._hash(*name) for name in names}
        wanted = sorted(self._hashes.values())
        with _needing_space():
            rows = ((hash, *self._known[hash]) for hash in sorted(self._new))
            self._file.executemany("insert into draws values (?, ?, ?, ?)", rows)
            self._file.commit()
            self._known, self._new = {}, []
            for start in range(0, len(wanted), _CHUNK):
                chunk = wanted[start : start + _CHUNK]
                query = f"select * from draws where hash in ({','.join('?' * len(chunk))})"
                self._known |= {hash: Draw(*draw) for hash, *draw in self._file.execute(query, chunk)}

    def get(self, holder: Holder, id: str | None) -> Draw | None:
        return self._known.get(self._hashes[holder, id]) if id else None

    def add(self, holder: Holder, id: str | None, draw: Draw) -> bool:
        """False if they have a draw already, which stands."""
        if not id:
            return True
        if (hash := self._hashes[holder, id]) in self._known:
            return False
        self._known[hash] = draw
        self._new.append(hash)
        return True

    def _hash(self, holder: Holder, id: str) -> bytes:
        return hashlib.blake2b(f"{holder}:{id}".encode(), key=self._key, digest_size=16).digest()


@contextmanager
def _needing_space() -> Iterator[None]:
    try:
        yield
    except sqlite3.OperationalError as error:
        raise NeedlotError(
            f"Verifying needs a temporary file, which could not be written ({error}). Free some space in the "
            "temporary folder, and try again."
        ) from None
