"""From a history to a scorecard."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from needlot.arrays import Flags, Floats, Ints
from needlot.errors import NeedlotError
from needlot.names import listed, quoted
from needlot.options import Message
from needlot.options import scoring as opt
from needlot.scoring import banding
from needlot.scoring.card_file import CardFile
from needlot.scoring.model import FOLDS, UNSEEN
from needlot.scoring.quality import influence
from needlot.scoring.questions import Question, days_before
from needlot.scoring.regression import Regression, totals
from needlot.scoring.scorecard import Scorecard, risks_at
from needlot.tables import Table
from needlot.tables.declared import ColumnValues
from needlot.tables.values.covariates import Covariates, DateColumn, NumberColumn, TextColumn
from needlot.tables.values.dates import Dates, read_dates


@dataclass(frozen=True)
class Answered:
    """A history as questions without points, and the cell that each person is in: a row for each question."""

    questions: list[Question]
    cells: Ints
    notes: list[str]

    @classmethod
    def of(
        cls,
        table: Table,
        covariates: Covariates,
        arrived: str | None,
        units: Ints | None,
        unknown: ColumnValues,
    ) -> "Answered":
        arrivals = read_dates(table, arrived) if arrived else np.array([], dtype="datetime64[D]")
        dates = [column.name for column in covariates.columns if isinstance(column, DateColumn)]
        questions, cells, notes = [], [], []
        if dates and not arrived:
            notes.append(dates_need_arrivals(dates))
        for column in covariates.columns:
            if column.name in dates and not arrived:
                continue
            question, values = _ask(table, column, arrivals, units)
            own = question.cells(values)
            if not _parts_people(own, units):
                notes.append(
                    f"Column {quoted(column.name)} was not used: it has no two answers that "
                    f"{banding.FEW} people each gave."
                )
                continue
            if question.kind == "date" and (late := int((values < 0).sum())):
                notes.append(
                    Message(
                        "Dates in {} that are after the person's arrival: {:,}. If they were not known on "
                        "arrival, leave the column out with {}.",
                        quoted(column.name),
                        late,
                        opt.EXCLUDE,
                    )
                )
            codes = [code for name, some in unknown if table.name(name) == column.name for code in some]
            questions.append(question.model_copy(update={"unknown": tuple(codes)}))
            cells.append(own)
        if not questions:
            raise NeedlotError(f"{table.source} has no column that a scorecard can use. " + notes[0])
        return cls(questions, np.array(cells), notes)

    def named_cells(self, rows: Ints) -> Iterator[tuple[str, Ints]]:
        return ((question.name, own[rows]) for question, own in zip(self.questions, self.cells, strict=True))

    def fit(
        self, events: Floats, train: Ints, folds: Ints, step: Callable[[int], None], **names: Any
    ) -> tuple[Scorecard, Floats, Floats]:
        """The scorecard; everyone's risk by it; and their risk by points that never saw their outcome."""
        regression = Regression(self.questions, self.cells.take(train, axis=1), events[train], folds[train])
        base, points = regression.points()
        risk = risks_at(base + totals(self.cells, points))
        unseen_risk = risk.copy()
        # People who were held out judge the scorecard itself.
        is_held_out = ((folds == UNSEEN) & ~np.isnan(events)).any()
        for fold in range(0 if is_held_out else FOLDS):
            step(fold)
            own: Flags = folds == fold
            fold_base, fold_points = regression.points(without=fold)
            unseen_risk[own] = risks_at(fold_base + totals(self.cells[:, own], fold_points))
        questions = [each.with_points(own.tolist()) for each, own in zip(self.questions, points, strict=True)]
        return Scorecard(CardFile(base=base, questions=tuple(questions), **names)), risk, unseen_risk

    def influence(self, card: Scorecard, rows: Ints) -> dict[str, float]:
        points = [np.array(question.cell_points) for question in card.questions]
        return influence(
            dict.fromkeys(card.columns, 1),
            self.cells[:, rows].T,
            lambda cells: risks_at(card.base + totals(cells.T, points)),
        )


def dates_need_arrivals(names: list[str]) -> str:
    return Message(
        "A scorecard counts a date as time before the person's arrival, so it cannot use {} until {} names the "
        "column of days of arrival.",
        listed(names),
        opt.ARRIVED,
    )


def _ask(
    table: Table, column: NumberColumn | TextColumn, arrivals: Dates, units: Ints | None
) -> tuple[Question, Any]:
    name = column.name
    if isinstance(column, DateColumn):
        days = days_before(table, name, arrivals)
        return banding.banded(name, "date", days, units), days
    # A value that was declared to mean yes is kept as a label, so that later tables need no declaration.
    if isinstance(column, TextColumn) or name in table.yes:
        question = banding.labelled(name, table.text(name), units)
    elif column.is_binary:
        question = banding.yes_or_no(name)
    else:
        values = table.numbers(name, None)
        return banding.banded(name, "number", values, units), values
    return question, question.read(table, arrivals)


def _parts_people(cells: Ints, units: Ints | None) -> bool:
    common = np.flatnonzero(np.bincount(cells) >= banding.FEW)
    if units is None:
        return len(common) > 1
    enough = (cell for cell in common if np.count_nonzero(np.bincount(units[cells == cell])) >= banding.FEW)
    return next(enough, None) is not None and next(enough, None) is not None
