"""Whose outcome is known: the weights that let them stand for the rest, and the gap between the arms."""

import numpy as np
import scipy

from needlot.analysis.estimators.draws import Draws
from needlot.analysis.estimators.inference import Estimate, Fit
from needlot.analysis.estimators.outcome_model import Predictors
from needlot.analysis.estimators.targets import survey_weights
from needlot.arrays import Flags, Floats, Ints

# Nobody stands for more than twenty people, unless their whole arm is rarely known.
_LEAST_CHANCE = 0.05
_MOST_LEARNT_FROM = 100_000
_BLOCK = 50_000
_FURTHEST = 6.0
_ON_SLOPE, _ON_BEND, _ON_COVARIATE = 0.5, 5.0, 2.0
_MOST_STEPS = 30


def response_weights(draws: Draws, known: Flags, predictors: Predictors) -> Floats | None:
    """One over each person's modelled chance of being `known`, and 0 if they are not. None if everyone is.

    The chance is a smooth logistic curve in the score and covariates, fitted in each arm apart.
    """
    if known.all():
        return None
    curve, on_curve = _curve(draws, predictors.lead)
    penalty = np.array([0.0, *on_curve, *[_ON_COVARIATE] * predictors.covariates.shape[1]])

    def basis(rows: Ints) -> Floats:
        parts = [np.ones(len(rows)), curve[:, rows], predictors.covariates[rows].T]
        return np.clip(np.vstack(parts), -_FURTHEST, _FURTHEST)

    weights = known.astype(float)
    for arm in (~draws.offered, draws.offered):
        rows = np.flatnonzero(arm)
        if known[rows].all() or not known[rows].any():
            continue
        learn, counts = _sample(rows, known)
        slopes = _logistic(basis(learn), known[learn], counts, penalty)
        least = min(_LEAST_CHANCE, known[rows].mean() / 4)
        for at in range(0, len(rows), _BLOCK):
            block = rows[at : at + _BLOCK]
            weights[block] /= np.maximum(scipy.special.expit(slopes @ basis(block)), least)
    return weights


def attrition(draws: Draws, known: Flags, level: float) -> Estimate | None:
    """The share missing with an offer less that without, weighted by the chances. None if nothing is missing."""
    if known.all():
        return None
    return Fit.by_weighting(draws, (~known).astype(float)).contrast().estimate(level)


def _curve(draws: Draws, lead: Floats) -> tuple[Floats, list[float]]:
    """The score with its bends, the chance and the survey weight, each standardised; and the penalty on each."""
    knots = np.unique(np.quantile(lead[:: len(lead) // 5000 + 1], [0.2, 0.5, 0.8]))
    others = [np.maximum(lead - knot, 0) for knot in knots] + [draws.p]
    if (survey := survey_weights(draws)) is not None:
        others.append(np.log1p(survey / survey.mean()))
    curve = np.array([lead, *others], dtype=float)
    curve -= curve.mean(axis=1, keepdims=True)
    curve /= np.where((spread := curve.std(axis=1, keepdims=True)) > 1e-12, spread, np.inf)
    return curve, [_ON_SLOPE, *[_ON_BEND] * len(others)]


def _sample(rows: Ints, known: Flags) -> tuple[Ints, Floats]:
    """Enough of the known and of the unknown to learn from, and how many people each stands for."""
    rng, taken, counts = np.random.default_rng(0), [], []
    for kind in (rows[known[rows]], rows[~known[rows]]):
        size = min(len(kind), _MOST_LEARNT_FROM // 2)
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
