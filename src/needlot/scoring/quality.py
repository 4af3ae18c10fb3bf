"""How good a score is, and which columns are too good to be true."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np
from scipy.special import logit
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score

from needlot.arrays import Floats, Ints, quantile_bins
from needlot.tables import Table
from needlot.tables.values.covariates import Covariates

_GIVES_AWAY = 0.9
_COLUMNS_AT_ONCE = 16


@dataclass(frozen=True)
class Quality:
    """How well a score foretells the outcome among some `people`.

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
        """For needlot's own use: judge risks against outcomes."""
        enough = min(outcome.sum(), (1 - outcome).sum()) >= 5
        return cls(
            len(risk),
            float(risk.mean()),
            float(outcome.mean()),
            float(np.mean((risk - outcome) ** 2)),
            float(roc_auc_score(outcome, risk)) if enough else None,
            logistic_line(risk, outcome)[0] if enough and np.ptp(risk) else None,
        )


def log_odds(risk: Floats) -> Floats:
    return logit(np.clip(risk, 1e-3, 1 - 1e-3))


def logistic_line(risk: Floats, outcome: Floats) -> tuple[float, float]:
    """The slope and intercept of the outcome's log odds on the score's."""
    fitted = LogisticRegression(C=1e3, solver="newton-cholesky", tol=1e-8).fit(
        log_odds(risk)[:, None], outcome
    )
    return float(fitted.coef_[0, 0]), float(fitted.intercept_[0])


def named_cells(table: Table, covariates: Covariates, rows: Ints) -> Iterator[tuple[str, Ints]]:
    """Each column as a few groups of people."""
    for column in covariates.columns:
        cells: Ints = np.zeros(len(rows), dtype=np.int64)
        for at, part in enumerate(column.encode(table)):
            if part.dtype == bool:
                cells[part[rows]] = 100 + at
            else:
                distinct, codes = np.unique(part[rows], return_inverse=True)
                cells = codes if len(distinct) <= 40 else quantile_bins(part[rows], 40)
        yield column.name, cells


def giveaways(columns: Iterable[tuple[str, Ints]], outcome: Floats) -> dict[str, float]:
    """Columns that alone predict the outcome nearly perfectly: learnt on half of the rows, judged on the rest."""
    found = {}
    learn, judge = slice(0, None, 2), slice(1, None, 2)
    for name, cells in columns if np.ptp(outcome[judge]) else ():
        events, people = (np.bincount(cells[learn], counted, 200) for counted in (outcome[learn], None))
        rate = (events + outcome.mean()) / (people + 1)
        # People in one cell tie, so two weighted rows stand for them all.
        counts = [np.bincount(cells[judge], each, 200) for each in (1 - outcome[judge], outcome[judge])]
        auc = roc_auc_score(np.repeat([0, 1], 200), np.tile(rate, 2), sample_weight=np.concatenate(counts))
        if auc > _GIVES_AWAY:
            found[name] = float(auc)
    return found


def influence(widths: Mapping[str, int], x: Floats, risk: Callable[[Floats], Floats]) -> dict[str, float]:
    """How far a risk moves, on average, when one answer is swapped for another person's. The farthest first.

    The rows of `x` are in random order. Each named column takes up `widths[name]` of its columns.
    """
    own, others = risk(x), np.roll(x, 1, axis=0)
    owner = np.repeat(np.arange(len(widths)), list(widths.values()))
    moved: list[float] = []
    for start in range(0, len(widths), _COLUMNS_AT_ONCE):
        swapped = [np.where(owner == at, others, x) for at in range(len(widths))[start:][:_COLUMNS_AT_ONCE]]
        moved += np.abs(risk(np.vstack(swapped)).reshape(len(swapped), -1) - own).mean(axis=1).tolist()
    return dict(sorted(zip(widths, moved, strict=True), key=lambda pair: -pair[1]))
