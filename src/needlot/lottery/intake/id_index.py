"""Find recorded ids that may be other spellings of a batch's. An id's *key* is its `normalize_id`, which is indexed."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cache, cached_property

import sqlalchemy as sql

from needlot.ids import normalize_id, unwrap_id
from needlot.lottery.rules.codec import EntryRow
from needlot.lottery.storage import store
from needlot.lottery.storage.database import driver_of
from needlot.lottery.storage.schema import ENTRIES
from needlot.tables.ids import rewrites

_LAST_CHARACTER = "\U0010ffff"
_RANGES_AT_ONCE = 64
# For more ids than this, one scan of the ledger is faster than a search of the index for each.
_SCAN_ABOVE = 1000
_BYTES = {"sqlite": "length(cast({} as blob))", "postgresql": "octet_length({})"}

Range = tuple[str, str]


@dataclass
class IdIndex:
    """`what` is "person" or "household"."""

    connection: sql.Connection
    what: str

    @property
    def column(self) -> str:
        return f"{self.what}_like"

    def find_first_rows(self, ids: Mapping[str, str], keys: Iterable[str] = ()) -> dict[str, EntryRow]:
        """Return the first row of each recorded id whose key is among `keys` or the values of `ids`.

        An older ledger may hold ="00001" as it was written. That is returned as 00001.
        """
        wanted = {*keys, *ids.values()}
        if wanted and '="' in self._rare_prefixes:
            wanted |= {normalize_id(f'="{text}"') for text in (*ids, *wanted)}
        rows = store.fetch_by(self.connection, self.column, wanted)
        found = [row for row in rows if self.what == "household" or row.kind == "person"]
        # Where both spellings were drawn, the bare one stands.
        found.sort(key=lambda entry: getattr(entry, self.what).startswith('="'))
        return {unwrap_id(getattr(entry, self.what)): entry for entry in reversed(found)}

    def possible_originals(self, keys: dict[str, str], rounded: Iterable[str]) -> set[str]:
        """Return the keys of ids that may have become these by losing accents, letters, digits or a plus sign."""
        found = self._with_accents({key for key in keys.values() if not key.isdigit()})
        if "+" in self._rare_prefixes:
            found |= {"+" + key for key in keys.values()}
        ranges = list(map(_before_rounding, rounded))
        while ranges:
            firsts = self._first_keys(ranges)
            found |= set(firsts.values())
            ranges = [(first + "\x01", high) for (_, high), first in firsts.items()]
        return found

    @cached_property
    def _rare_prefixes(self) -> set[str]:
        """Those of two rare prefixes that some recorded id has. The others need not be looked up."""
        return {low for low, _ in self._first_keys((start, start + _LAST_CHARACTER) for start in ('="', "+"))}

    def _with_accents(self, keys: set[str]) -> set[str]:
        damaged = [key for key in keys if rewrites.LOST_LETTER.search(key) or "ï¿1⁄2" in key]
        if len(keys) > _SCAN_ABOVE or len(damaged) > 5:
            recorded = self._non_ascii_keys("")
            found = {key for key in recorded if rewrites.unaccented(key) in keys}
        else:
            starts = {re.split("[?\ufffdï]", key)[0] for key in damaged}
            recorded = [key for start in starts for key in self._non_ascii_keys(start)]
            found = self._search_accents(keys)
        ascii_parts = set(map(_ascii_part, damaged))
        return found | {key for key in recorded if ascii_parts and _ascii_part(key) in ascii_parts}

    def _search_accents(self, keys: set[str]) -> set[str]:
        """Put accents back from left to right, and follow only the prefixes that some recorded id has."""
        found, letters = set[str](), rewrites.accented()
        paths = {("", key) for key in keys if key.isascii()}
        while paths:
            forks = {
                (done + rest[:at], rest[at:])
                for done, rest in paths
                for at, letter in enumerate(rest)
                if letter.isalpha()
            }
            live = self._first_keys((stem + "\x80", stem + _LAST_CHARACTER) for stem, _ in forks)
            steps = {
                (stem + letter, rest[len(bare) :])
                for stem, rest in forks
                if (stem + "\x80", stem + _LAST_CHARACTER) in live
                for bare in (rest[:1], rest[:2])
                for letter in letters.get(bare, ())
            }
            live = self._first_keys((done, done + _LAST_CHARACTER) for done, _ in steps)
            paths = {(done, rest) for done, rest in steps if (done, done + _LAST_CHARACTER) in live}
            found |= {done + rest for done, rest in paths}
        return found

    def _non_ascii_keys(self, start: str) -> list[str]:
        column, ordered = self.column, self._in_byte_order
        size = _BYTES[self.connection.dialect.name].format(column)
        query = (
            f"select {column} from {ENTRIES.name} "
            f"where {ordered} >= :low and {ordered} < :high and length({column}) < {size}"
        )
        ends = {"low": self._bound(start), "high": self._bound(start + _LAST_CHARACTER)}
        return list(self.connection.scalars(sql.text(query), ends))

    def _first_keys(self, ranges: Iterable[Range]) -> dict[Range, str]:
        """Return the first key in each range that has any."""
        found: dict[Range, str] = {}
        for chunk in store.chunks(set(ranges), _RANGES_AT_ONCE):
            ends = {
                f"p{at}": self._bound(end) for at, end in enumerate(end for pair in chunk for end in pair)
            }
            query = _first_keys_query(self.column, self._in_byte_order, len(chunk))
            row = self.connection.execute(query, ends).one()
            found |= {pair: first for pair, first in zip(chunk, row, strict=True) if first is not None}
        return found

    @cached_property
    def _is_utf8(self) -> bool:
        if self.connection.dialect.name == "sqlite":
            return True
        return driver_of(self.connection).info.parameter_status("server_encoding") == "UTF8"

    @property
    def _in_byte_order(self) -> str:
        """The column, as SQL that sorts by bytes. An older PostgreSQL ledger may have another collation."""
        if self.connection.dialect.name == "sqlite":
            return self.column
        return f'{self.column} collate "C"' if self._is_utf8 else f"convert_to({self.column}, 'UTF8')"

    def _bound(self, text: str) -> str | bytes:
        return text if self._is_utf8 else text.encode()


@cache
def _first_keys_query(column: str, ordered: str, count: int) -> sql.TextClause:
    each = (
        f"(select {column} from {ENTRIES.name} "
        f"where {ordered} >= :p{{}} and {ordered} < :p{{}} order by {ordered} limit 1)"
    )
    return sql.text("select " + ", ".join(each.format(2 * at, 2 * at + 1) for at in range(count)))


def _before_rounding(id: str) -> Range:
    """Return the range of keys that a spreadsheet may have rounded to this id."""
    if not id.isdigit():
        return normalize_id(id[:-1]), normalize_id(id[:-1]) + ":"
    digits = id.lstrip("0")
    kept = digits[: rewrites.DIGITS_KEPT]
    return (f"{int(kept) - 1}5" if kept.strip("0") != "1" else kept), kept + ":"


def _ascii_part(key: str) -> str:
    """Return the key's ASCII letters and digits, which survive any wrong encoding."""
    return re.sub("[^a-z0-9]", "", key.replace("ï¿1⁄2", ""))
