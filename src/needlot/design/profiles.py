"""A cohort and its precision along the score, in round bins that hold no one person's value."""

import numpy as np
import polars as pl

from needlot.arrays import Floats, Ints
from needlot.design.score_bands import round_step
from needlot.design.workings import Workings
from needlot.solver.features import Variance


def _bins(workings: Workings) -> tuple[Ints, Floats, float]:
    """Each point's bin, the bins' middles, and their width."""
    scores = workings.rules.score.score(workings.full.cohort.need)
    if workings.bands.values is not None:
        middles, codes = np.unique(scores.round(2), return_inverse=True)
        return codes, middles, float(np.diff(middles).min()) if len(middles) > 1 else 0.1
    step = round_step(float(np.ptp(scores)) / 50 or 0.01)
    codes = np.floor(scores / step + 1e-9).astype(np.int32)
    return codes - codes.min(), (np.arange(codes.min(), codes.max() + 1) + 0.5) * step, step


def distribution(workings: Workings) -> pl.DataFrame:
    codes, middles, width = _bins(workings)
    shares = np.bincount(codes, workings.full.cohort.weights)
    ends = {"low": middles - width / 2, "high": middles + width / 2}
    return pl.DataFrame({"score": middles, **ends, "share": shares, "cumulative": np.cumsum(shares)}).select(
        pl.all().round(9)
    )


def precision(workings: Workings, p: Floats) -> pl.DataFrame:
    """The variance that a person adds at each score, over its mean for everyone in the lottery."""
    cohort, scale = workings.quick.cohort, workings.rules.score
    bins = distribution(workings)
    codes = np.maximum(np.searchsorted(bins["low"].to_numpy() - 1e-9, scale.score(cohort.need)) - 1, 0)
    weights = cohort.weights * workings.rules.in_lottery(cohort.people)
    added = weights * Variance(*workings.rules.outcome.variances(cohort.people)).value(p)
    mass, total = (np.bincount(codes, values, len(bins)) for values in (weights, added))
    relative = total[mass > 0] / mass[mass > 0] / (added.sum() / weights.sum() or 1)
    return pl.DataFrame({"score": bins["score"].filter(mass > 0), "relative_variance": relative})
