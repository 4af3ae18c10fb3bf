"""Fit a scorecard to a history."""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np

from needlot.arrays import Flags, Floats, Ints
from needlot.errors import NeedlotError
from needlot.names import listed, quoted
from needlot.options import Message
from needlot.options import scoring as opt
from needlot.scoring import banding
from needlot.scoring.card_file import CardFile
from needlot.scoring.model import FOLDS, NO_FOLD
from needlot.scoring.quality import influence
from needlot.scoring.questions import Question, days_before
from needlot.scoring.regression import PointsRegression, total_points
from needlot.scoring.scorecard import Scorecard, risks_at
from needlot.tables import Table
from needlot.tables.covariates import Covariates, DateColumn, NumberColumn, TextColumn
from needlot.tables.dates import ARRIVAL, Dates, read_dates
from needlot.tables.declared import ColumnValues

_DATE_NAME = re.compile(r"(?i:(^|[\W_])(dob|born|date|birth(date|day)?)($|[\W_]))|[a-z]Date|^Date[A-Z]")


@dataclass(frozen=True)
class EncodedHistory:
    """The questions, still without points. `cells[i, j]` is the cell of question i that person j is in."""

    questions: list[Question]
    cells: Ints
    notes: list[str]

    @classmethod
    def of(
        cls,
        table: Table,
        covariates: Covariates,
        arrived: str | None,
        person_codes: Ints | None,
        unknown: ColumnValues,
    ) -> "EncodedHistory":
        arrivals = read_dates(table, arrived, use=ARRIVAL) if arrived else np.array([], dtype="datetime64[D]")
        dates = [column.name for column in covariates.columns if isinstance(column, DateColumn)]
        questions, cells, notes = [], [], []
        if dates and not arrived:
            notes.append(arrival_needed_message(dates))
        for column in covariates.columns:
            if column.name in dates and not arrived:
                continue
            question, values = _make_question(table, column, arrivals, person_codes)
            own = question.cells(values)
            if not _has_two_common_answers(own, person_codes):
                notes.append(
                    f"Column {quoted(column.name)} was not used: it has no two answers that "
                    f"{banding.MIN_PEOPLE} people each gave."
                )
                continue
            if question.kind == "date" and (late := int((values < 0).sum())):
                found = f"Dates in {quoted(column.name)} that are after the person's arrival: {late:,}. "
                remedy = Message(
                    "If they were not known on arrival, leave the column out with {}.", opt.EXCLUDE
                )
                notes.append(found + remedy)
            if question.kind == "number" and question.usual[1] >= 10_000 and _DATE_NAME.search(column.name):
                notes.append(
                    f"Column {quoted(column.name)} was read as plain numbers. If they are dates, write them like "
                    "2027-03-04, so that they count as time before arrival."
                )
            codes = [code for name, some in unknown if table.name(name) == column.name for code in some]
            questions.append(question.model_copy(update={"unknown": tuple(codes)}))
            cells.append(own)
        if not questions:
            raise NeedlotError(f"{table.source} has no column that a scorecard can use. " + notes[0])
        return cls(questions, np.array(cells), notes)

    def binned_columns(self, rows: Ints) -> Iterator[tuple[str, Ints]]:
        return ((question.name, own[rows]) for question, own in zip(self.questions, self.cells, strict=True))

    def fit(
        self, events: Floats, train: Ints, folds: Ints, step: Callable[[int], None], **names: Any
    ) -> tuple[Scorecard, Floats, Floats]:
        """Return the scorecard, each person's risk by it, and each person's out-of-fold risk."""
        regression = PointsRegression(
            self.questions, self.cells.take(train, axis=1), events[train], folds[train]
        )
        base, points = regression.points()
        risk = risks_at(base + total_points(self.cells, points))
        out_of_fold_risk = risk.copy()
        # With a held-out set, the scorecard itself is evaluated and no folds are fitted.
        is_held_out = ((folds == NO_FOLD) & ~np.isnan(events)).any()
        for fold in range(0 if is_held_out else FOLDS):
            step(fold)
            own: Flags = folds == fold
            fold_base, fold_points = regression.points(without=fold)
            out_of_fold_risk[own] = risks_at(fold_base + total_points(self.cells[:, own], fold_points))
        questions = [each.with_points(own.tolist()) for each, own in zip(self.questions, points, strict=True)]
        return Scorecard(CardFile(base=base, questions=tuple(questions), **names)), risk, out_of_fold_risk

    def influence(self, card: Scorecard, rows: Ints) -> dict[str, float]:
        points = [np.array(question.cell_points) for question in card.questions]
        return influence(
            dict.fromkeys(card.columns, 1),
            self.cells[:, rows].T,
            lambda cells: risks_at(card.base + total_points(cells.T, points)),
        )


def arrival_needed_message(names: list[str]) -> str:
    return Message(
        "A scorecard counts a date as time before the person's arrival, so it cannot use {} until {} names the "
        "column of days of arrival.",
        listed(names),
        opt.ARRIVED,
    )


def _make_question(
    table: Table, column: NumberColumn | TextColumn, arrivals: Dates, person_codes: Ints | None
) -> tuple[Question, Any]:
    name = column.name
    if isinstance(column, DateColumn):
        days = days_before(table, name, arrivals)
        return banding.banded_question(name, "date", days, person_codes), days
    # A value that was declared to mean yes is kept as a label, so that later tables need no declaration.
    if isinstance(column, TextColumn) or name in table.yes:
        question = banding.labelled_question(name, table.text(name), person_codes)
    elif column.is_binary:
        question = banding.yes_no_question(name)
    else:
        values = table.numbers(name, None)
        return banding.banded_question(name, "number", values, person_codes), values
    return question, question.read(table, arrivals)


def _has_two_common_answers(cells: Ints, person_codes: Ints | None) -> bool:
    common: Iterable[Any] = np.flatnonzero(np.bincount(cells) >= banding.MIN_PEOPLE)
    if person_codes is not None:
        people = (np.count_nonzero(np.bincount(person_codes[cells == cell])) for cell in common)
        common = (count for count in people if count >= banding.MIN_PEOPLE)
    return len(list(islice(common, 2))) == 2
