"""A cohort and its precision along the score, in round bins that hold no one person's value."""

import numpy as np
import polars as pl

from needlot.arrays import Floats, Ints
from needlot.design.formulation import Formulation
from needlot.design.score_bands import round_step
from needlot.solver.features import VarianceBound


def _bins(formulation: Formulation) -> tuple[Ints, Floats, float]:
    """Each point's bin, the bins' middles, and their width."""
    scores = formulation.rules.score.score(formulation.full.cohort.need)
    if formulation.bands.values is not None:
        middles, codes = np.unique(scores.round(2), return_inverse=True)
        return codes, middles, float(np.diff(middles).min()) if len(middles) > 1 else 0.1
    step = round_step(float(np.ptp(scores)) / 50 or 0.01)
    codes = np.floor(scores / step + 1e-9).astype(np.int32)
    return codes - codes.min(), (np.arange(codes.min(), codes.max() + 1) + 0.5) * step, step


def distribution(formulation: Formulation) -> pl.DataFrame:
    codes, middles, width = _bins(formulation)
    shares = np.bincount(codes, formulation.full.cohort.weights)
    ends = {"low": middles - width / 2, "high": middles + width / 2}
    return pl.DataFrame({"score": middles, **ends, "share": shares, "cumulative": np.cumsum(shares)}).select(
        pl.all().round(9)
    )


def precision(formulation: Formulation, p: Floats) -> pl.DataFrame:
    """The variance that a person adds at each score, over its mean for everyone in the lottery."""
    cohort, scale = formulation.stand_in.cohort, formulation.rules.score
    bins = distribution(formulation)
    codes = np.maximum(np.searchsorted(bins["low"].to_numpy() - 1e-9, scale.score(cohort.need)) - 1, 0)
    weights = cohort.weights * formulation.rules.in_lottery(cohort.people)
    added = weights * VarianceBound(*formulation.rules.outcome.variances(cohort.people)).value(p)
    mass, total = (np.bincount(codes, values, len(bins)) for values in (weights, added))
    relative = total[mass > 0] / mass[mass > 0] / (added.sum() / weights.sum() or 1)
    return pl.DataFrame({"score": bins["score"].filter(mass > 0), "relative_variance": relative})
