"""How good a score is, and which columns are too good to be true."""

from dataclasses import dataclass

import numpy as np
from scipy.special import logit
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score

from needlot.arrays import Floats, Ints, quantile_bins
from needlot.tables import Table
from needlot.tables.covariates import Covariates

_GIVES_AWAY = 0.9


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


def giveaways(table: Table, covariates: Covariates, rows: Ints, outcome: Floats) -> dict[str, float]:
    """Columns that alone predict the outcome nearly perfectly: learnt on half of `rows`, judged on the rest."""
    found = {}
    learn, judge = slice(0, None, 2), slice(1, None, 2)
    for column in covariates.columns:
        cells: Ints = np.zeros(len(rows), dtype=np.int64)
        for at, part in enumerate(column.encode(table)):
            if part.dtype == bool:
                cells[part[rows]] = 100 + at
            else:
                distinct, codes = np.unique(part[rows], return_inverse=True)
                cells = codes if len(distinct) <= 40 else quantile_bins(part[rows], 40)
        events, people = (np.bincount(cells[learn], counted, 200) for counted in (outcome[learn], None))
        rate = (events + outcome.mean()) / (people + 1)
        if (
            np.ptp(outcome[judge])
            and (auc := roc_auc_score(outcome[judge], rate[cells[judge]])) > _GIVES_AWAY
        ):
            found[column.name] = float(auc)
    return found
