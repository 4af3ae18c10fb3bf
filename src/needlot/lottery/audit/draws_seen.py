"""Who has had a draw so far in a replay, kept apart from the ledger's own indexes."""

import hashlib
import secrets
import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Literal, NamedTuple

from needlot.errors import NeedlotError
from needlot.lottery.entries import Entry
from needlot.names import fold

Holder = Literal["person", "household"]
Label = tuple[str, str]  # a column and a value, folded
_CHUNK = 900  # SQLite before 3.32 allows 999 variables in a query


class Fault(Exception):
    def __init__(self, number: int, problem: str) -> None:
        self.number, self.problem = number, problem


def label(column: str, value: object) -> Label:
    is_whole = isinstance(value, float) and value.is_integer()
    return fold(column), fold(f"{value:.0f}" if is_whole else str(value))


class Draw(NamedTuple):
    decided_by: int | None
    probability: float | None
    offered: int | None
    number: int  # of the entry that this was read from

    @classmethod
    def of(cls, entry: Entry) -> "Draw":
        return cls(entry.decided_by, entry.probability, entry.offered, entry.number)


class DrawsSeen:
    """One page's people and households are in memory, and the rest in a temporary file that SQLite removes.

    The file holds no id and no value: only hashes, under a key that is never stored.
    """

    def __init__(self) -> None:
        self._key = secrets.token_bytes(32)
        self._hashes: dict[tuple[Holder, str], bytes] = {}
        self._known: dict[bytes, Draw] = {}
        self._new: list[bytes] = []
        self._columns: dict[str, int] = {}
        self._file = sqlite3.connect("")
        self._file.executescript(
            "pragma journal_mode = off; pragma cache_size = -2000; "
            "create table draws (hash blob primary key, decided_by, probability, offered, number) without rowid; "
            "create table labels (draw, hash, of_column, primary key (draw, hash)) without rowid"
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
            self._file.executemany("insert into draws values (?, ?, ?, ?, ?)", rows)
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

    def describe(self, draw: int, labels: Iterable[Label], afresh: bool) -> None:
        """Keep what a later place's condition could ask of a draw. `afresh` forgets what was kept before."""
        columns = self._columns
        rows = [(draw, self.hash_of(each), columns.setdefault(each[0], len(columns))) for each in labels]
        with _needing_space():
            if afresh:
                self._file.execute("delete from labels where draw = ?", [draw])
            self._file.executemany("insert or ignore into labels values (?, ?, ?)", rows)

    def described_as(self, wanted: Label) -> set[int]:
        hash = self.hash_of(wanted)
        with _needing_space():
            return {draw for (draw,) in self._file.execute("select draw from labels where hash = ?", [hash])}

    def labels_in(self, columns: Iterable[str]) -> Iterator[tuple[int, bytes]]:
        """Each draw, in order, with the hash of each value that it has in these columns."""
        numbers = ",".join(str(self._columns[name]) for name in columns if name in self._columns)
        return self._file.execute(
            f"select draw, hash from labels where of_column in ({numbers}) order by draw"
        )

    def hash_of(self, value: Label) -> bytes:
        return self._hash("label", f"{value[0]} {value[1]}")

    def _hash(self, holder: str, id: str) -> bytes:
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
