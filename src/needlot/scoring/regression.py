"""The penalised logistic regression behind a scorecard's points.

Each question has its own penalty, estimated from the data (empirical Bayes), so that one that says nothing gets
few points. Neighbouring bands are drawn towards each other, and towards a steady trend.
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
from needlot.scoring.banding import FEW
from needlot.scoring.card_file import POINTS_TO_DOUBLE
from needlot.scoring.model import FOLDS
from needlot.scoring.questions import Question

_ROUNDS = 5
_FIRST_VARIANCE = 0.05
# Each question's penalty leans towards the typical one, as if by this many more coefficients.
_LEANING = 1.0


class Regression:
    """`cells` has a row for each question, and a column for each person."""

    def __init__(self, questions: Sequence[Question], cells: Ints, outcome: Floats, folds: Ints) -> None:
        self.cells, self.outcome, self.folds = cells, outcome, folds
        self.sizes = [len(question.cell_points) for question in questions]
        self.starts = np.cumsum([0, *self.sizes])
        self.pairs = self._count_pairs()
        counts = np.split(self.pairs.sum(axis=0).diagonal(), self.starts[1:-1])
        bases = [_basis(question, own) for question, own in zip(questions, counts, strict=True)]
        self.basis = block_diag(*bases)
        self.owner = np.repeat(np.arange(len(bases)), [basis.shape[1] for basis in bases])

    def points(self, without: int | None = None) -> tuple[int, list[Ints]]:
        """The base, and each question's points by cell, as learnt from every fold but one."""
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
        curvature = rate * (1 - rate) * (self.basis.T @ centred @ self.basis)
        slope = self.basis.T @ self._sums(cells, outcome - outcome.mean())
        penalty, root = self._penalty(curvature, slope)
        # The search is in units that make the problem nearly round, so it takes few steps.
        unit = 1 / math.sqrt(len(outcome) * rate * (1 - rate))

        def unpack(at: Floats) -> tuple[float, Floats, Floats]:
            weights = root @ at[1:]
            return logit(rate) + unit * at[0], self.basis @ weights, weights

        def loss(at: Floats) -> tuple[float, Floats]:
            base, by_cell, weights = unpack(at)
            odds = totals(cells, np.split(by_cell, self.starts[1:-1])) + base
            error = expit(odds) - outcome
            gradient = self.basis.T @ self._sums(cells, error) + penalty * weights
            value = np.logaddexp(0, odds).sum() - odds @ outcome + penalty @ weights**2 / 2
            return value, np.append(unit * error.sum(), root.T @ gradient)

        # In these units, 0.01 is a hundredth of a standard error.
        options = {"gtol": 0.01, "ftol": 0, "maxiter": 200}
        found = minimize(loss, np.append(0, root.T @ slope), jac=True, method="L-BFGS-B", options=options)
        base, by_cell, _ = unpack(found.x)
        scale = POINTS_TO_DOUBLE / math.log(2)
        whole = np.rint(scale * by_cell).astype(np.int64)
        # The base takes up what rounding moved.
        return round(scale * base + means @ (scale * by_cell - whole)), np.split(whole, self.starts[1:-1])

    def _penalty(self, curvature: Floats, slope: Floats) -> tuple[Floats, Floats]:
        """MacKay's updates on the quadratic approximation; and a square root of the coefficients' covariance."""
        variance = np.full(len(self.sizes), _FIRST_VARIANCE)
        for _ in range(_ROUNDS):
            penalty = 1 / variance[self.owner]
            root = lapack.dtrtri(cholesky(curvature + np.diag(penalty)))[0]
            weights = root @ (root.T @ slope)
            learnt = np.bincount(self.owner, 1 - penalty * (root**2).sum(axis=1))
            size = np.bincount(self.owner, weights**2)
            typical = np.median((size + 1e-6) / (learnt + 1e-3))
            variance = (size + _LEANING * typical) / (learnt + _LEANING)
        return penalty, root

    def _sums(self, cells: Ints, values: Floats) -> Floats:
        return np.concatenate([np.bincount(own, values, n) for own, n in zip(cells, self.sizes, strict=True)])

    def _count_pairs(self) -> Floats:
        """For each fold, how many people are in both of two cells."""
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


def totals(cells: Ints, points: Sequence[Floats]) -> Floats:
    total = np.zeros(cells.shape[1], dtype=points[0].dtype)
    for own, by_cell in zip(cells, points, strict=True):
        total += by_cell.take(own)
    return total


def _basis(question: Question, counts: Floats) -> Floats:
    """Shapes that the points may take. Each averages 0, which is what a cell of few people gets."""
    common = counts >= FEW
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
