"""Measure a score's quality, find columns that leak the outcome, and measure each column's influence."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np
from scipy.special import logit
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score

from needlot.arrays import Floats, Ints, quantile_bins
from needlot.tables import Table
from needlot.tables.covariates import Covariates

_LEAK_AUC = 0.9
_COLUMNS_PER_BATCH = 16


@dataclass(frozen=True)
class Quality:
    """How well a score predicts the outcome among some `people`.

    Attributes:
        mean_risk, outcome_rate: The mean score, and the share who had the outcome.
        brier: The mean squared error.
        auc: The chance that someone with the outcome scores above someone without.
        calibration_slope: Near 1 if the risks are right. It and `auc` are None if either outcome is too rare.
    """

    people: int
    mean_risk: float
    outcome_rate: float
    brier: float
    auc: float | None
    calibration_slope: float | None

    @classmethod
    def of(cls, risk: Floats, outcome: Floats) -> "Quality":
        """For needlot's own use: evaluate risks against outcomes."""
        enough = min(outcome.sum(), (1 - outcome).sum()) >= 5
        return cls(
            len(risk),
            float(risk.mean()),
            float(outcome.mean()),
            float(np.mean((risk - outcome) ** 2)),
            float(roc_auc_score(outcome, risk)) if enough else None,
            fit_calibration(risk, outcome)[0] if enough and np.ptp(risk) else None,
        )


def log_odds(risk: Floats) -> Floats:
    return logit(np.clip(risk, 1e-3, 1 - 1e-3))


def fit_calibration(risk: Floats, outcome: Floats) -> tuple[float, float]:
    """Return the slope and intercept of a logistic regression of the outcome on the score's log odds."""
    fitted = LogisticRegression(C=1e3, solver="newton-cholesky", tol=1e-8).fit(
        log_odds(risk)[:, None], outcome
    )
    return float(fitted.coef_[0, 0]), float(fitted.intercept_[0])


def binned_columns(table: Table, covariates: Covariates, rows: Ints) -> Iterator[tuple[str, Ints]]:
    """Yield each column's name and each row's bin in it."""
    for column in covariates.columns:
        cells: Ints = np.zeros(len(rows), dtype=np.int64)
        for at, part in enumerate(column.encode(table)):
            if part.dtype == bool:
                cells[part[rows]] = 100 + at
            else:
                distinct, codes = np.unique(part[rows], return_inverse=True)
                cells = codes if len(distinct) <= 40 else quantile_bins(part[rows], 40)
        yield column.name, cells


def find_leaks(columns: Iterable[tuple[str, Ints]], outcome: Floats) -> dict[str, float]:
    """Return the AUC of each column that alone predicts the outcome nearly perfectly, on half of the rows."""
    found = {}
    train, test = slice(0, None, 2), slice(1, None, 2)
    for name, cells in columns if np.ptp(outcome[test]) else ():
        events, people = (np.bincount(cells[train], counted, 200) for counted in (outcome[train], None))
        rate = (events + outcome.mean()) / (people + 1)
        # Everyone in a bin has the same rate, so two weighted rows represent them all.
        counts = [np.bincount(cells[test], each, 200) for each in (1 - outcome[test], outcome[test])]
        auc = roc_auc_score(np.repeat([0, 1], 200), np.tile(rate, 2), sample_weight=np.concatenate(counts))
        if auc > _LEAK_AUC:
            found[name] = float(auc)
    return found


def influence(widths: Mapping[str, int], x: Floats, risk: Callable[[Floats], Floats]) -> dict[str, float]:
    """Return the mean change in risk when each column's value is swapped for another person's, largest first.

    The rows of `x` must be in random order. Each named column takes up `widths[name]` of its columns.
    """
    baseline, others = risk(x), np.roll(x, 1, axis=0)
    column_of = np.repeat(np.arange(len(widths)), list(widths.values()))
    changes: list[float] = []
    for start in range(0, len(widths), _COLUMNS_PER_BATCH):
        swapped = [
            np.where(column_of == at, others, x) for at in range(len(widths))[start:][:_COLUMNS_PER_BATCH]
        ]
        changes += np.abs(risk(np.vstack(swapped)).reshape(len(swapped), -1) - baseline).mean(axis=1).tolist()
    return dict(sorted(zip(widths, changes, strict=True), key=lambda pair: -pair[1]))
