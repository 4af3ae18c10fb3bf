"""A fitted score, as users hold it."""

from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl

from needlot import words
from needlot.arrays import Floats
from needlot.display import charts
from needlot.display.summary import Grid, Shown, Summary
from needlot.scoring.model import UNSEEN, FoldModels
from needlot.scoring.quality import Quality
from needlot.tables import Data, Table, read_table
from needlot.tables.cells import is_missing
from needlot.tables.covariates import Covariates, TextColumn
from needlot.tables.names import quoted

if TYPE_CHECKING:
    import altair


@dataclass(frozen=True)
class Scorer:
    covariates: Covariates
    models: FoldModels
    id: str | None
    fold_of: dict[str, int]

    def risk(self, table: Table) -> Floats:
        folds = np.full(len(table), UNSEEN)
        if self.id and table.has(self.id):
            folds = table.ids(self.id, required=False).replace_strict(self.fold_of, default=UNSEEN).to_numpy()
        return self.models.risk(self.covariates.matrix(table), folds)

    def surprises(self, table: Table, history: Table) -> list[str]:
        """Ways in which a later table is unlike the history, or too like it."""
        found = []
        blank = np.all([is_missing(table.text(name)).to_numpy() for name in self.covariates.names], axis=0)
        if blank.any():
            found.append(
                f"Rows of {table.source} with nothing to predict from: {blank.sum():,}, the first being row "
                f"{table.rows[blank][0]}. Their scores say nothing of them. Fill them in, or remove them."
            )
        for column in self.covariates.columns:
            if isinstance(column, TextColumn):
                now, then = (1 - np.any(column.encode(each), axis=0).mean() for each in (table, history))
                if now > then + 0.1:
                    found.append(
                        f"In column {quoted(column.name)} of {table.source}, {words.percent(now)} of people have "
                        "a label that is rare or absent in the history. Check its spelling."
                    )
        if not (self.id and table.has(self.id)):
            known, rows = (
                {row.tobytes() for row in self.covariates.matrix(each)} for each in (history, table)
            )
            if len(known) > 0.9 * len(history) and len(rows & known) > 0.25 * len(table):
                found.append(
                    f"Many rows of {table.source} are also in the history, so their scores have seen their "
                    "outcomes. Give --id, and they are scored by a model that has not."
                )
        return found


@dataclass(frozen=True, repr=False, eq=False)
class Scoring(Shown):
    """`risk` holds the scores of `table`: the history, or its held-out share."""

    risk: Floats
    quality: Quality
    groups: dict[str, Quality]
    calibration: list[Quality]  # by tenth of the score
    warnings: list[str]
    _scored: Table
    _scorer: Scorer
    _column: str
    _method: str

    @property
    def table(self) -> pl.DataFrame:
        return self._scored.with_columns(**{self._column: self.risk})

    @property
    def covariates(self) -> list[str]:
        return self._scorer.covariates.names

    def apply(self, people: Data) -> pl.DataFrame:
        """Another table, with its scores added."""
        table = read_table(people, self.covariates, everything=True)
        return table.with_columns(**{self._column: self._scorer.risk(table)})

    def to_dict(self) -> dict[str, Any]:
        return asdict(self.quality) | {
            "groups": {name: asdict(quality) for name, quality in self.groups.items()},
            "calibration": [asdict(quality) for quality in self.calibration],
            "covariates": self.covariates,
        }

    def summary(self) -> Summary:
        def row(name: str, of: Quality) -> list[str]:
            return [name, words.count(of.people), words.percent(of.mean_risk), words.percent(of.outcome_rate)]

        header = ["People", "Mean risk", "Had the outcome"]
        overall = [
            row(name, of)
            + ["n/a" if x is None else f"{x:.3f}" for x in (of.auc, of.brier, of.calibration_slope)]
            for name, of in (("Everyone", self.quality), *self.groups.items())
        ]
        tenths = [row(str(at), of) for at, of in enumerate(self.calibration, start=1)]
        return Summary(
            [
                f"Scored {words.people(len(self.risk))} {self._method}, from {len(self.covariates)} columns. An "
                "AUC of 0.5 is a guess and 1 is perfect; a calibration slope near 1 means that the scores can "
                "be read as probabilities.",
                Grid("How good the score is", ["", *header, "AUC", "Brier", "Slope"], overall),
                Grid("Calibration, from the lowest scores to the highest", ["Band", *header], tenths),
            ],
            self.warnings,
        )

    def chart(self) -> "altair.LayerChart":
        """How often the outcome came about, against the score."""
        rows = [
            {"risk": band.mean_risk, "rate": rate, "series": series}
            for band in self.calibration
            for series, rate in (("Observed", band.outcome_rate), ("Perfect calibration", band.mean_risk))
        ]
        x, y = charts.axis("risk", "Mean risk", ".0%"), charts.axis("rate", "Had the outcome", ".0%")
        return charts.to_altair(charts.chart("Calibration", [charts.lines(rows, x, y)]))
