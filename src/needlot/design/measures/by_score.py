"""Tabulate the cohort, its chances and its precision by score. Bins are round, to hide individual scores."""

from typing import Any

import numpy as np
import polars as pl

from needlot.arrays import Flags, Floats, Ints
from needlot.design.measures.scenario import Scenario
from needlot.design.measures.score_bands import SCORE_DECIMALS, SCORE_ROUNDING, round_step
from needlot.policy.people import ScoredPeople
from needlot.policy.policy import Policy
from needlot.solver.features import VarianceBound
from needlot.tables import Labels

# As many lines and bars as a chart can show clearly, and enough points for a smooth line.
_MOST_CURVES = 8
_MOST_BINS = 50
_CURVE_POINTS = 101
# Where everyone has one score, its bar still needs a width.
_LONE_ROUND_WIDTH, _LONE_WIDTH = 0.1, 0.01
# The curve's ends are rounded outwards to 1/20 of need, to hide individual scores.
_ENDS_PER_UNIT = 20
# Points this close to each side of a band's edge make the jump vertical.
_BESIDE_EDGE = 1e-9
# Finer than a chart shows, and coarse enough to drop rounding error.
_BIN_DECIMALS, _CURVE_SCORE_DECIMALS, _CHANCE_DECIMALS = 9, 6, 4


def _bins(scenario: Scenario) -> tuple[Ints, Floats, float]:
    """Return each row's bin, the bins' midpoints, and their width."""
    scores = scenario.rules.score.score(scenario.full_cohort.need)
    if scenario.bands.values is not None:
        middles, codes = np.unique(scores.round(SCORE_DECIMALS), return_inverse=True)
        return codes, middles, float(np.diff(middles).min()) if len(middles) > 1 else _LONE_ROUND_WIDTH
    step = round_step(float(np.ptp(scores)) / _MOST_BINS or _LONE_WIDTH)
    codes = np.floor(scores / step + SCORE_ROUNDING).astype(np.int32)
    return codes - codes.min(), (np.arange(codes.min(), codes.max() + 1) + 0.5) * step, step


def distribution(scenario: Scenario) -> pl.DataFrame:
    codes, middles, width = _bins(scenario)
    shares = np.bincount(codes, scenario.full_cohort.weights)
    ends = {"low": middles - width / 2, "high": middles + width / 2}
    return pl.DataFrame({"score": middles, **ends, "share": shares, "cumulative": np.cumsum(shares)}).select(
        pl.all().round(_BIN_DECIMALS)
    )


def precision(scenario: Scenario, p: Floats) -> pl.DataFrame:
    """Return the variance that a person adds at each score, relative to the mean in the lottery."""
    cohort, scale = scenario.cohort, scenario.rules.score
    bins = distribution(scenario)
    starts = bins["low"].to_numpy() - SCORE_ROUNDING
    codes = np.maximum(np.searchsorted(starts, scale.score(cohort.need)) - 1, 0)
    weights = cohort.weights * scenario.rules.in_lottery(cohort.people)
    if not scenario.at_margin:
        added = weights * VarianceBound(*scenario.rules.outcome.variances(cohort.people)).value(p)
    else:
        evaluator = scenario.evaluator
        added = weights * evaluator.margin_variance_terms(cohort.people, p, evaluator.effect_for(p))
    mass, total = (np.bincount(codes, values, len(bins)) for values in (weights, added))
    relative = total[mass > 0] / mass[mass > 0] / (added.sum() / weights.sum() or 1)
    return pl.DataFrame({"score": bins["score"].filter(mass > 0), "relative_variance": relative})


def chance_curve(scenario: Scenario, policy: Policy) -> list[dict[str, Any]]:
    """Return the chance on a grid of scores. Other columns are held at their mean or commonest value."""
    cohort, need, scale = scenario.cohort, scenario.bands.values, scenario.rules.score
    if need is None:
        low = np.floor(cohort.need[0] * _ENDS_PER_UNIT) / _ENDS_PER_UNIT
        high = np.ceil(cohort.need[-1] * _ENDS_PER_UNIT) / _ENDS_PER_UNIT
        edges = [at for at in scenario.rules.need_limits if low < at < high]
        steps = [at + side for at in edges for side in (-_BESIDE_EDGE, _BESIDE_EDGE)]
        need = np.union1d(np.linspace(low, high, _CURVE_POINTS), steps)
    numbers = {
        name: np.full(len(need), cohort.mean(values)) for name, values in cohort.people.numbers.items()
    }
    if scale.column in numbers:
        numbers[scale.column] = scale.score(need)
    sizes = {name: np.bincount(labels.codes, cohort.weights) for name, labels in cohort.people.groups.items()}
    by = next(iter(scenario.options.policy_groups), None)
    rows, scores = [], scale.score(need).round(_CURVE_SCORE_DECIMALS).tolist()
    for code in sorted(np.argsort(-sizes[by])[:_MOST_CURVES].tolist()) if by else [0]:
        groups = {
            name: Labels(np.full(len(need), code if name == by else sizes[name].argmax()), labels.names)
            for name, labels in cohort.people.groups.items()
        }
        chances = policy.allocator.chances(ScoredPeople(need, groups, numbers)).round(_CHANCE_DECIMALS)
        series = groups[by].names[code] if by else "Chance"
        rows += [
            {"score": s, "chance": float(p), "series": series} for s, p in zip(scores, chances, strict=True)
        ]
    return rows


def chance_by_band(scenario: Scenario, p: Floats, among: Flags | bool = True) -> tuple[Floats, Floats]:
    """Return the share of people in each band of the score, and their mean chance (NaN if it is empty)."""
    cohort, bands = scenario.cohort, scenario.bands
    codes, weights = bands.codes(cohort.need), cohort.weights * among
    shares, served = (np.bincount(codes, values, len(bands.names)) for values in (weights, weights * p))
    return shares, served / np.where(shares > 0, shares, np.nan)


def largest_fall(people: ScoredPeople, p: Floats) -> float:
    """Return the largest drop in the chance as need rises, within any group."""
    strata, _ = people.strata()
    # Among equal needs the lowest chance comes first, so that ties never count as a fall.
    order = np.lexsort((p, people.need, strata))
    # Offset each group above the one before, so that one running maximum works for all.
    offset = p[order] + 2 * strata[order]
    return float((np.maximum.accumulate(offset) - offset).max())
