"""`Scorecard`: points for each answer, which are summed and converted to a risk."""

import datetime
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl

from needlot import stored_json
from needlot.arrays import Flags, Floats, Ints
from needlot.errors import FieldError, NeedlotError
from needlot.names import quoted
from needlot.options import Message, field_error
from needlot.options import scoring as opt
from needlot.scoring.card_file import VERSION, CardFile, risk_at
from needlot.scoring.protected import protected_questions
from needlot.scoring.questions import Answer, Question
from needlot.shown import Summarisable, report
from needlot.tables import Data, Table, read_table, with_missing_codes
from needlot.tables.dates import ARRIVAL, Dates, read_dates
from needlot.tables.values.cells import cell_text
from needlot.tables.writing import expand_home, write_files

# One day for everyone, or one for each person.
Arrival = datetime.date | str | np.datetime64 | Dates | Sequence[datetime.date | str] | None
_PLAIN_TYPES = (str, int, float, datetime.date, type(None))


@dataclass(frozen=True, repr=False)
class Scorecard(Summarisable):
    """Points for each answer, which give the same risk on any machine. It prints as a table of points.

    From `score(..., model="scorecard").scorecard`, or `Scorecard.load`. Dates count as days before a person's
    arrival: the day `on` if it is given (one, or one for each person); else the day in the column that the history
    had for it, if the table has that too; else today.

    Example:
        >>> import needlot as nl
        >>> history = {"stays": [0, 0, 1, 1, 2, 2] * 30, "returned": [0, 0, 0, 1, 1, 1] * 30}
        >>> card = nl.score(history, "returned", model="scorecard").scorecard
        >>> card.risk({"stays": [0, 2]}).round().tolist()
        [0.0, 1.0]
    """

    _file: CardFile

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Scorecard":
        """Read a scorecard that was saved."""
        try:
            return cls.parse(expand_home(path).read_bytes(), str(path))
        except FileNotFoundError:
            raise NeedlotError(f"There is no file {path}. Check its name and folder.") from None
        except OSError as error:
            raise NeedlotError(f"{path} cannot be read ({error.strerror}). Give a readable file.") from None

    @classmethod
    def parse(cls, text: str | bytes, source: str = "The scorecard") -> "Scorecard":
        """Read the text of `to_json`. Messages call it `source`."""
        remedy = "Use the file that was saved when the scorecard was fitted."
        return cls(
            stored_json.parse(CardFile, text, source, what="scorecard", versions=[VERSION], remedy=remedy)
        )

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the scorecard as JSON, which holds nobody's row."""
        write_files({expand_home(path): self.to_json().encode()})

    def to_json(self) -> str:
        """The text that `save` writes."""
        return self._file.text()

    @property
    def fingerprint(self) -> str:
        """A SHA-256 of the content, whatever its layout."""
        return stored_json.fingerprint(self._file)

    @property
    def column(self) -> str:
        """The name of the score."""
        return self._file.column

    @property
    def outcome(self) -> str:
        """The name of the outcome whose risk it gives."""
        return self._file.outcome

    @property
    def base(self) -> int:
        """The points that everyone starts with."""
        return self._file.base

    @property
    def questions(self) -> tuple[Question, ...]:
        """For needlot's own use. `to_json` has the same questions, cuts, labels and points."""
        return self._file.questions

    @property
    def columns(self) -> list[str]:
        """The columns that a person's row needs."""
        return [question.name for question in self.questions]

    def risk(self, people: Data, on: Arrival = None) -> Floats:
        """Each person's risk, from a table or from a dict of one person's answers."""
        if (plain := self._plain_answers(people, on)) is not None:
            return self.risk_of([plain])
        totals = self.base + sum(
            np.array(question.cell_points)[question.cells(values)]
            for question, values in self._read(self._table(people), on)
        )
        return risks_at(np.asarray(totals))

    def answers(self, people: Data, on: Arrival = None) -> list[dict[str, Answer]]:
        """Each person's answers as JSON values, for `risk_of`: a number, a label, days before arrival, or None."""
        if (plain := self._plain_answers(people, on)) is not None:
            return [plain]
        columns = [question.answers(values) for question, values in self._read(self._table(people), on)]
        names = self.columns
        return [dict(zip(names, row, strict=True)) for row in zip(*columns, strict=True)]

    def risk_of(self, answers: Sequence[Mapping[str, Answer]]) -> Floats:
        """Return the risks for the result of `answers`. They are the same on any machine and any day."""
        try:
            totals = [
                sum(each.points_for(person[each.name]) for each in self.questions) for person in answers
            ]
        except KeyError as error:
            name = error.args[0]
            raise FieldError(f"The scorecard needs an answer to {quoted(name)}, or None.", name) from None
        return np.array([risk_at(self.base + total) for total in totals], dtype=float)

    def surprises(self, people: Data, on: Arrival = None) -> list[str]:
        """Warnings about a table: blank answers, unlisted labels, answers far out of range, and any guess made."""
        plain = self._plain_answers(people, on)
        if plain and None not in plain.values() and not self._has_dates and not getattr(people, "notes", ()):
            return []
        table = self._table(people)
        blank, unseen = {}, {}
        all_blank = np.ones(len(table), dtype=bool)
        for question, values in self._read(table, on):
            cells, last = question.cells(values), len(question.cell_points) - 1
            all_blank &= cells == last
            blank[question.name] = int((cells == last).sum())
            if question.kind == "label":
                unseen[question.name] = int((cells == last - 1).sum())
        found = table.own_notes
        for counts, what, points in (
            (blank, "Blank answers", "no answer"),
            (unseen, "Labels that the scorecard does not list", "any other label, so check their spelling"),
        ):
            if where := [f"{count:,} in {quoted(name)}" for name, count in counts.items() if count]:
                found.append(f"{what}: {', '.join(where)}. They got the points for {points}.")
        found += blank_row_warnings(table, all_blank)
        if self._has_dates and on is None and not self._arrival_column(table):
            found.append(
                Message("Dates were counted back from today. For another day of arrival, give {}.", opt.ON)
            )
        return list(dict.fromkeys(found))

    def summary(self) -> "report.Summary":
        return report.scoring_summary(self, protected_questions(self.questions))

    @property
    def _has_dates(self) -> bool:
        return any(question.kind == "date" for question in self.questions)

    def _arrival_column(self, table: Table) -> str | None:
        name = self._file.arrived
        return name if name and table.has(name) else None

    def _table(self, people: Data) -> Table:
        codes = [(question.name, [code]) for question in self.questions for code in question.unknown]
        table = read_table(people, self.columns, optional=list(filter(None, [self._file.arrived])))
        if not codes:
            return table
        # Declaring codes makes a copy. What is noticed while reading it must reach the caller's table.
        declared = read_table(with_missing_codes(table, codes), everything=True)
        return replace(declared, notes=table.notes, doubts=table.doubts)

    def _read(self, table: Table, on: Arrival) -> Iterator[tuple[Question, Any]]:
        column = self._arrival_column(table) if on is None and self._has_dates else None
        arrivals = read_dates(table, column, use=ARRIVAL) if column else _arrival_dates(on, len(table))
        return ((question, question.read(table, arrivals)) for question in self.questions)

    def _plain_answers(self, people: Data, on: Arrival) -> dict[str, Answer] | None:
        """A fast path for one person with simple answers. Return None if the full reader is needed."""
        person = _single_row(people)
        if person is None or not all(isinstance(value, _PLAIN_TYPES) for value in person.values()):
            return None
        if on is None and self._has_dates and len(person) > len(self.questions):
            return None  # another column may hold the day of arrival
        day: datetime.date = _arrival_dates(on, 1).tolist()[0]
        answers = {}
        try:
            for question in self.questions:
                text = cell_text(person[question.name])
                answers[question.name] = question.plain_answer(text, day) if text else None
        except (KeyError, ValueError):
            return None
        return answers if any(answer is not None for answer in answers.values()) else None


def _single_row(people: Data) -> dict[str, Any] | None:
    if isinstance(people, Table) and len(people) == 1:
        is_as_written = (
            not (people.codes or people.yes) and (people.declared_mark or people.usual_mark) == "."
        )
        return {name: column[0] for name, column in people.columns.items()} if is_as_written else None
    if isinstance(people, pl.DataFrame) and len(people) == 1 and pl.Float32 not in people.dtypes:
        return people.row(0, named=True)
    if isinstance(people, list) and len(people) == 1:
        people = people[0]
    return people if isinstance(people, dict) else None


def blank_row_warnings(table: Table, blank: Flags) -> Iterator[str]:
    if blank.any():
        yield (
            f"Rows of {table.source} with nothing to predict from: {blank.sum():,}, the first being row "
            f"{table.rows[blank][0]}. Their scores say nothing of them. Fill them in, or remove them."
        )


def risks_at(totals: Ints) -> Floats:
    distinct, places = np.unique(totals, return_inverse=True)
    return np.array([risk_at(total) for total in distinct.tolist()])[places]


def _arrival_dates(on: Any, people: int) -> Dates:
    def day(value: Any) -> Any:
        if isinstance(value, str):
            return datetime.date.fromisoformat(value.strip())
        if not isinstance(value, datetime.date | np.datetime64):
            raise ValueError
        return value.date() if isinstance(value, datetime.datetime) else value

    given: Any = datetime.date.today() if on is None else on
    try:
        if not (isinstance(given, np.ndarray) and given.dtype.kind == "M"):
            is_one = isinstance(given, str | datetime.date | np.datetime64)
            given = [day(each) for each in ([given] if is_one else given)]
        days = np.array(given, dtype="datetime64[D]").ravel()
        if len(days) not in (1, people) or np.isnat(days).any():
            raise ValueError
    except (TypeError, ValueError):
        shown = quoted(on) if isinstance(on, str) else "not one date, or one for each person"
        raise field_error("on", "{} is {}. Write a date like 2027-03-01.", opt.ON, shown) from None
    return days
