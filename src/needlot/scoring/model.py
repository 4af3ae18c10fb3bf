"""Cross-fitted, calibrated classifiers: one for each fold, fitted to the other folds."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import expit, logit
from sklearn.base import clone
from sklearn.ensemble import RandomForestClassifier

from needlot.arrays import Floats, Ints
from needlot.errors import NeedlotError
from needlot.estimators import set_random_state
from needlot.scoring.quality import fit_calibration, log_odds

FOLDS = 5
NO_FOLD = -1


def default_forest(people: int) -> Any:
    return RandomForestClassifier(
        150,
        min_samples_leaf=max(10, round(min(people, 100_000) ** (1 / 3) / 2)),
        max_samples=40_000 / people if people > 40_000 else None,
        n_jobs=-1,
    )


def stratified_positions(person_codes: Ints, outcome: Floats, rng: np.random.Generator) -> Floats:
    """Return a random position in (0, 1) for each row: one per person, evenly spread within each outcome."""
    had_event = np.bincount(person_codes, outcome) > 0
    position = np.empty(len(had_event))
    for stratum in (had_event, ~had_event):
        position[stratum] = (rng.permutation(stratum.sum()) + 0.5) / max(1, stratum.sum())
    return position[person_codes]


@dataclass(frozen=True)
class FoldModels:
    models: list[Any]
    calibrations: list[tuple[float, float]]

    @classmethod
    def fit(
        cls, model: Any, x: Floats, outcome: Floats, folds: Ints, seed: int, step: Callable[[int], None]
    ) -> "FoldModels":
        models, raw = [], np.empty(len(outcome))
        for fold in range(FOLDS):
            step(fold)
            try:
                fitted = set_random_state(clone(model), seed).fit(
                    x[folds != fold], outcome[folds != fold].astype(int)
                )
                if getattr(fitted, "n_jobs", None):
                    # Threads would sum the trees' votes in any order, so the last digit would vary.
                    fitted.n_jobs = 1
                raw[folds == fold] = _predict(fitted, x[folds == fold])
            except (TypeError, ValueError, AttributeError) as error:
                raise NeedlotError(
                    f"The model could not be fitted ({error}). Give an unfitted scikit-learn classifier."
                ) from error
            models.append(fitted)
        calibrations = []
        for fold in range(FOLDS):
            slope, intercept = fit_calibration(raw[folds != fold], outcome[folds != fold])
            # A negative slope is noise, and would reverse the order of need.
            calibrations.append((slope, intercept) if slope > 0 else (0.0, float(logit(outcome.mean()))))
        return cls(models, calibrations)

    def risk(self, x: Floats, folds: Ints) -> Floats:
        """Predict each row with the model that was fitted without it. A row in NO_FOLD gets the mean of all models."""
        total = np.zeros(len(x))
        for fold, (model, (slope, intercept)) in enumerate(zip(self.models, self.calibrations, strict=True)):
            if (rows := (folds == fold) | (folds == NO_FOLD)).any():
                total[rows] += expit(slope * log_odds(_predict(model, x[rows])) + intercept)
        return np.round(total / np.where(folds == NO_FOLD, FOLDS, 1), 6)


def _predict(model: Any, x: Floats) -> Floats:
    if hasattr(model, "predict_proba"):
        return model.predict_proba(x)[:, 1]
    return expit(model.decision_function(x))
