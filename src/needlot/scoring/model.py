"""Calibrated classifiers, each of which never saw one part of the history."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import expit, logit
from sklearn.base import clone
from sklearn.ensemble import RandomForestClassifier

from needlot.arrays import Floats, Ints
from needlot.errors import NeedlotError
from needlot.estimators import seeded
from needlot.scoring.quality import log_odds, logistic_line

FOLDS = 5
UNSEEN = -1


def default_forest(people: int) -> Any:
    return RandomForestClassifier(
        150,
        min_samples_leaf=max(10, round(min(people, 100_000) ** (1 / 3) / 2)),
        max_samples=min(1.0, 40_000 / people) if people > 40_000 else None,
        n_jobs=-1,
    )


def deal(units: Ints, outcome: Floats, rng: np.random.Generator) -> Floats:
    """A place from 0 to 1 for each row: the same within a unit, and evenly spread within each outcome."""
    had_event = np.bincount(units, outcome) > 0
    place = np.empty(len(had_event))
    for alike in (had_event, ~had_event):
        place[alike] = (rng.permutation(alike.sum()) + 0.5) / max(1, alike.sum())
    return place[units]


@dataclass(frozen=True)
class FoldModels:
    models: list[Any]
    lines: list[tuple[float, float]]

    @classmethod
    def fit(
        cls, model: Any, x: Floats, outcome: Floats, folds: Ints, seed: int, step: Callable[[int], None]
    ) -> "FoldModels":
        models, raw = [], np.empty(len(outcome))
        for fold in range(FOLDS):
            step(fold)
            try:
                fitted = seeded(clone(model), seed).fit(x[folds != fold], outcome[folds != fold].astype(int))
                if getattr(fitted, "n_jobs", None):
                    # Threads would add up the trees' votes in any order, and the last digit would vary.
                    fitted.n_jobs = 1
                raw[folds == fold] = _raw(fitted, x[folds == fold])
            except (TypeError, ValueError, AttributeError) as error:
                raise NeedlotError(
                    f"The model could not be fitted ({error}). Give an unfitted scikit-learn classifier."
                ) from error
            models.append(fitted)
        lines = []
        for fold in range(FOLDS):
            slope, intercept = logistic_line(raw[folds != fold], outcome[folds != fold])
            # A negative slope is noise, and would turn the order of need upside down.
            lines.append((slope, intercept) if slope > 0 else (0.0, float(logit(outcome.mean()))))
        return cls(models, lines)

    def risk(self, x: Floats, folds: Ints) -> Floats:
        """From the one model that never saw the row; for an UNSEEN row, the mean of them all."""
        total = np.zeros(len(x))
        for fold, (model, (slope, intercept)) in enumerate(zip(self.models, self.lines, strict=True)):
            if (rows := (folds == fold) | (folds == UNSEEN)).any():
                total[rows] += expit(slope * log_odds(_raw(model, x[rows])) + intercept)
        return np.round(total / np.where(folds == UNSEEN, FOLDS, 1), 6)


def _raw(model: Any, x: Floats) -> Floats:
    return (
        model.predict_proba(x)[:, 1] if hasattr(model, "predict_proba") else expit(model.decision_function(x))
    )
