"""The penalised logistic regression behind a scorecard's points.

Each question has its own penalty, estimated from the data (empirical Bayes), so an uninformative one gets
few points. Neighbouring bands are shrunk towards each other and towards a linear trend.
"""

import math
from collections.abc import Sequence
from itertools import combinations_with_replacement

import numpy as np
from scipy.linalg import block_diag, cholesky, lapack
from scipy.optimize import minimize
from scipy.special import expit, logit
from threadpoolctl import threadpool_limits

from needlot.arrays import Flags, Floats, Ints
from needlot.scoring.banding import MIN_PEOPLE
from needlot.scoring.card_file import POINTS_TO_DOUBLE
from needlot.scoring.model import FOLDS
from needlot.scoring.questions import Question

_ROUNDS = 5
_INITIAL_VARIANCE = 0.05
# Each question's variance is shrunk towards the median, with the weight of this many coefficients.
_PRIOR_WEIGHT = 1.0


class PointsRegression:
    """`cells` has a row for each question, and a column for each person."""

    def __init__(self, questions: Sequence[Question], cells: Ints, outcome: Floats, folds: Ints) -> None:
        self.cells, self.outcome, self.folds = cells, outcome, folds
        self.sizes = [len(question.cell_points) for question in questions]
        self.starts = np.cumsum([0, *self.sizes])
        self.pairs = self._count_pairs()
        counts = np.split(self.pairs.sum(axis=0).diagonal(), self.starts[1:-1])
        bases = [_basis(question, own) for question, own in zip(questions, counts, strict=True)]
        self.basis = block_diag(*bases)
        self.question_of = np.repeat(np.arange(len(bases)), [basis.shape[1] for basis in bases])

    def points(self, without: int | None = None) -> tuple[int, list[Ints]]:
        """Return the base and each question's points by cell, fitted to all folds except `without`."""
        # The matrices are small, and NumPy's and SciPy's threads would spend their time waiting on each other.
        with threadpool_limits(1, "blas"):
            return self._points(without)

    def _points(self, without: int | None) -> tuple[int, list[Ints]]:
        kept: Flags = self.folds != without
        cells, outcome = self.cells.compress(kept, axis=1), self.outcome[kept]
        rate = (outcome.sum() + 0.5) / (len(outcome) + 1)
        pairs = self.pairs[np.arange(FOLDS) != without].sum(axis=0)
        means = pairs.diagonal() / len(outcome)
        centred = pairs - len(outcome) * np.outer(means, means)
        hessian = rate * (1 - rate) * (self.basis.T @ centred @ self.basis)
        score = self.basis.T @ self._cell_sums(cells, outcome - outcome.mean())
        penalty, root = self._estimate_penalty(hessian, score)
        # Whitening the parameters makes the problem well conditioned, so the search takes few steps.
        unit = 1 / math.sqrt(len(outcome) * rate * (1 - rate))

        def unpack(at: Floats) -> tuple[float, Floats, Floats]:
            weights = root @ at[1:]
            return logit(rate) + unit * at[0], self.basis @ weights, weights

        def loss(at: Floats) -> tuple[float, Floats]:
            base, by_cell, weights = unpack(at)
            log_odds = total_points(cells, np.split(by_cell, self.starts[1:-1])) + base
            error = expit(log_odds) - outcome
            gradient = self.basis.T @ self._cell_sums(cells, error) + penalty * weights
            value = np.logaddexp(0, log_odds).sum() - log_odds @ outcome + penalty @ weights**2 / 2
            return value, np.append(unit * error.sum(), root.T @ gradient)

        # In these units, 0.01 is a hundredth of a standard error.
        options = {"gtol": 0.01, "ftol": 0, "maxiter": 200}
        found = minimize(loss, np.append(0, root.T @ score), jac=True, method="L-BFGS-B", options=options)
        base, by_cell, _ = unpack(found.x)
        scale = POINTS_TO_DOUBLE / math.log(2)
        rounded = np.rint(scale * by_cell).astype(np.int64)
        # The base absorbs the mean rounding error.
        return round(scale * base + means @ (scale * by_cell - rounded)), np.split(rounded, self.starts[1:-1])

    def _estimate_penalty(self, hessian: Floats, score: Floats) -> tuple[Floats, Floats]:
        """Return the penalties, by MacKay's updates on the quadratic approximation, and the covariance's root."""
        variance = np.full(len(self.sizes), _INITIAL_VARIANCE)
        for _ in range(_ROUNDS):
            penalty = 1 / variance[self.question_of]
            root = lapack.dtrtri(cholesky(hessian + np.diag(penalty)))[0]
            weights = root @ (root.T @ score)
            degrees_of_freedom = np.bincount(self.question_of, 1 - penalty * (root**2).sum(axis=1))
            size = np.bincount(self.question_of, weights**2)
            typical = np.median((size + 1e-6) / (degrees_of_freedom + 1e-3))
            variance = (size + _PRIOR_WEIGHT * typical) / (degrees_of_freedom + _PRIOR_WEIGHT)
        return penalty, root

    def _cell_sums(self, cells: Ints, values: Floats) -> Floats:
        return np.concatenate([np.bincount(own, values, n) for own, n in zip(cells, self.sizes, strict=True)])

    def _count_pairs(self) -> Floats:
        """Count the people in each pair of cells, for each fold."""
        pairs = np.zeros((FOLDS, self.starts[-1], self.starts[-1]))
        widest = max(self.sizes)
        for one, other in combinations_with_replacement(range(len(self.sizes)), 2):
            if one == other:
                first = (self.folds * self.sizes[one] + self.cells[one]) * widest
            counts = np.bincount(first + self.cells[other], minlength=FOLDS * self.sizes[one] * widest)
            block = counts.reshape(FOLDS, -1, widest)[:, :, : self.sizes[other]]
            rows, columns = (slice(self.starts[at], self.starts[at + 1]) for at in (one, other))
            pairs[:, rows, columns], pairs[:, columns, rows] = block, block.transpose(0, 2, 1)
        return pairs


def total_points(cells: Ints, points: Sequence[Floats]) -> Floats:
    total = np.zeros(cells.shape[1], dtype=points[0].dtype)
    for own, by_cell in zip(cells, points, strict=True):
        total += by_cell.take(own)
    return total


def _basis(question: Question, counts: Floats) -> Floats:
    """Return the basis for a question's points. Each vector has mean 0, and is 0 in cells with few people."""
    common = counts >= MIN_PEOPLE
    if question.kind == "label":
        shapes = np.eye(len(counts))[:, common] * 0.5
    else:
        bands = len(counts) - 1
        steps = np.tri(bands, bands - 1, -1)
        shapes = np.column_stack([np.linspace(0, 1, bands), steps * 0.7 / math.sqrt(bands)])
        shapes -= np.average(shapes, axis=0, weights=counts[:-1] + 1e-9)
        shapes = block_diag(shapes, [[0.7]])
    if not common.any():
        return np.zeros((len(counts), 1))
    return (shapes - np.average(shapes, axis=0, weights=counts * common)) * common[:, None]
