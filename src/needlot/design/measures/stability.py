"""Sampling error of a policy's figures on new arrivals, given the cohort's size (the paper's section 3.4)."""

import itertools
import math
from dataclasses import asdict, dataclass, replace
from statistics import NormalDist
from typing import Any

import numpy as np

from needlot.arrays import Floats, Values
from needlot.design.constraints import Parity
from needlot.design.inputs.cohort import Cohort
from needlot.design.measures.scenario import Scenario
from needlot.shown import Summarisable, report

_Z = NormalDist().inv_cdf(0.975)
_MOST_PAIRS = 6
_SMALL_GROUP = 100
_USUAL_ERROR = 0.01
# An agency would notice its places being off by a tenth, or its targeting by five points.
_LOOSE_BUDGET, _LOOSE_TARGETING = 0.1, 0.05
# A group with no need has a level of 0, not 0 / 0.
_LEAST_DIVISOR = 1e-300
# A running sum of weights that equals a share may round to just below it.
_SUM_ROUNDING = 1e-12


@dataclass(frozen=True)
class Stray:
    """In the long run the figure is within `margin` of `planned`, with 95% confidence."""

    name: str
    planned: float
    margin: float
    cohort_needed: int


@dataclass(frozen=True)
class SmallGroup:
    """The smallest group under a parity that cannot be held reliably. Its gaps may be off by `margin`."""

    parity: Parity
    name: str
    people: float
    margin: float


@dataclass(frozen=True)
class SmallBall:
    """The paper's constants for the budget and targeting limits, and the bound that they put on both prices."""

    alpha: float
    beta: float
    price_bound: float | None


@dataclass(frozen=True, repr=False)
class Stability(Summarisable):
    """How far a design may stray on new arrivals. From `Design.stability`.

    Attributes:
        people: The cohort's size.
        error: The margin that was asked for.
        strays: The margin of the share served, of targeting, and of the least certain gaps under parity.
        small_ball: The constants of the paper's guarantee.
    """

    people: int
    error: float
    strays: list[Stray]
    small_ball: SmallBall

    @property
    def cohort_needed(self) -> int:
        """The cohort that keeps every figure within `error`."""
        return max(stray.cohort_needed for stray in self.strays)

    def to_dict(self) -> dict[str, Any]:
        """Every figure by name, ready for JSON."""
        return asdict(self) | {"cohort_needed": self.cohort_needed}

    def summary(self) -> "report.Summary":
        return report.stability_summary(self)


def stability(scenario: Scenario, p: Floats, error: float) -> Stability:
    size = scenario.require_cohort_size("Stability")
    strays = _main_strays(scenario, p, size, error)
    for parity in dict.fromkeys(scenario.options.parities):
        strays += _parity_strays(scenario.cohort, parity, p, size, error)
    weights = scenario.rules.outcome.weights(scenario.evaluator.within.people)
    ball = small_ball(scenario.cohort, max(float(np.max(each)) for each in weights), scenario.rules.gamma)
    if scenario.at_margin:
        # The paper proves its bound for its own objective only.
        ball = replace(ball, price_bound=None)
    return Stability(size, error, strays, ball)


def small_cohort_strays(scenario: Scenario, p: Floats) -> list[Stray]:
    """Return the margins of the share served and of targeting if the cohort is too small, or else nothing."""
    if (size := scenario.cohort.size) is None:
        return []
    served, targeting = _main_strays(scenario, p, size, _USUAL_ERROR)
    is_loose = served.margin > _LOOSE_BUDGET * scenario.options.budget or targeting.margin > _LOOSE_TARGETING
    return [served, targeting] if size < _SMALL_GROUP or is_loose else []


def small_groups(scenario: Scenario, p: Floats) -> list[SmallGroup]:
    cohort, found = scenario.cohort, []
    if (size := cohort.size) is None:
        return []
    for parity in dict.fromkeys(scenario.options.parities):
        labels = cohort.people.groups[parity.group]
        counts = np.bincount(labels.codes, cohort.weights) * size
        least = min(parity.codes(cohort.people), key=lambda code: counts[code])
        margin = _parity_strays(cohort, parity, p, size, _USUAL_ERROR)[0].margin
        if counts[least] < _SMALL_GROUP or margin > max(parity.tolerance, _USUAL_ERROR):
            found.append(SmallGroup(parity, labels.names[least], counts[least], margin))
    return found


def _stray(name: str, planned: float, variance: float, size: int, error: float) -> Stray:
    return Stray(name, planned, _Z * math.sqrt(variance / size), math.ceil(variance * (_Z / error) ** 2))


def _main_strays(scenario: Scenario, p: Floats, size: int, error: float) -> list[Stray]:
    """Return the margins of the share served and of targeting, from their influence functions."""
    cohort, best = scenario.cohort, scenario.evaluator.best_utility
    targeting = cohort.mean(p * cohort.need) / best
    on_targeting = (p * cohort.need - targeting * np.maximum(cohort.need - scenario.cutoff, 0)) / best
    of_served, of_targeting = (cohort.mean((each - cohort.mean(each)) ** 2) for each in (p, on_targeting))
    return [
        _stray("Share served", cohort.mean(p), of_served, size, error),
        _stray("Targeting", targeting, of_targeting, size, error),
    ]


def _parity_strays(cohort: Cohort, parity: Parity, p: Floats, size: int, error: float) -> list[Stray]:
    """Return the margins of the gaps between pairs of groups, widest first."""
    labels = cohort.people.groups[parity.group]
    met = p if parity.on == "treatment" else p * cohort.need
    per: Values = cohort.need if parity.on == "recall" else 1.0
    divisors = np.maximum(np.bincount(labels.codes, cohort.weights * per), _LEAST_DIVISOR)
    levels = np.bincount(labels.codes, cohort.weights * met) / divisors
    squares = cohort.weights * ((met - levels[labels.codes] * per) / divisors[labels.codes]) ** 2
    variances = np.bincount(labels.codes, squares)
    strays = []
    for a, b in itertools.combinations(parity.codes(cohort.people), 2):
        name = f"Gap in {parity.on}, {labels.names[a]} less {labels.names[b]}"
        strays.append(
            _stray(name, float(levels[a] - levels[b]), float(variances[a] + variances[b]), size, error)
        )
    return sorted(strays, key=lambda stray: -stray.margin)[:_MOST_PAIRS]


def small_ball(cohort: Cohort, largest_weight: float, gamma: float) -> SmallBall:
    """Return the small-ball constants that give the tightest bound on the prices.

    A direction measures |need - c| / sqrt(1 + c^2) for some c. So the worst one is centred on the narrowest
    range of need that holds more than 1 - beta of the people.
    """
    before, best = np.cumsum(cohort.weights) - cohort.weights, (0.0, 0.5)
    for beta in (np.arange(1, 20) / 20).tolist():
        fits = before < beta - _SUM_ROUNDING
        low, high = cohort.need[fits], cohort.need[cohort.position(before[fits] + 1 - beta)]
        alpha = float(((high - low) / 2 / np.sqrt(1 + ((high + low) / 2) ** 2)).min())
        best = max(best, (alpha, beta), key=lambda pair: pair[0] ** 2 * pair[1])
    alpha, beta = best
    price_bound = math.sqrt(2 / beta) * largest_weight / (alpha * gamma**2) if alpha else None
    return SmallBall(alpha, beta, price_bound)
