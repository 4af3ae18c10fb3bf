"""Missing outcomes: inverse-probability-of-response weights, and differential attrition."""

from functools import partial

import numpy as np
import scipy

from needlot.analysis.estimators.draws import Draws
from needlot.analysis.estimators.inference import Estimate, Fit
from needlot.analysis.estimators.outcome_model import Predictors
from needlot.arrays import Flags, Floats, Ints

# This caps the weights at 20, unless outcomes are rarely observed in the whole arm.
_LEAST_CHANCE = 0.05
_MOST_TRAINING_ROWS = 100_000
_BLOCK = 50_000
_SLOPE_PENALTY, _SPLINE_PENALTY, _COVARIATE_PENALTY = 0.5, 5.0, 2.0
_MOST_STEPS = 30


def response_weights(draws: Draws, known: Flags, predictors: Predictors) -> Floats | None:
    """Return the inverse of each person's probability of being `known`, or 0 if they are not.

    The probability comes from a logistic regression in each arm, on the score, chance, survey weight and covariates.
    The result is None if everyone is known.
    """
    if known.all():
        return None
    survey = draws.survey_weights
    further = [draws.p] if survey is None else [draws.p, np.log1p(survey / survey.mean())]
    spline, width = predictors.spline([0.2, 0.5, 0.8], *further), predictors.covariates.shape[1]
    penalty = np.array(
        [0.0, _SLOPE_PENALTY, *[_SPLINE_PENALTY] * (len(spline) - 1), *[_COVARIATE_PENALTY] * width]
    )
    basis = partial(predictors.basis, spline)
    weights = known.astype(float)
    for arm in (~draws.offered, draws.offered):
        rows = np.flatnonzero(arm)
        if known[rows].all() or not known[rows].any():
            continue
        train, counts = _sample(rows, known)
        slopes = _logistic(basis(train), known[train], counts, penalty)
        least = min(_LEAST_CHANCE, known[rows].mean() / 4)
        for at in range(0, len(rows), _BLOCK):
            block = rows[at : at + _BLOCK]
            weights[block] /= np.maximum(scipy.special.expit(slopes @ basis(block)), least)
    return weights


def attrition(draws: Draws, known: Flags, level: float) -> Estimate | None:
    """Estimate the offer's effect on the share of outcomes that are missing. Return None if none is missing."""
    if known.all():
        return None
    return Fit.by_weighting(draws, (~known).astype(float)).contrast().estimate(level)


def _sample(rows: Ints, known: Flags) -> tuple[Ints, Floats]:
    """Subsample the known and the unknown for training. Return their rows and sampling weights."""
    rng, taken, counts = np.random.default_rng(0), [], []
    for kind in (rows[known[rows]], rows[~known[rows]]):
        size = min(len(kind), _MOST_TRAINING_ROWS // 2)
        taken.append(kind if size == len(kind) else rng.choice(kind, size, replace=False))
        counts.append(np.full(size, len(kind) / size))
    return np.concatenate(taken), np.concatenate(counts)


def _logistic(basis: Floats, known: Flags, counts: Floats, penalty: Floats) -> Floats:
    """Ridge logistic regression by Newton's method. The first row of `basis` is the constant."""

    def loss(slopes: Floats) -> float:
        odds = slopes @ basis
        return float(counts @ (np.logaddexp(0, odds) - known * odds) + penalty @ slopes**2 / 2)

    slopes = np.zeros(len(basis))
    slopes[0] = scipy.special.logit(np.average(known, weights=counts))
    for _ in range(_MOST_STEPS):
        chance = scipy.special.expit(slopes @ basis)
        gradient = basis @ (counts * (known - chance)) - penalty * slopes
        curvature = (basis * (counts * chance * (1 - chance))) @ basis.T + np.diag(penalty + 1e-9)
        step = np.linalg.solve(curvature, gradient)
        if gradient @ step < 1e-7:
            break
        # A full step can overshoot where nearly everyone is known.
        before = loss(slopes)
        while loss(slopes + step) > before:
            step /= 2
        slopes += step
    return slopes
