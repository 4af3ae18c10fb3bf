"""Learn the risk at each need from a cohort's past outcomes, or the mean and spread of a count or an amount."""

import math

import numpy as np

from needlot.arrays import Floats
from needlot.errors import NeedlotError
from needlot.names import quoted
from needlot.options import Message, input_error, reading
from needlot.options import design as opt
from needlot.policy.outcome import Amounts, RiskCurve, locate
from needlot.policy.scale import Scale
from needlot.tables import Table

# With fewer of either outcome, even the overall rate has a margin of error of nearly half its size.
LEAST_EVENTS = 20
# Knots sit near these quantiles of need, closer in the tails, where risk bends most.
_KNOT_SHARES = (0.001, 0.02, 0.1, 0.25, 0.5, 0.75, 0.9, 0.98, 0.999)
_CELLS_PER_PIECE = 32
# Penalties on changes in the slope of the log odds, and on the slope, per standard deviation of need.
_CURVATURE_PENALTY, _SLOPE_PENALTY = 2.0, 0.01
_LEAST_RISK = 1e-4
# Thresholds for the trend of outcomes with need, in standard errors.
_CLEAR_TREND, _CERTAIN_TREND = 2.0, 3.0
# An amount's spread is learnt in up to this many bands of need, each with about this many outcomes above zero or more.
_MOST_BANDS, _EVENTS_PER_BAND = 5, 200
_RATIOS_PER_BAND = 2**14


def read_outcomes(table: Table, column: str, score: str) -> Floats:
    """Return yes/no outcomes as 1 and 0, or else counts or amounts. An unknown outcome is NaN."""
    if (answers := table.try_binary(column)) is not None:
        return answers
    parsed = table.parse(table.text(column).unique()).values.to_numpy()
    distinct = np.unique(parsed[~np.isnan(parsed)])
    # Two codes are a yes and a no, and probabilities or scores are no outcomes: `binary` says why it refuses them.
    if len(distinct) <= 2 or distinct[-1] <= 1 or table.name(column) == table.name(score):
        return table.binary(column, None)
    values = table.measured(column, None)
    table.refuse(column, values < 0, "A count or an amount cannot be negative. Correct it.")
    return values


def learn_risk(
    column: str, scale: Scale, need: Floats, outcomes: Floats, counts: Floats | None
) -> tuple[RiskCurve, list[str]]:
    """Fit a rising risk curve, and return it with notes for the user. An unknown outcome is NaN."""
    known, notes = ~np.isnan(outcomes), []
    if not known.all():
        notes.append(
            f"{np.count_nonzero(~known):,} of {len(known):,} rows have no outcome in column {quoted(column)}. "
            "They stay in the cohort, and are taken to have the same risk as others with their score."
        )
    need, outcomes = need[known], outcomes[known]
    weight = np.ones(len(need)) if counts is None else _effective_counts(counts[known])
    if outcomes.max(initial=0) <= 1:
        _check_informative(column, need, outcomes, weight)
        return _fit_curve(column, scale, need, outcomes, weight, notes), notes
    if (events := round(weight[outcomes > 0].sum())) < LEAST_EVENTS or not np.ptp(outcomes):
        raise NeedlotError(
            f"Column {quoted(column)} has {events:,} values above zero, and "
            + Message(
                "{} needs at least {}, which must differ. Use a longer history.", opt.RISK_FROM, LEAST_EVENTS
            )
        )
    unit, mean = 2.0 ** math.ceil(math.log2(outcomes.max())), np.average(outcomes, weights=weight)
    variance = np.average((outcomes - mean) ** 2, weights=weight)
    # As shares of the unit, amounts vary less than yes/no outcomes do, so each counts for more (quasi-likelihood).
    curve = _fit_curve(column, scale, need, outcomes / unit, weight * mean * (unit - mean) / variance, notes)
    spread = _ratios_by_band(need, outcomes / curve.at(need), weight, events)
    return curve.model_copy(update={"amounts": Amounts(unit, math.sqrt(variance), *spread)}), notes


def _ratios_by_band(need: Floats, ratios: Floats, weight: Floats, events: int) -> tuple[Floats, Floats]:
    """Return the cuts between bands of need, and each band's evenly spaced quantiles, scaled to a mean of one."""
    count, positive = min(_MOST_BANDS, max(1, events // _EVENTS_PER_BAND)), ratios > 0
    ends = np.quantile(
        need[positive], np.arange(1, count + 1) / count, weights=weight[positive], method="inverted_cdf"
    )
    cuts = np.unique(ends)[:-1]
    band, shares = np.searchsorted(cuts, need), (np.arange(_RATIOS_PER_BAND) + 0.5) / _RATIOS_PER_BAND
    # The last quantile is the largest value, so that no band is all zeros.
    shares[-1] = 1
    found = np.array(
        [
            np.quantile(ratios[band == at], shares, weights=weight[band == at], method="inverted_cdf")
            for at in range(len(cuts) + 1)
        ]
    )
    return cuts, found / found.mean(axis=1, keepdims=True)


def _fit_curve(
    column: str, scale: Scale, need: Floats, outcomes: Floats, weight: Floats, notes: list[str]
) -> RiskCurve:
    """Fit the curve to outcomes from 0 to 1, and add to `notes` if it hardly rises."""
    knots = _knots(need, weight)
    piece, along = locate(knots, need)
    # Pool nearby needs, so that the fit takes the same time for any size of cohort.
    cell = piece * (_CELLS_PER_PIECE + 1) + (along * _CELLS_PER_PIECE).astype(np.int64)
    sums = np.array([np.bincount(cell, weight * term) for term in (1, outcomes, piece + along)])
    people, events, places = sums[:, sums[0] > 0]
    places = places / people

    trend = _trend(places, people, events)
    if trend < -_CERTAIN_TREND:
        raise NeedlotError(_reversed_score_message(column, scale))
    if trend < -_CLEAR_TREND:
        notes.append(_reversed_score_message(column, scale))
    elif trend < _CLEAR_TREND:
        notes.append(
            f"The score {quoted(scale.column)} tells little or nothing about {quoted(column)}: the outcome is not "
            "clearly commoner among the needier. Targeting by this score may not reach those at most risk."
        )
    spread = math.sqrt(np.average((need - np.average(need, weights=weight)) ** 2, weights=weight))
    risks = _fit(np.diff(knots) / max(spread, np.ptp(knots) / 100), places, people, events)
    rounded = tuple(float(f"{risk:.4g}") for risk in np.clip(risks, _LEAST_RISK, 1 - _LEAST_RISK))
    return RiskCurve(learnt_from=column, needs=tuple(knots.tolist()), risks=rounded)


def _effective_counts(weights: Floats) -> Floats:
    """Return counts unchanged, and scale other weights to sum to Kish's effective sample size."""
    if (weights == np.round(weights)).all():
        return weights
    return weights * float(weights.sum() / (weights**2).sum())


def _check_informative(column: str, need: Floats, outcomes: Floats, weight: Floats) -> None:
    yes = outcomes == 1
    events, others = round(weight[yes].sum()), round(weight[~yes].sum())
    if min(events, others) < LEAST_EVENTS:
        raise NeedlotError(
            f"Column {quoted(column)} has {events:,} with the outcome and {others:,} without, and "
            + Message("{} needs at least {} of each. ", opt.RISK_FROM, LEAST_EVENTS)
            + Message("Use a longer history, or give one overall rate with {}.", opt.BASE_RATE)
        )
    if need[yes].min() > need[~yes].max():
        raise input_error(
            "Column {} is yes for everyone past one score and for nobody else, as a decision made from the "
            "score would be. With {}, name what happened to people afterwards.",
            quoted(column),
            opt.RISK_FROM,
        )


def _reversed_score_message(column: str, scale: Scale) -> Message:
    taken, other, remedy = (
        ("low", "high", "leave out") if scale.kind == "reversed" else ("high", "low", "give")
    )
    return (
        f"The outcome {quoted(column)} is rarer among those with a {taken} score, who are taken as the neediest, so "
        f"the score {quoted(scale.column)} is probably upside down. "
        + Message("If a {} score means high need, {} {}. ", other, remedy, opt.LOW_IS_NEEDY)
        + Message(
            "If yes is the good outcome, name the bad one with {}.", reading.YES.set_to(f"{column}=VALUE")
        )
    )


def _knots(need: Floats, weight: Floats) -> Floats:
    """Return quantiles of need, rounded so that the policy does not reveal anyone's score."""
    at = np.quantile(need, _KNOT_SHARES, weights=weight, method="inverted_cdf")
    width = (at[-3] - at[2]) or (at[-1] - at[0]) or 1.0
    steps = 10 ** min(6, max(2, math.ceil(-math.log10(width / 8))))
    knots = np.unique(np.round(at * steps)) / steps
    return knots if len(knots) > 1 else np.array([0.0, 1.0])


def _trend(places: Floats, people: Floats, events: Floats) -> float:
    """Return the Cochran-Armitage trend statistic."""
    if len(places) == 1:
        return 0.0
    centred, rate = places - np.average(places, weights=people), events.sum() / people.sum()
    return float(centred @ events / math.sqrt(rate * (1 - rate) * (people @ centred**2)))


def _fit(widths: Floats, places: Floats, people: Floats, events: Floats) -> Floats:
    """Return the risks at the knots, by penalised likelihood. The parameters are the first log odds and the slopes."""
    # Imported here, since it is slow to load and most designs never need it.
    from scipy.optimize import minimize
    from scipy.special import expit, logit

    knots = len(widths) + 1
    mix = np.maximum(0, 1 - np.abs(places[:, None] - np.arange(knots)))
    to_log_odds = np.tri(knots) * np.append(1, widths)
    slopes = np.eye(knots)[1:]
    bends = np.diff(slopes, axis=0)
    penalty = _CURVATURE_PENALTY * bends.T @ bends + _SLOPE_PENALTY * slopes.T @ slopes

    def loss(parameters: Floats) -> tuple[float, Floats]:
        risks = expit(to_log_odds @ parameters)
        fitted = np.clip(mix @ risks, 1e-12, 1 - 1e-12)
        fit = events @ np.log(fitted) + (people - events) @ np.log1p(-fitted)
        by_knot = mix.T @ ((events - people * fitted) / (fitted * (1 - fitted))) * risks * (1 - risks)
        gradient = 2 * penalty @ parameters - to_log_odds.T @ by_knot
        return (parameters @ penalty @ parameters - fit) / people.sum(), gradient / people.sum()

    start = np.append(logit(events.sum() / people.sum()), np.zeros(knots - 1))
    bounds = [(None, None)] + [(0, None)] * (knots - 1)
    settings = {"ftol": 1e-14, "gtol": 1e-10, "maxcor": 30}
    best = minimize(loss, start, jac=True, method="L-BFGS-B", bounds=bounds, options=settings)
    return np.asarray(np.maximum.accumulate(expit(to_log_odds @ best.x)))
