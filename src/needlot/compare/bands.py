"""Confidence bands on the frontier, by the multiplier bootstrap."""

import numpy as np
import polars as pl

from needlot.design.queries import influence_at, targeting_span
from needlot.design.results import Frontier, scenario_of
from needlot.errors import NeedlotError
from needlot.options.arguments import require_instance
from needlot.options.kinds import Count, Share

# Within this of the maximum targeting, the frontier is vertical and a band has no meaning.
_END = 1e-4
# A floor on standard errors, to avoid dividing by zero.
_LEAST_ERROR = 1e-12
# A cap on a band's width on the log scale, to avoid overflow.
_MOST_LOG_WIDTH = 50


def frontier_bands(
    frontier: Frontier, level: float | str = 0.95, replicates: int = 10_000, seed: int = 0
) -> pl.DataFrame:
    """Return confidence bands for the frontier of the population, with a row for each point.

    `people` is the sample size, or its ratio where there is none. `low` and `high` hold at each point alone;
    `uniform_low` and `uniform_high` hold at all points at once. The frontier's far end has no band.
    Each person's risk is taken as known, even where `risk_from` learnt it from the cohort.

    Args:
        frontier: What `Problem.frontier` returns.
        level: The bands' confidence.
        replicates: How many bootstrap draws to make.
        seed: Fixes those draws.

    Example:
        >>> import needlot as nl
        >>> nl.frontier_bands(nl.Problem(nl.demo_cohort(), "risk", 0.3).frontier(5)).columns
        ['targeting', 'people', 'low', 'high', 'uniform_low', 'uniform_high']
    """
    require_instance(frontier, Frontier, "what problem.frontier() returns")
    scenario, level = scenario_of(frontier), Share().check("level=", level)
    size, cohort = scenario.require_cohort_size("Bands"), scenario.cohort
    end = targeting_span(frontier)[1] - _END
    banded = [at for at, point in enumerate(frontier) if point.targeting < end]
    ends = np.full((4, len(frontier)), np.nan)
    people = np.array([point.size_or_ratio for point in frontier])
    if banded:
        if not scenario.evaluator.lottery_variance:
            raise NeedlotError("Every risk is 0 or 1, so no sample size varies. Give risks between them.")
        root = np.sqrt(cohort.weights / size)
        scaled = np.array([influence_at(frontier, at) * root for at in banded])
        # Gaussian multipliers give exactly this normal law, so no replicate needs a pass over the rows.
        sizes, axes = np.linalg.eigh(scaled @ scaled.T)
        shape = (Count(100).check("replicates=", replicates), len(sizes))
        normal = np.random.default_rng(seed).standard_normal(shape)
        draws = np.abs(normal @ (axes * np.sqrt(np.maximum(sizes, 0))).T)
        errors = np.maximum(np.linalg.norm(scaled, axis=1), _LEAST_ERROR)
        pointwise = np.quantile(draws, level, axis=0)
        uniform = np.quantile((draws / errors).max(axis=1), level) * errors
        log_widths = np.minimum([-pointwise, pointwise, -uniform, uniform], _MOST_LOG_WIDTH)
        ends[:, banded] = people[banded] * np.exp(log_widths)
    columns = dict(zip(("low", "high", "uniform_low", "uniform_high"), ends, strict=True))
    targeting = np.array([point.targeting for point in frontier])
    return pl.DataFrame({"targeting": targeting, "people": people} | columns, nan_to_null=True)
