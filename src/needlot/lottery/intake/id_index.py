"""Find the recorded ids that may be other spellings of a batch's, through the index of likenesses."""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import islice
from typing import Any

import sqlalchemy as sql

from needlot.ids import normalize_id, unwrap_id
from needlot.lottery.rules.codec import EntryRow
from needlot.lottery.storage import store
from needlot.tables.ids import rewrites

_LAST = "\U0010ffff"
_RANGES_AT_ONCE = 64
# For more ids than this, one pass over the ledger costs less than a walk for each.
_WORTH_A_SCAN = 1000
_BYTES = {"sqlite": "length(cast({} as blob))", "postgresql": "octet_length({})"}

Range = tuple[str, str]


@dataclass
class IdIndex:
    """The ids of people, or of households, as `what` says."""

    connection: sql.Connection
    what: str

    @property
    def column(self) -> str:
        return f"{self.what}_like"

    def entries(self, likenesses: Iterable[str]) -> list[EntryRow]:
        return store.among(self.connection, self.column, likenesses)

    def spelt_like(self, ids: Mapping[str, str], likenesses: Iterable[str] = ()) -> dict[str, EntryRow]:
        """The first entry of each id that has one of the likenesses, which `ids` has as its values.

        Older ledgers hold ="00001" as it was written. It is given here as 00001.
        """
        wanted = {*likenesses, *ids.values()}
        if wanted and '="' in self._openings:
            wanted |= {normalize_id(f'="{text}"') for text in (*ids, *wanted)}
        found = [e for e in self.entries(wanted) if self.what == "household" or e.kind == "person"]
        # Where both spellings were drawn, the bare one stands.
        found.sort(key=lambda entry: getattr(entry, self.what).startswith('="'))
        return {unwrap_id(getattr(entry, self.what)): entry for entry in reversed(found)}

    def sources(self, likenesses: dict[str, str], rounded: Iterable[str]) -> set[str]:
        """The likenesses of ids that may have lost accents, letters, digits or a plus sign to become these."""
        found = self._with_accents({like for like in likenesses.values() if not like.isdigit()})
        if "+" in self._openings:
            found |= {"+" + like for like in likenesses.values()}
        ranges = list(map(_before_rounding, rounded))
        while ranges:
            firsts = self._firsts(ranges)
            found |= set(firsts.values())
            ranges = [(first + "\x01", high) for (_, high), first in firsts.items()]
        return found

    @cached_property
    def _openings(self) -> set[str]:
        """Which of the rare openings some recorded id has, so that the others cost no look-ups."""
        return {low for low, _ in self._firsts((start, start + _LAST) for start in ('="', "+"))}

    def _with_accents(self, likenesses: set[str]) -> set[str]:
        damaged = [like for like in likenesses if rewrites.LOST_LETTER.search(like) or "ï¿1⁄2" in like]
        if len(likenesses) > _WORTH_A_SCAN or len(damaged) > 5:
            recorded = self._beyond_ascii("")
            found = {like for like in recorded if rewrites.unaccented(like) in likenesses}
        else:
            starts = {re.split("[?\ufffdï]", like)[0] for like in damaged}
            recorded = [like for start in starts for like in self._beyond_ascii(start)]
            found = self._walk(likenesses)
        outlines = set(map(_outline, damaged))
        return found | {like for like in recorded if outlines and _outline(like) in outlines}

    def _walk(self, likenesses: set[str]) -> set[str]:
        """Put accents back from left to right, following only beginnings that some recorded id has."""
        found, letters = set[str](), rewrites.accented()
        paths = {("", like) for like in likenesses if like.isascii()}
        while paths:
            forks = {
                (done + rest[:at], rest[at:])
                for done, rest in paths
                for at, letter in enumerate(rest)
                if letter.isalpha()
            }
            live = self._firsts((stem + "\x80", stem + _LAST) for stem, _ in forks)
            steps = {
                (stem + letter, rest[len(bare) :])
                for stem, rest in forks
                if (stem + "\x80", stem + _LAST) in live
                for bare in (rest[:1], rest[:2])
                for letter in letters.get(bare, ())
            }
            live = self._firsts((done, done + _LAST) for done, _ in steps)
            paths = {(done, rest) for done, rest in steps if (done, done + _LAST) in live}
            found |= {done + rest for done, rest in paths}
        return found

    def _beyond_ascii(self, start: str) -> list[str]:
        column, ordered = self.column, self._in_byte_order
        size = _BYTES[self.connection.dialect.name].format(column)
        query = (
            f"select {column} from {store.ENTRIES.name} "
            f"where {ordered} >= :low and {ordered} < :high and length({column}) < {size}"
        )
        ends = {"low": self._end(start), "high": self._end(start + _LAST)}
        return list(self.connection.scalars(sql.text(query), ends))

    def _firsts(self, ranges: Iterable[Range]) -> dict[Range, str]:
        """The first likeness in each range that has one."""
        found: dict[Range, str] = {}
        rest: Iterator[Range] = iter(set(ranges))
        while chunk := list(islice(rest, _RANGES_AT_ONCE)):
            ends = {f"p{at}": self._end(end) for at, end in enumerate(end for pair in chunk for end in pair)}
            row = self.connection.execute(
                _firsts_query(self.column, self._in_byte_order, len(chunk)), ends
            ).one()
            found |= {pair: first for pair, first in zip(chunk, row, strict=True) if first is not None}
        return found

    @cached_property
    def _is_utf8(self) -> bool:
        if self.connection.dialect.name == "sqlite":
            return True
        driver: Any = self.connection.connection.driver_connection
        return driver.info.parameter_status("server_encoding") == "UTF8"

    @property
    def _in_byte_order(self) -> str:
        """An older ledger on a server may have another collation or encoding. That is slower, and as right."""
        if self.connection.dialect.name == "sqlite":
            return self.column
        return f'{self.column} collate "C"' if self._is_utf8 else f"convert_to({self.column}, 'UTF8')"

    def _end(self, text: str) -> str | bytes:
        return text if self._is_utf8 else text.encode()


@cache
def _firsts_query(column: str, ordered: str, count: int) -> sql.TextClause:
    each = (
        f"(select {column} from {store.ENTRIES.name} "
        f"where {ordered} >= :p{{}} and {ordered} < :p{{}} order by {ordered} limit 1)"
    )
    return sql.text("select " + ", ".join(each.format(2 * at, 2 * at + 1) for at in range(count)))


def _before_rounding(id: str) -> Range:
    if not id.isdigit():
        return normalize_id(id[:-1]), normalize_id(id[:-1]) + ":"
    digits = id.lstrip("0")
    kept = digits[: rewrites.DIGITS_KEPT]
    return (f"{int(kept) - 1}5" if kept.strip("0") != "1" else kept), kept + ":"


def _outline(like: str) -> str:
    """What is left of a likeness whichever of its letters are lost."""
    return re.sub("[^a-z0-9]", "", like.replace("ï¿1⁄2", ""))
