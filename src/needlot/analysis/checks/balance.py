"""A joint randomisation test of balance between the arms, on everything known before the draw."""

import numpy as np
import scipy

from needlot.analysis.estimators.draws import Draws
from needlot.analysis.inputs.trial import Trial
from needlot.arrays import Floats, Ints

# With more draws than this, the statistic's distribution is approximated.
_MOST_REDRAWN = 10_000
_AT_A_TIME, _MOST_LOTTERIES = 250, 4000
# The simulation stops once this many lotteries are as extreme as the real one, since p is then clearly large.
_ENOUGH = 100
_BLOCK = 50_000


def joint_test(trial: Trial) -> float | None:
    """Return the p-value, or None if nothing known before the draw varies. People with no outcome count too."""
    width = sum(column.width for column in trial.covariates.columns)
    score = trial.score if trial.score_name else None
    columns = [trial.draws.p, score, trial.draws.survey_weights, *trial.matrix.T[:width]]
    strata = None if trial.strata is None else trial.strata.codes
    return p_value(trial.draws, [each for each in columns if each is not None], strata, trial.options.seed)


def p_value(draws: Draws, columns: list[Floats], strata: Ints | None = None, seed: int = 0) -> float | None:
    """Test the Mahalanobis length of the columns' sums, weighted by each offer less its chance.

    Each column is centred within strata, so it does not matter whether the number of offers was fixed.
    """
    strata = np.zeros(len(draws), dtype=int) if strata is None else strata
    if draws.cluster is not None and draws.cluster_randomised:
        _, first, codes = np.unique(draws.cluster, return_index=True, return_inverse=True)
        sizes = np.bincount(codes)
        columns = [np.bincount(codes, column) / sizes for column in columns]
        draws, strata = draws.take(first), strata[first]
    p = draws.p
    excess: Floats = draws.offered - p
    variance = p * (1 - p)
    share = variance / np.bincount(strata, variance)[strata]
    varied = [column for column in columns if np.ptp(column) > 1e-12 * np.abs(column).max()]
    if not varied:
        return None
    x = np.empty((len(varied), len(p)))
    for row, column in zip(x, varied, strict=True):
        row[:] = column - np.bincount(strata, share * column)[strata]
        row /= column.std(dtype=float)
    observed = x @ excess
    # Where the number of offers was fixed, one person's offer is another's loss, which widens the gaps.
    fixed = np.abs(np.bincount(strata, excess)) < 1
    x /= np.sqrt(np.maximum(1 - share * fixed[strata], 1e-9))
    blocks = [slice(at, at + _BLOCK) for at in range(0, len(p), _BLOCK)]
    sizes, directions = np.linalg.eigh(sum((x[:, rows] * variance[rows]) @ x[:, rows].T for rows in blocks))
    if not (used := sizes > 1e-9 * variance.sum()).any():
        return None
    whiten = (directions[:, used] / np.sqrt(sizes[used])).T
    statistic = float(((whiten @ observed) ** 2).sum())
    if len(p) <= _MOST_REDRAWN:
        return _simulated_p_value(statistic, whiten @ x, p, seed)
    # A chi-squared with the statistic's exact mean and variance.
    lengths = np.concatenate([((whiten @ x[:, rows]) ** 2).sum(axis=0) for rows in blocks])
    mean = len(whiten)
    scale = max(1 + float((variance * (1 - 6 * variance)) @ lengths**2) / (2 * mean), 1e-3)
    return float(scipy.special.chdtrc(mean / scale, statistic / scale))


def _simulated_p_value(statistic: float, x: Floats, p: Floats, seed: int) -> float:
    # A stream of its own, in case the trial was itself simulated from this seed.
    rng, expected = np.random.default_rng(seed).spawn(1)[0], x @ p
    lotteries = as_extreme = 0
    while lotteries < _MOST_LOTTERIES and as_extreme < _ENOUGH:
        offers = rng.random((_AT_A_TIME, len(p)), dtype=np.float32) < p
        again = ((offers @ x.T - expected) ** 2).sum(axis=1)
        as_extreme += int((again >= statistic - 1e-9 * (1 + statistic)).sum())
        lotteries += _AT_A_TIME
    return (1 + as_extreme) / (1 + lotteries)
