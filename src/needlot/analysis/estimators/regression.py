"""Lin's (2013) weighted regression, with CR2 standard errors and Bell and McCaffrey's (2002) degrees of freedom.

The weights are sampling weights, so the working covariance is the identity, as in R's estimatr. Without clusters,
each person is one. No matrix has a column for each person, or for each member of a large cluster.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import scipy

from needlot.analysis.estimators.draws import Draws
from needlot.analysis.estimators.inference import student_estimate
from needlot.arrays import Floats, Ints

_BLOCK = 8192
# Each arm needs this many draws for each covariate, and this many people on each side of an indicator.
_LEAST = 5
_COLLINEAR, _SINGULAR = 1e-6, 1e-12


@dataclass(frozen=True)
class Regression:
    """The effect by Lin's weighted regression, with a CR2 `std_error` and Student's interval.

    `degrees_of_freedom` are Bell and McCaffrey's. `covariates` names those that both arms had the people to estimate.
    """

    estimate: float
    std_error: float
    ci_low: float
    ci_high: float
    p_value: float
    degrees_of_freedom: float
    covariates: list[str]


@dataclass(frozen=True)
class Terms:
    """The regression's covariates, with a row of `values` for each person."""

    names: list[str]
    values: Floats

    def estimable(self, draws: Draws, outcome: Floats) -> "Terms":
        """Keep the columns, from the first, whose slope can be estimated in both arms."""
        arms = [np.flatnonzero(arm & ~np.isnan(outcome)) for arm in (~draws.offered, draws.offered)]
        most = min(draws.take(rows).units for rows in arms) // _LEAST - 1
        usable, covariances = np.ones(len(self.names), dtype=bool), []
        for rows in arms:
            x = self.values[rows]
            for end in (x.min(axis=0), x.max(axis=0)):
                usable &= np.count_nonzero(x != end, axis=0) >= _LEAST
            mean = x.mean(axis=0, dtype=float)
            centred = (x[at : at + _BLOCK] - mean for at in range(0, len(x), _BLOCK))
            covariances.append(sum(block.T @ block for block in centred))
        left, kept = np.array(covariances), list[int]()
        least = _COLLINEAR * left.diagonal(axis1=1, axis2=2)
        for at in np.flatnonzero(usable):
            if len(kept) < most and (left[:, at, at] > least[:, at]).all():
                kept.append(int(at))
                # Remove from every column what this one explains.
                left = left - left[:, :, [at]] * left[:, [at], :] / left[:, at, at, None, None]
        return Terms([self.names[at] for at in kept], self.values.take(kept, axis=1))


def regress(
    draws: Draws, outcome: Floats, response: Floats | None, terms: Terms, level: float
) -> Regression | None:
    """Regress the known outcomes on the offer, the `terms` and their products.

    The terms are centred on the whole study under the estimand's weights, so the offer's coefficient is the estimand.
    Return None if an arm rests on one cluster, or on weights so uneven that rounding spoils the result.
    """
    known = ~np.isnan(outcome)
    arms = [np.flatnonzero(arm & known) for arm in (~draws.offered, draws.offered)]
    if min(draws.take(rows).units for rows in arms) < 2:
        return None
    weight = draws.weight * (1.0 if response is None else response)
    centre = np.einsum("i,ij->j", np.ones(len(draws)) * draws.estimand_weight, terms.values) / len(draws)

    def one_arm(rows: Ints) -> Floats:
        return np.hstack([np.ones((len(rows), 1)), terms.values[rows] - centre])

    def both_arms(rows: Ints) -> Floats:
        x = one_arm(rows)
        return np.hstack([x * draws.offered[rows, None], x])

    if draws.cluster is None or draws.cluster_randomised:
        # The arms are independent, so two regressions give the same as one, in a quarter of the time.
        without, offered = (
            _first_coefficient(one_arm, _blocks(draws, rows), outcome, weight) for rows in arms
        )
        found = offered + without * [-1, 1, 1, 1]
    else:
        found = _first_coefficient(both_arms, _blocks(draws, np.flatnonzero(known)), outcome, weight)
    value, variance, trace, square = found.tolist()
    if not 0 < square < 1.001 * trace**2:  # there is always at least one degree of freedom
        return None
    freedom = trace**2 / square
    effect = student_estimate(value, math.sqrt(variance), freedom, level)
    return Regression(**vars(effect), degrees_of_freedom=freedom, covariates=terms.names)


def _blocks(draws: Draws, rows: Ints) -> list[Ints]:
    """Arrange the rows in arrays that have a line for each cluster, so that those of one size are handled together."""

    def of_each_size() -> Iterator[Ints]:
        if draws.cluster is None:
            yield rows[:, None]
            return
        cluster = draws.cluster[rows]
        sizes = np.bincount(cluster)[cluster]
        order = np.lexsort((cluster, sizes))
        for part in np.split(order, np.flatnonzero(np.diff(sizes[order])) + 1):
            yield rows[part].reshape(-1, sizes[part[0]])

    return [
        block
        for lines in of_each_size()
        for block in np.array_split(lines, min(lines.size // _BLOCK + 1, len(lines)))
    ]


def _first_coefficient(
    design: Callable[[Ints], Floats], blocks: list[Ints], outcome: Floats, weight: Floats
) -> Floats:
    """Return the first coefficient, its CR2 variance, and the traces of P and P², whose ratio gives the freedom.

    P has a row for each cluster. It is a diagonal matrix plus one of low rank, so it is never formed.
    """
    sums: list[Floats] = [np.zeros(())] * 3
    for rows in map(np.ravel, blocks):
        x = design(rows)
        wx = x * weight[rows, None]
        sums = [a + b for a, b in zip(sums, (wx.T @ x, wx.T @ wx, outcome[rows] @ wx), strict=True)]
    # In this basis X'WX is the identity, and X'W²X is diagonal.
    try:
        omega, basis = scipy.linalg.eigh(sums[1], sums[0])
    except np.linalg.LinAlgError:
        return np.full(4, np.nan)
    slopes, identity = sums[2] @ basis, np.eye(len(omega))
    # With Z = [X, WX], the residuals' working covariance is I + Z K Z'.
    kernel = np.block([[np.diag(omega), -identity], [-identity, 0 * identity]])
    variance = trace = square = 0.0
    gram = np.zeros(kernel.shape)
    for rows in blocks:
        x, w = (design(rows.ravel()) @ basis).reshape(*rows.shape, -1), weight[rows]
        z = np.concatenate([x, x * w[..., None]], axis=2)
        adjusted, diagonal = _adjust(w * (x @ basis[0]), z, kernel)
        variance += (((adjusted * (outcome[rows] - x @ slopes)).sum(axis=1)) ** 2).sum()
        totals = np.einsum("ji,jik->jk", adjusted, z)
        gram += totals.T @ totals
        trace += diagonal.sum()
        square += (diagonal**2 - (diagonal - (adjusted**2).sum(axis=1)) ** 2).sum()
    low_rank = kernel @ gram
    return np.array([basis[0] @ slopes, variance, trace, square + (low_rank * low_rank.T).sum()])


def _adjust(loads: Floats, z: Floats, kernel: Floats) -> tuple[Floats, Floats]:
    """Multiply each cluster's `loads` by (I + Z K Z')^(-1/2). Also return the diagonal of P."""
    size, width = z.shape[1:]
    if size > width:
        # The loads lie in the span of Z, so a large cluster can be reduced to that.
        span, reduced = np.linalg.qr(z)
        adjusted, diagonal = _adjust(np.einsum("ji,jik->jk", loads, span), reduced, kernel)
        return np.einsum("jik,jk->ji", span, adjusted), diagonal
    product = (z.reshape(-1, width) @ kernel).reshape(z.shape)
    covariance = np.eye(size) + np.einsum("jak,jbk->jab", product, z)
    values, vectors = np.linalg.eigh(covariance) if size > 1 else (covariance[:, 0], np.ones_like(covariance))
    rotated = np.einsum("ji,jik->jk", loads, vectors) * (values > _SINGULAR)
    adjusted = np.einsum("jik,jk->ji", vectors, rotated / np.sqrt(np.maximum(values, _SINGULAR)))
    return adjusted, (rotated**2).sum(axis=1)
