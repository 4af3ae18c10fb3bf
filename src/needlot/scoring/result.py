"""`Scoring`, the result of `score`."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np
import polars as pl

from needlot import words
from needlot.arrays import Floats
from needlot.names import quoted
from needlot.options import Message, input_error
from needlot.options import scoring as opt
from needlot.scoring.model import NO_FOLD, FoldModels
from needlot.scoring.quality import Quality
from needlot.scoring.ranges import note_far_answers, refuse_codes, usual_range
from needlot.scoring.scorecard import Scorecard, blank_row_warnings
from needlot.shown import Summarisable, report
from needlot.tables import ByColumn, Data, Table, read_table, with_missing_codes
from needlot.tables.covariates import Covariates, DateColumn, TextColumn
from needlot.tables.ids.column import read_ids
from needlot.tables.values.cells import is_missing


@dataclass(frozen=True)
class ModelScorer:
    """Scores tables with the fitted fold models. `fold_of` maps each id in the history to its fold."""

    covariates: Covariates
    models: FoldModels
    id: str | None
    fold_of: dict[str, int]

    @property
    def columns(self) -> list[str]:
        return self.covariates.names

    def check(self, table: Table) -> None:
        """Check a later table as the history was checked, and its numbers against the history's range."""
        self.covariates.check(table)
        for column in self.covariates.columns:
            # Dates move on with the calendar, so later ones are expected to be out of range.
            if not isinstance(column, TextColumn | DateColumn):
                values, usual = column.read(table), usual_range(*column.seen)
                refuse_codes(table, column.name, values, usual)
                note_far_answers(table, column.name, values, usual)

    def risk(self, table: Table) -> Floats:
        folds = np.full(len(table), NO_FOLD)
        if self.id and table.has(self.id):
            ids = read_ids(table, self.id, required=False)
            folds = ids.replace_strict(self.fold_of, default=NO_FOLD).to_numpy()
        return self.models.risk(self.covariates.matrix(table), folds)

    def surprises(self, table: Table, history: Table) -> Iterator[str]:
        """Warn if a later table has blank rows, has unfamiliar labels, or repeats the history's rows."""
        blank = np.all([is_missing(table.text(name)).to_numpy() for name in self.covariates.names], axis=0)
        yield from blank_row_warnings(table, blank)
        for column in self.covariates.columns:
            if isinstance(column, TextColumn):
                later, earlier = (1 - np.any(column.encode(each), axis=0).mean() for each in (table, history))
                if later > earlier + 0.1:
                    yield (
                        f"In column {quoted(column.name)} of {table.source}, {words.percent(later)} of people have "
                        "a label that is rare or absent in the history. Check its spelling."
                    )
        if self.id and table.has(self.id):
            return
        known, rows = ({row.tobytes() for row in self.covariates.matrix(each)} for each in (history, table))
        if len(known) > 0.9 * len(history) and len(rows & known) > 0.25 * len(table):
            text = f"Many rows of {table.source} are also in the history, so their scores have seen their outcomes. "
            yield text + Message("Give {}, and they are scored by a model that has not.", opt.ID)


@dataclass(frozen=True, repr=False, eq=False)
class Scoring(Summarisable):
    """A fitted score. From `score`.

    Attributes:
        risk: The scores of the rows of `table`.
        quality: How good the score is; `groups` has the same by group, and `calibration` by decile.
        warnings: What to know before relying on it.
        held_out: Whether only a held-out share was scored.
        influence: For each column used, how far a risk moves on average when that answer is swapped for another
            person's. The column that matters most is first.
    """

    risk: Floats
    quality: Quality
    groups: dict[str, Quality]
    calibration: list[Quality]
    warnings: list[str]
    _scored: Table
    _scorer: ModelScorer | Scorecard
    _column: str
    held_out: bool
    influence: dict[str, float]
    _missing: ByColumn = ()
    _protected: dict[str, str] = field(default_factory=dict)

    @property
    def has_scorecard(self) -> bool:
        """Whether the model is a scorecard."""
        return isinstance(self._scorer, Scorecard)

    @property
    def scorecard(self) -> Scorecard:
        """The scorecard, which can be saved. Any other model has none."""
        if not isinstance(self._scorer, Scorecard):
            raise input_error("Only a scorecard can be saved. Give {}.", opt.MODEL.set_to("scorecard"))
        return self._scorer

    @property
    def table(self) -> pl.DataFrame:
        """The history, or its held-out share, with the score added."""
        return self._scored.with_columns(**{self._column: self.risk})

    @property
    def covariates(self) -> list[str]:
        """The columns that the score is predicted from."""
        return self._scorer.columns

    def apply(self, people: Data) -> pl.DataFrame:
        """Return another table with its scores added."""
        table = self._read(people)
        return table.with_columns(**{self._column: self._scorer.risk(table)})

    def surprises(self, people: Data) -> list[str]:
        """Warnings about a table for `apply`: ways in which it is unlike the history, or too like it."""
        table = self._read(people)
        if isinstance(self._scorer, Scorecard):
            return self._scorer.surprises(table)
        return list(dict.fromkeys([*table.own_notes, *self._scorer.surprises(table, self._scored)]))

    def _read(self, people: Data) -> Table:
        table = read_table(with_missing_codes(people, self._missing), self.covariates, everything=True)
        if isinstance(self._scorer, ModelScorer):
            self._scorer.check(table)
        return table

    def to_dict(self) -> dict[str, Any]:
        """The score's quality and covariates, ready for JSON."""
        return asdict(self.quality) | {
            "groups": {name: asdict(quality) for name, quality in self.groups.items()},
            "calibration": [asdict(quality) for quality in self.calibration],
            "covariates": self.covariates,
            "influence": self.influence,
            "scorecard": self.scorecard.fingerprint if self.has_scorecard else None,
        }

    def summary(self) -> "report.Summary":
        return report.scoring_summary(self, self._protected)

    def chart(self) -> "report.Chart":
        """Return a calibration chart: the observed rate of the outcome against the score."""
        return report.to_altair(report.calibration_chart(self))
