"""Judge whether an odd row is a person, by its id, its gaps, its place and its numbers."""

import re
from bisect import bisect_left
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from enum import Enum
from functools import cache, cached_property

import numpy as np
import polars as pl

from needlot.arrays import Flags, Floats, Ints
from needlot.tables.rows import patterns as signs
from needlot.tables.rows.patterns import is_blank, is_code, is_number, number

Row = list[str]
SAMPLE_ROWS = 60
# Extra headers and footers take any form, so this many rows at each end are always looked at.
TOP, BOTTOM = 4, 12
_ENOUGH = 5  # rows, for a sum or a range not to be a coincidence


class Verdict(Enum):
    PERSON = 0
    UNSURE = 1
    NO_PERSON = 2


def _sure_if(sure: object) -> Verdict:
    return Verdict.NO_PERSON if sure else Verdict.UNSURE


def _letters(text: str) -> str:
    return re.sub(r"[\W_]", "", text).casefold()


def as_numbers(column: pl.Series) -> Floats:
    if column.dtype.is_numeric():
        values = column.cast(pl.Float64).to_numpy()
    elif column.dtype == pl.String:
        values = column.cast(pl.Float64, strict=False).to_numpy(writable=True)
        odd = np.isnan(values)
        text = column.filter(odd).fill_null("").to_list()
        read = {cell: number(cell) for cell in set(text)}
        values[odd] = [read[cell] for cell in text]
    else:
        return np.full(len(column), np.nan)
    return np.where(np.abs(values) < 1e100, values, np.nan)


class Layout:
    """Where a table's ids are, as its first rows show."""

    def __init__(self, header: Sequence[str], first_rows: Iterable[Row]) -> None:
        self.header = list(header)
        self.first_rows = [[cell.strip() for cell in row] for row in first_rows]
        self.key = signs.id_position(header, self.first_rows)
        self.lead = next((at for at, name in enumerate(header) if name), 0)
        ids = [] if self.key is None else [row[self.key] for row in self.first_rows if self._is_plain(row)]
        # Whether ids are codes such as N17, among which a word stands out.
        self.coded = sum(map(bool, map(is_code, ids))) >= max(1, 0.5 * len(ids))

    def _is_plain(self, row: Row) -> bool:
        texts = [cell for cell in row if cell]
        if len(texts) < min(2, len(row)) or row == self.header or signs.RULER.fullmatch("".join(texts)):
            return False
        first = row[self.lead if self.key is None else self.key]
        return not (signs.LABEL.search(first) or signs.FOOTER.search(texts[0]) or "ImportId" in texts[0])


class Hearing:
    """One table's odd rows, judged against its first rows."""

    def __init__(
        self, layout: Layout, suspects: dict[int, Row], rows: Ints, column: Callable[[int], pl.Series | None]
    ) -> None:
        self.header, self.key, self.coded, self.lead = layout.header, layout.key, layout.coded, layout.lead
        self.first_rows, self.rows = layout.first_rows, rows
        self.suspects = dict(sorted(suspects.items()))
        self.numbers = cache(lambda at: None if (whole := column(at)) is None else as_numbers(whole))
        self.is_label = cache(signs.LABEL.search)
        self.found: dict[int, Verdict] = {}
        self.breaks: list[int] = []

    def verdicts(self) -> dict[int, Verdict]:
        for index, row in self.suspects.items():
            if self._is_furniture(row):
                self.found[index] = Verdict.NO_PERSON
        self._extra_headers()
        rest = {index: row for index, row in self.suspects.items() if index not in self.found and any(row)}
        nameless = {index: row for index, row in rest.items() if not self._has_id(index, row)}
        labels = {index: label for index, row in nameless.items() if (label := self._label(row))}
        bare = {index: row for index, row in nameless.items() if index not in labels}
        lone = {index: row for index, row in bare.items() if sum(map(bool, row)) == 1}
        self._headings(lone)
        unlabelled = [
            index for index, row in bare.items() if index not in self.found and self._only_numbers(row)
        ]
        self.breaks = sorted({*self.found, *labels, *unlabelled})
        self._labelled(labels)
        for index in unlabelled:
            self.found[index] = self._unlabelled(index)
        self._last_lines(lone)
        for index in rest.keys() - nameless.keys():
            if any(map(signs.CERTAIN.search, rest[index])) and self._gaps(rest[index]):
                self.found[index] = Verdict.UNSURE
        if (last := len(self.rows) - 1) in rest and last not in self.found and self._sums_all(last):
            self.found[last] = Verdict.UNSURE
        return {index: verdict for index, verdict in sorted(self.found.items()) if verdict != Verdict.PERSON}

    # What a person's row is like.

    @cached_property
    def sample(self) -> list[Row]:
        def is_usual(row: Row) -> bool:
            if self.coded and self.key is not None:
                return bool(is_code(row[self.key]))
            return sum(map(bool, row)) >= min(2, len(row)) and not self._label(row)

        return [row for at, row in enumerate(self.first_rows) if at not in self.found and is_usual(row)]

    @cached_property
    def always_filled(self) -> list[int]:
        filled = Counter(at for row in self.sample for at, cell in enumerate(row) if not is_blank(cell))
        return [at for at, count in filled.items() if count >= 0.9 * len(self.sample)]

    @cached_property
    def measures(self) -> list[int]:
        return [at for at in self._numeric(self.sample) if at != self.key]

    def _numeric(self, rows: list[Row]) -> list[int]:
        columns = ([cell for cell in column if not is_blank(cell)] for column in zip(*rows, strict=True))
        return [
            at for at, given in enumerate(columns) if sum(map(is_number, given)) >= max(1, 0.7 * len(given))
        ]

    def _gaps(self, row: Row) -> list[int]:
        return [at for at in self.always_filled if is_blank(row[at]) and at not in self.measures]

    def _has_id(self, index: int, row: Row) -> bool:
        if self.key is None or is_blank(own := row[self.key]) or self.is_label(own):
            return False
        if not self.coded:
            return any(cell for at, cell in enumerate(row) if at != self.key)
        if own.isdigit() and self.key != self.lead and self.is_label(row[self.lead]):
            # A total may count its people in the column of ids. That count is no next id.
            return not signs.CERTAIN.search(row[self.lead]) and not self._counts_ids(index, own)
        return bool(is_code(own))

    def _counts_ids(self, index: int, own: str) -> bool:
        ids = self.numbers(self.key)
        if ids is None or own.startswith("0") or not 0 < number(own) <= index:
            return False
        shorter = all(len(row[self.key or 0]) > len(own) for row in self.first_rows[:2])
        return bool(shorter or (ids[:index] == number(own)).any())

    def _label(self, row: Row) -> str:
        return next((cell for cell in row if cell and self.is_label(cell)), "")

    def _only_numbers(self, row: Row) -> bool:
        return all(is_blank(cell) or is_number(cell) for cell in row) and bool(self._gaps(row))

    # Rulers, footers and headers.

    def _is_furniture(self, row: Row) -> bool:
        texts = [cell for cell in row if cell]
        if not texts:
            return False
        if signs.RULER.fullmatch("".join(texts)):
            return max(map(len, texts)) >= 3
        if all(cell.casefold() == name.casefold() for cell, name in zip(row, self.header, strict=True)):
            return True
        if all(cell.startswith('{"ImportId"') for cell in texts):
            return True
        if not signs.FOOTER.search(texts[0]):
            return False
        # A footer's own commas may spread it over several cells, but "Confidential" may also stand for a name.
        in_place_of_code = self.coded and not is_code(row[self.key or 0])
        if len(texts) == 1:
            return True
        return (in_place_of_code and " " in texts[0]) or (
            ":" in texts[0] and not any(map(is_number, texts)) and self.key is None and len(texts) < len(row)
        )

    def _extra_headers(self) -> None:
        top = self.first_rows[:TOP]
        for index, row in enumerate(top):
            if any(cell.startswith('{"ImportId"') for cell in row) and index in self.found and index == 1:
                self.found[0] = Verdict.NO_PERSON
        for index, row in enumerate(top):
            if index in self.found:
                continue
            if any(map(is_number, row)) or (self.coded and is_code(row[self.key or 0])):
                return
            below = [other for at, other in enumerate(self.first_rows) if at > index and at not in self.found]
            words = [at for at in self._numeric(below) if not is_blank(row[at])]
            if not words or any(row[at] == other[at] != "" for other in below for at in range(len(row))):
                return
            echoes = [
                at
                for at, name in enumerate(self.header)
                if len(_letters(name)) > 1 and _letters(name) in _letters(row[at])
            ]
            units = all(signs.UNIT.fullmatch(row[at]) for at in words)
            if not (units or (sum(map(bool, row)) > 1 and (echoes or self.coded or len(words) > 1))):
                return
            self.found[index] = _sure_if(
                units or echoes or (self.coded and (len(words) > 1 or " " in row[self.key or 0]))
            )

    def _headings(self, lone: dict[int, Row]) -> None:
        """Rows of one cell, which is no id: a section's heading or a footer's line, or a person with blanks."""
        if len(self.header) < 2:
            return
        start = len(self.rows)
        while start - 1 in lone or start - 1 in self.found:
            start -= 1
        has_footer = any(index >= start for index in self.found)
        for index, row in lone.items():
            at, text = next((at, cell) for at, cell in enumerate(row) if cell)
            if is_number(text) or is_blank(text):
                continue
            apart = index >= start > 0 and self.rows[index] - self.rows[start - 1] > index - start + 1
            sentence = text.endswith(":") or len(text.split()) > 4
            if self.coded and at == self.key:
                self.found[index] = _sure_if(" " in text or sentence or apart or index == 0 or len(lone) > 1)
            elif (self.coded and at == self.lead) or (at in self.measures and " " in text and index >= start):
                self.found[index] = Verdict.NO_PERSON
            elif at == self.lead and (apart or sentence):
                self.found[index] = _sure_if(apart and (has_footer or sentence))

    def _last_lines(self, lone: dict[int, Row]) -> None:
        """Rows of one cell that end the table, below a total or a footer."""
        start = len(self.rows)
        while start - 1 in lone and start - 1 not in self.found:
            start -= 1
        if len(self.header) > 1 and self.found.get(start - 1) == Verdict.NO_PERSON and start > 2:
            self.found |= dict.fromkeys(range(start, len(self.rows)), Verdict.UNSURE)

    # Totals and summaries.

    @cached_property
    def people(self) -> Flags:
        people = np.ones(len(self.rows), dtype=bool)
        people[self.breaks] = False
        return people

    @cached_property
    def last_person(self) -> int:
        return int(np.flatnonzero(self.people).max(initial=-1))

    def _groups(self, index: int) -> list[Ints]:
        """The rows that a row could summarise: those just above, those just below, and at either end, all."""
        place = bisect_left(self.breaks, index)
        end, before = index, place - 1
        while before >= 0 and self.breaks[before] == end - 1 and index - end < BOTTOM:
            end, before = end - 1, before - 1
        above = np.arange(self.breaks[before] + 1 if before >= 0 else 0, end)
        below = np.arange(
            index + 1, self.breaks[place + 1] if place + 1 < len(self.breaks) else len(self.rows)
        )
        at_an_end = (index == place and index < TOP) or index > max(self.last_person, len(self.rows) - BOTTOM)
        return [above, below, *([np.flatnonzero(self.people)] if at_an_end else [])]

    def _summarises(self, index: int, kinds: set[str]) -> int:
        """The size of the largest group of which most of the row's numbers are such summaries, or 0."""
        row, largest = self.suspects[index], 0
        given = [
            (row[at], values)
            for at in self.measures[:20]
            if is_number(row[at]) and (values := self.numbers(at)) is not None
        ]
        for group in self._groups(index):
            fits = sum(bool(signs.summaries(cell, values[group]) & kinds) for cell, values in given)
            if 2 * fits > len(given):
                largest = max(largest, len(group))
        return largest

    def _is_beyond(self, row: Row) -> bool:
        """Whether a number is far above any person's."""
        return len(self.sample) >= _ENOUGH and any(number(row[at]) > most for at, most in self.limits.items())

    @cached_property
    def limits(self) -> dict[int, float]:
        limits = {}
        for at in self.measures:
            whole = self.numbers(at)
            values = (
                np.array([number(row[at]) for row in self.sample]) if whole is None else whole[self.people]
            )
            limits[at] = 3 * np.nanmax(np.abs(values), initial=0) or np.inf
        return limits

    def _labelled(self, labels: dict[int, str]) -> None:
        uses = Counter(labels.values())
        for index, label in labels.items():
            self.found[index] = self._summary(index, label, uses[label])

    def _summary(self, index: int, label: str, uses: int) -> Verdict:
        row = self.suspects[index]
        gaps = self._gaps(row)
        at_the_end = index > self.last_person >= 0
        if not (self.coded or gaps or signs.CERTAIN.search(label)) and uses > max(2, len(self.rows) / 20):
            return Verdict.PERSON  # a group's name, such as a site's
        described = any(
            not (is_blank(cell) or is_number(cell) or self.is_label(cell) or signs.RULER.fullmatch(cell))
            for cell in row
        )
        summing, phrase = signs.SUMMING.search(label), " " in label
        if signs.CERTAIN.search(label):
            return _sure_if(self.coded or gaps or not described or self._summarises(index, {"sum", "count"}))
        if self.coded and (self.key in gaps or not self.is_label(row[self.key or 0])):
            # The label stands in another column, and there is no id.
            return _sure_if(
                not described or len(gaps) > 1 or self._summarises(index, {"sum", "count", "mean"})
            )
        placed = self.coded or gaps or at_the_end
        kinds = {"sum"} if summing else set()
        if placed:
            kinds |= {"count", "mean"} if summing else {"count", "mean", "other"}
        size = self._summarises(index, kinds) if kinds else 0
        if size > 1 and (self.coded or gaps) and (not described or summing or gaps):
            return Verdict.NO_PERSON
        if size > 1 and not described:
            beside_another = index - 1 in self.breaks[-BOTTOM:] or index + 1 in self.breaks[-BOTTOM:]
            return _sure_if(summing or phrase or beside_another or label.lower() not in ("min", "max"))
        if size > 1 and summing:
            return _sure_if(size >= _ENOUGH or (phrase and size > 2))
        if (
            phrase
            and summing
            and not described
            and (size or (self.key is not None and row[self.key] == label))
        ):
            return _sure_if(size or self.coded)
        if self.coded and phrase:
            return _sure_if(gaps or not described)
        if gaps and not described:
            return _sure_if(self.coded or (summing and at_the_end))
        if placed and self._is_beyond(row):
            return _sure_if(not described and at_the_end)
        if not described and (
            (phrase and summing and not self.sample)
            or (at_the_end and self.coded and (size or len(self.sample) >= _ENOUGH))
        ):
            return Verdict.UNSURE
        if at_the_end and summing and sum(map(bool, row)) == 1 < len(row):
            return Verdict.UNSURE
        return Verdict.PERSON

    def _unlabelled(self, index: int) -> Verdict:
        """A row with numbers, and nothing where people have words or ids."""
        beyond, no_id = self._is_beyond(self.suspects[index]), self.coded
        if not (beyond or no_id or index > self.last_person):
            return Verdict.PERSON
        if (size := self._summarises(index, {"sum"})) > 1:
            return _sure_if((size >= _ENOUGH and (no_id or beyond)) or (no_id and index > self.last_person))
        if (
            index > self.last_person
            and (no_id or beyond)
            and self._summarises(index, {"sum", "count", "mean"}) > 1
        ):
            return _sure_if(beyond)
        return Verdict.PERSON

    def _sums_all(self, last: int) -> bool:
        """Whether a last row that looks ordinary dwarfs the rest by being their sum or their count."""
        row = self.suspects[last]
        if last < _ENOUGH or not all(is_blank(cell) or is_number(cell) for cell in row):
            return False
        for at in self.measures:
            if not number(row[at]) > 3 * np.nanmax(
                [0, *(abs(number(usual[at])) for usual in self.sample[: min(last, SAMPLE_ROWS) - 1])]
            ):
                continue
            values = self.numbers(at)
            if values is not None and values[last] > 3 * np.nanmax(np.abs(values[:last]), initial=0) > 0:
                kinds = {"sum"} if self.coded and number(row[self.key or 0]) != last else {"sum", "count"}
                if signs.summaries(row[at], values[:last]) & kinds:
                    return True
        return False
