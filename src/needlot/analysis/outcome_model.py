"""Cross-fitted predictions of the outcome: nobody's prediction has seen their own cluster."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from needlot.analysis.inference import Draws, Fit
from needlot.arrays import Flags, Floats, Ints
from needlot.errors import NeedlotError
from needlot.estimators import seeded

FOLDS = 5
_BLOCK = 50_000
_FURTHEST = 6.0


def make_folds(draws: Draws, rng: np.random.Generator) -> Ints:
    if draws.cluster is None:
        return rng.permutation(len(draws)) % FOLDS
    _, codes = np.unique(draws.cluster, return_inverse=True)
    return (rng.permutation(draws.units) % FOLDS)[codes]


def is_binary(outcome: Floats) -> bool:
    return bool(((outcome == 0) | (outcome == 1)).all())


@dataclass(frozen=True)
class Predictors:
    """`lead` is the score or, where there is none, the chance."""

    lead: Floats
    covariates: Floats
    folds: Ints

    def fit(self, draws: Draws, outcome: Floats, model: Any = None, seed: int = 0) -> Fit:
        found = (
            self._ridge(draws.offered, outcome)
            if model is None
            else self._own(draws.offered, outcome, model, seed)
        )
        return Fit(draws, outcome, *found)

    def _ridge(self, offered: Flags, outcome: Floats) -> Floats:
        """One ridge regression for both arms, in which bends and differences between the arms must be earned.

        Where chances are extreme an arm has few people at one end of the score, and borrows from the other.
        """
        knots = np.unique(
            np.quantile(self.lead[:: len(self.lead) // 5000 + 1], [0.15, 0.35, 0.55, 0.75, 0.9])
        )
        curve = np.array([self.lead, *(np.maximum(self.lead - knot, 0) for knot in knots)])
        curve -= curve.mean(axis=1, keepdims=True)
        curve /= np.where((spread := curve.std(axis=1, keepdims=True)) > 1e-12, spread, np.inf)
        count = self.covariates.shape[1]
        size = 1 + len(curve) + count

        def basis(rows: Ints) -> Floats:
            return np.clip(
                np.vstack([np.ones(len(rows)), curve[:, rows], self.covariates[rows].T]),
                -_FURTHEST,
                _FURTHEST,
            )

        cells = [
            (fold, arm, np.flatnonzero((self.folds == fold) & (offered == arm)))
            for fold in range(FOLDS)
            for arm in (0, 1)
        ]
        blocks = [
            (fold, arm, rows[at : at + _BLOCK])
            for fold, arm, rows in cells
            for at in range(0, len(rows), _BLOCK)
        ]
        grams, sums = np.zeros((FOLDS, 2 * size, 2 * size)), np.zeros((FOLDS, 2 * size))
        for fold, arm, rows in blocks:
            z, coding = basis(rows), np.array([1, arm - 0.5])
            grams[fold] += np.kron(np.outer(coding, coding), z @ z.T)
            sums[fold] += np.kron(coding, z @ outcome[rows])
        strong = 50.0 + 5 * count
        shared = [0.0, 1.0, *[strong] * len(knots), *[2.0 * count] * count]
        penalty = np.diag([*shared, 1e-6, *[strong] * (size - 1)])
        predictions = np.empty((2, len(outcome)))
        for fold, _, rows in blocks:
            others = np.arange(FOLDS) != fold
            common, gap = np.linalg.solve(
                grams[others].sum(axis=0) + penalty, sums[others].sum(axis=0)
            ).reshape(2, size)
            predictions[:, rows] = np.array([common - gap / 2, common + gap / 2]) @ basis(rows)
        return np.clip(predictions, 0, 1) if is_binary(outcome) else predictions

    def _own(self, offered: Flags, outcome: Floats, model: Any, seed: int) -> Floats:
        from sklearn.base import clone, is_classifier

        x = self.covariates if self.covariates.shape[1] else self.lead[:, None]
        predictions = np.empty((2, len(outcome)))
        try:
            if (classifies := is_classifier(model)) and not is_binary(outcome):
                raise ValueError("it is a classifier, and the outcome is not yes/no")
            for fold in np.unique(self.folds):
                held = self.folds == fold
                for arm in (0, 1):
                    learn = ~held & (offered == arm)
                    if len(answers := np.unique(outcome[learn])) < 2:
                        predictions[arm, held] = answers[0] if len(answers) else outcome[~held].mean()
                        continue
                    fitted = seeded(clone(model), seed).fit(x[learn], outcome[learn])
                    predictions[arm, held] = (
                        fitted.predict_proba(x[held])[:, 1] if classifies else fitted.predict(x[held])
                    )
            if not np.isfinite(predictions).all():
                raise ValueError("some of its predictions are not numbers")
        except (TypeError, ValueError, AttributeError) as error:
            raise NeedlotError(
                f"The model could not be used ({error}). Give a scikit-learn regressor, or a classifier with "
                "predict_proba, or leave it out."
            ) from error
        return predictions
