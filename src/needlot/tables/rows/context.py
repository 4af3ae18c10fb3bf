"""The facts about a table that the rules in `rules` consult."""

import math
import re
from bisect import bisect_left
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from enum import Enum, auto
from functools import cache, cached_property

import numpy as np
import polars as pl

from needlot.arrays import Flags, Floats, Ints
from needlot.tables.rows import patterns
from needlot.tables.rows.patterns import is_blank, is_code, is_number, to_number

Row = list[str]
# Returns the column at a position, or None if the reader did not keep it.
ColumnSource = Callable[[int], pl.Series | None]
SAMPLE_ROWS = 60
# Extra headers and footers can take any form, so this many rows at each end are always candidates.
TOP_ROWS, BOTTOM_ROWS = 4, 12
# With fewer rows than this, a matching sum or an outlier could be a coincidence.
ENOUGH_ROWS = 5


class Verdict(Enum):
    PERSON = auto()
    UNSURE = auto()
    NOT_PERSON = auto()


def skip_if(certain: object) -> Verdict:
    """Return NOT_PERSON if the evidence is certain, and UNSURE otherwise."""
    return Verdict.NOT_PERSON if certain else Verdict.UNSURE


class TableProfile:
    """The position and style of a table's ids, inferred from its header and first rows."""

    def __init__(self, header: Sequence[str], first_rows: Iterable[Row]) -> None:
        self.header = list(header)
        self.first_rows = [[cell.strip() for cell in row] for row in first_rows]
        self.first_column = next((at for at, name in enumerate(header) if name), 0)
        self.id_column = self._find_id_column()
        self.key_columns = {at for at in (self.first_column, self.id_column) if at is not None}
        rows = [] if self.id_column is None else filter(self._looks_like_person, self.first_rows)
        ids = list(map(self.id_of, rows))
        # Among codes such as N17, a word stands out. Among names it does not.
        self.ids_are_codes = sum(map(bool, map(is_code, ids))) >= max(1, 0.5 * len(ids))

    def id_of(self, row: Row) -> str:
        return "" if self.id_column is None else row[self.id_column]

    def _find_id_column(self) -> int | None:
        """Return a column that is named like an id, or else the first one if it holds distinct codes."""
        named = [at for at, name in enumerate(self.header) if patterns.ID_COLUMN_NAME.search(name)]
        for at in sorted(named, key=lambda at: self.header[at].lower() != "id"):
            values = [row[at] for row in self.first_rows if row[at] and not patterns.LABEL.search(row[at])]
            if len(set(values)) > 0.6 * len(values) or (not values and self.header[at].lower() == "id"):
                return at
        first = [row[self.first_column] for row in self.first_rows]
        codes = [cell for cell in first if is_code(cell) and not patterns.DATE.fullmatch(cell)]
        numbers = [code for code in codes if is_number(code) and not re.fullmatch(r"0\d+", code)]
        if numbers and (len(codes) < 20 or not all(map(str.isdigit, numbers))):
            return None
        return self.first_column if len(set(codes)) == len(codes) >= max(1, 0.5 * len(first)) else None

    def _looks_like_person(self, row: Row) -> bool:
        texts = [cell for cell in row if cell]
        if len(texts) < min(2, len(row)) or row == self.header or patterns.RULER.fullmatch("".join(row)):
            return False
        is_footer = patterns.FOOTER.search(texts[0])
        return not (patterns.LABEL.search(self.id_of(row)) or is_footer or "ImportId" in texts[0])


class RowContext:
    """The candidate rows of one table, the verdicts so far, and statistics of the other rows.

    Rows are keyed by their index in the table, from 0. Each cached property leaves out the rows that have a
    verdict when it is first used, so the rules for headers and footers must run before the others.
    """

    def __init__(
        self, profile: TableProfile, candidates: dict[int, Row], row_numbers: Ints, column: ColumnSource
    ) -> None:
        self.profile, self.row_numbers, self.row_count = profile, row_numbers, len(row_numbers)
        self.candidates = {index: row for index, row in sorted(candidates.items()) if any(row)}
        self.verdicts: dict[int, Verdict] = {}
        self.numbers = cache(lambda at: None if (whole := column(at)) is None else _to_numbers(whole))
        self.is_label = cache(patterns.LABEL.search)
        self.is_number_or_blank = cache(patterns.is_number_or_blank)

    def undecided(self) -> dict[int, Row]:
        return {index: row for index, row in self.candidates.items() if index not in self.verdicts}

    @cached_property
    def without_id(self) -> dict[int, Row]:
        return {index: row for index, row in self.undecided().items() if not self._has_id(index, row)}

    @cached_property
    def labels(self) -> dict[int, str]:
        """The label, such as "Total", of each row that has one and no id."""
        return {index: label for index, row in self.without_id.items() if (label := self._label_of(row))}

    @cached_property
    def single_cell_rows(self) -> dict[int, Row]:
        """Rows with one filled cell, which is neither an id nor a label."""
        rows = self.without_id.items()
        return {index: row for index, row in rows if index not in self.labels and sum(map(bool, row)) == 1}

    @cached_property
    def number_rows(self) -> list[int]:
        """Rows of numbers and blanks, with a blank where people have an id or a word."""
        return [
            index
            for index, row in self.without_id.items()
            if index not in self.labels and all(map(self.is_number_or_blank, row)) and self.gaps(row)
        ]

    def _has_id(self, index: int, row: Row) -> bool:
        profile, id = self.profile, self.profile.id_of(row)
        if is_blank(id) or self.is_label(id):
            return False
        if not profile.ids_are_codes:
            return sum(map(bool, row)) > 1
        if id.isdigit() and self.is_label(first := row[profile.first_column]):
            return not patterns.CERTAIN_LABEL.search(first) and not self._is_count(index, id)
        return bool(is_code(id))

    def _is_count(self, index: int, id: str) -> bool:
        """Whether a number in the id column is a total's count of the people above it."""
        ids = self.numbers(self.profile.id_column)
        if ids is None or id.startswith("0") or not 0 < to_number(id) <= index:
            return False
        is_short = all(len(self.profile.id_of(row)) > len(id) for row in self.profile.first_rows[:2])
        return bool(is_short or (ids[:index] == to_number(id)).any())

    def _label_of(self, row: Row) -> str:
        return next((cell for cell in row if cell and self.is_label(cell)), "")

    @cached_property
    def sample(self) -> list[Row]:
        """Those of the table's first rows that look like people."""
        rows = [row for index, row in enumerate(self.profile.first_rows) if index not in self.verdicts]
        if self.profile.ids_are_codes:
            return [row for row in rows if is_code(self.profile.id_of(row))]
        return [row for row in rows if sum(map(bool, row)) >= min(2, len(row)) and not self._label_of(row)]

    @cached_property
    def measure_columns(self) -> list[int]:
        return [at for at in numeric_columns(self.sample) if at != self.profile.id_column]

    @cached_property
    def _required_columns(self) -> list[int]:
        filled = Counter(at for row in self.sample for at, cell in enumerate(row) if not is_blank(cell))
        required = [at for at, count in filled.items() if count >= 0.9 * len(self.sample)]
        return [at for at in required if at not in self.measure_columns]

    def gaps(self, row: Row) -> list[int]:
        """Return the columns where this row is blank and nearly every person has an id or a word."""
        return [at for at in self._required_columns if is_blank(row[at])]

    @cached_property
    def breaks(self) -> list[int]:
        """The rows that divide people into groups: headers, headings, footers and possible summaries."""
        return sorted({*self.verdicts, *self.labels, *self.number_rows})

    @cached_property
    def _is_person(self) -> Flags:
        is_person = np.ones(self.row_count, dtype=bool)
        is_person[self.breaks] = False
        return is_person

    @cached_property
    def last_person(self) -> int:
        return int(np.flatnonzero(self._is_person).max(initial=-1))

    def summarised_rows(self, index: int, statistics: set[str]) -> int:
        """Return the size of the largest group whose `statistics` match most of a row's numbers, or 0."""
        row, largest = self.candidates[index], 0
        columns = [
            (row[at], values)
            for at in self.measure_columns[:20]
            if is_number(row[at]) and (values := self.numbers(at)) is not None
        ]
        for group in self._groups_near(index):
            matches = sum(shows_statistic(cell, values[group], statistics) for cell, values in columns)
            if 2 * matches > len(columns):
                largest = max(largest, len(group))
        return largest

    def _groups_near(self, index: int) -> list[Ints]:
        """Return the groups just above and below a row. At either end of the table, add the group of everyone."""
        breaks, place = self.breaks, bisect_left(self.breaks, index)
        end, before = index, place - 1
        while before >= 0 and breaks[before] == end - 1 and index - end < BOTTOM_ROWS:
            end, before = end - 1, before - 1
        above = np.arange(breaks[before] + 1 if before >= 0 else 0, end)
        below = np.arange(index + 1, breaks[place + 1] if place + 1 < len(breaks) else self.row_count)
        at_top = index == place and index < TOP_ROWS
        at_bottom = index > max(self.last_person, self.row_count - BOTTOM_ROWS)
        return [above, below, np.flatnonzero(self._is_person)] if at_top or at_bottom else [above, below]

    def has_outlier(self, row: Row) -> bool:
        """Whether one of the row's numbers is more than three times any person's."""
        enough = len(self.sample) >= ENOUGH_ROWS
        return enough and any(to_number(row[at]) > limit for at, limit in self._outlier_limits.items())

    @cached_property
    def _outlier_limits(self) -> dict[int, float]:
        limits = {}
        for at in self.measure_columns:
            whole = self.numbers(at)
            values = [to_number(row[at]) for row in self.sample] if whole is None else whole[self._is_person]
            limits[at] = outlier_limit(values) or np.inf
        return limits


def outlier_limit(values: Floats | list[float]) -> float:
    return 3 * np.nanmax(np.abs(values), initial=0)


def numeric_columns(rows: list[Row]) -> list[int]:
    columns = ([cell for cell in column if not is_blank(cell)] for column in zip(*rows, strict=True))
    return [at for at, given in enumerate(columns) if sum(map(is_number, given)) >= max(1, 0.7 * len(given))]


def shows_statistic(cell: str, values: Floats, statistics: set[str]) -> bool:
    """Whether the cell equals one of the named statistics of `values`, to as many decimals as it shows."""
    known, shown = values[~np.isnan(values)], to_number(cell)
    if not len(known):
        return False
    decimals = len(found[1]) if (found := re.search(r"[.,](\d+)\D*$", cell)) else 0
    tolerance = (0.5001 * 10.0**-decimals if decimals else 0) + 1e-6 * abs(shown)
    figures = {"sum": [known.sum() or math.nan], "count": [float(len(values))], "mean": [known.mean()]}
    if "other" in statistics:
        figures["other"] = [np.median(known), known.min(), known.max(), known.std(ddof=int(len(known) > 1))]
    return any(abs(figure - shown) <= tolerance for name in statistics for figure in figures[name])


def _to_numbers(column: pl.Series) -> Floats:
    if column.dtype.is_numeric():
        values = column.cast(pl.Float64).to_numpy()
    elif column.dtype == pl.String:
        values = column.cast(pl.Float64, strict=False).to_numpy(writable=True)
        unparsed = np.isnan(values)
        text = column.filter(unparsed).fill_null("").to_list()
        values[unparsed] = list(map(cache(to_number), text))
    else:
        return np.full(len(column), np.nan)
    return np.where(np.abs(values) < 1e100, values, np.nan)
