"""Cross-fitted outcome models. No person's prediction uses the outcomes of their own cluster."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from needlot.analysis.estimators.draws import Draws
from needlot.analysis.estimators.inference import Fit, is_binary, uniform_response_weights
from needlot.arrays import Flags, Floats, Ints
from needlot.errors import NeedlotError
from needlot.estimators import set_random_state

FOLDS = 5
_BLOCK = 50_000
_CLIP = 6.0  # standard deviations
# A small trial is split again until about this many predictions are made, so that the seed hardly matters.
_PREDICTIONS = 5000
_MOST_SPLITS, _MOST_CUSTOM_SPLITS = 16, 5


def make_folds(draws: Draws, rng: np.random.Generator) -> Ints:
    """Assign each cluster to a random fold, and return each person's fold."""
    if draws.cluster is None:
        return rng.permutation(len(draws)) % FOLDS
    _, codes = np.unique(draws.cluster, return_inverse=True)
    return (rng.permutation(draws.units) % FOLDS)[codes]


@dataclass(frozen=True)
class Predictors:
    """The inputs of an outcome model. `score` is the chance where the trial has no score."""

    score: Floats
    covariates: Floats
    folds: Ints

    def fit(
        self, draws: Draws, outcome: Floats, model: Any = None, seed: int = 0, response: Floats | None = None
    ) -> Fit:
        """Train on the known outcomes, and predict both arms for everyone. `response` is as in `Fit`."""
        most = _MOST_SPLITS if model is None else _MOST_CUSTOM_SPLITS
        splits = [self.folds]
        if (count := min(_PREDICTIONS // len(draws), most)) > 1:
            rng = np.random.default_rng(self.folds[:64].tolist())
            splits += [make_folds(draws, rng) for _ in range(count - 1)]
        if model is None:
            without, offered = self._ridge(draws.offered, outcome, splits)
        else:
            by_split = [self._custom(draws.offered, outcome, model, seed, folds) for folds in splits]
            without, offered = np.mean(by_split, axis=0)
        response = uniform_response_weights(draws, outcome) if response is None else response
        return Fit(draws, outcome, without, offered, response)

    def spline(self, knot_quantiles: list[float], *further: Floats) -> Floats:
        """Return a linear spline basis in the score, then any `further` terms, as standardised rows."""
        knots = np.unique(np.quantile(self.score[:: len(self.score) // 5000 + 1], knot_quantiles))
        curve = np.array([self.score, *(np.maximum(self.score - knot, 0) for knot in knots), *further])
        curve -= curve.mean(axis=1, keepdims=True)
        curve /= np.where((spread := curve.std(axis=1, keepdims=True)) > 1e-12, spread, np.inf)
        return curve

    def basis(self, spline: Floats, rows: Ints) -> Floats:
        """Return the transposed design matrix of these people: a constant, the `spline` and the covariates."""
        return np.clip(
            np.vstack([np.ones(len(rows)), spline[:, rows], self.covariates[rows].T]), -_CLIP, _CLIP
        )

    def _ridge(self, offered: Flags, outcome: Floats, splits: list[Ints]) -> Floats:
        """Fit one ridge regression to both arms, with a strong penalty on curvature and on interactions.

        Where chances are extreme, an arm has few people at one end of the score, and borrows from the other arm.
        """
        curve = self.spline([0.15, 0.35, 0.55, 0.75, 0.9])
        count = self.covariates.shape[1]
        size = 1 + len(curve) + count
        basis = partial(self.basis, curve)
        strong = 50.0 + 5 * count
        shared = [1e-12, 1.0, *[strong] * (len(curve) - 1), *[2.0 * count] * count]
        penalty = np.diag([*shared, 1e-6, *[strong] * (size - 1)])
        if len(splits) > 1:
            predictions = _ridge_over_splits(
                basis(np.arange(len(outcome))), offered, outcome, penalty, splits
            )
        else:
            predictions = _ridge_in_blocks(basis, offered, outcome, penalty, self.folds)
        return np.clip(predictions, 0, 1) if is_binary(outcome) else predictions

    def _custom(self, offered: Flags, outcome: Floats, model: Any, seed: int, folds: Ints) -> Floats:
        """Fit the user's scikit-learn model separately in each arm."""
        from sklearn.base import clone, is_classifier

        x = self.covariates if self.covariates.shape[1] else self.score[:, None]
        predictions, known = np.empty((2, len(outcome))), ~np.isnan(outcome)
        try:
            if (classifies := is_classifier(model)) and not is_binary(outcome):
                raise ValueError("it is a classifier, and the outcome is not yes/no")
            for fold in np.unique(folds):
                held = folds == fold
                for arm in (0, 1):
                    train = ~held & known & (offered == arm)
                    if len(answers := np.unique(outcome[train])) < 2:
                        predictions[arm, held] = answers[0] if len(answers) else outcome[~held & known].mean()
                        continue
                    fitted = set_random_state(clone(model), seed).fit(x[train], outcome[train])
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


def _ridge_over_splits(
    z: Floats, offered: Flags, outcome: Floats, penalty: Floats, splits: list[Ints]
) -> Floats:
    """Predict for a small trial, averaging each person's coefficients over several splits."""
    x, known, filled = np.vstack([z, z * (offered - 0.5)]), ~np.isnan(outcome), np.nan_to_num(outcome)
    total = np.zeros(x.T.shape)
    for folds in splits:
        train = x * (known & (folds != np.arange(FOLDS)[:, None]))[:, None, :]
        total += np.linalg.solve(train @ x.T + penalty, (train @ filled)[..., None])[folds, :, 0]
    common, gap = (total.T.reshape(2, *z.shape) * z).sum(axis=1) / len(splits)
    return np.array([common - gap / 2, common + gap / 2])


def _ridge_in_blocks(
    basis: Callable[[Ints], Floats], offered: Flags, outcome: Floats, penalty: Floats, folds: Ints
) -> Floats:
    """Predict for a large trial from one split, a block of people at a time to save memory."""
    blocks = []
    for fold, arm in product(range(FOLDS), (0, 1)):
        rows = np.flatnonzero((folds == fold) & (offered == arm))
        blocks += [(fold, arm, rows[at : at + _BLOCK]) for at in range(0, len(rows), _BLOCK)]
    grams, sums = np.zeros((FOLDS, *penalty.shape)), np.zeros((FOLDS, len(penalty)))
    for fold, arm, rows in blocks:
        known = rows[~np.isnan(outcome[rows])]
        z, coding = basis(known), np.array([1, arm - 0.5])
        grams[fold] += np.kron(np.outer(coding, coding), z @ z.T)
        sums[fold] += np.kron(coding, z @ outcome[known])
    predictions = np.empty((2, len(outcome)))
    for fold, _, rows in blocks:
        others = np.arange(FOLDS) != fold
        slopes = np.linalg.solve(grams[others].sum(axis=0) + penalty, sums[others].sum(axis=0))
        common, gap = slopes.reshape(2, -1)
        predictions[:, rows] = np.array([common - gap / 2, common + gap / 2]) @ basis(rows)
    return predictions
