"""Is the cohort large enough? How far a policy fitted to it may stray on new arrivals (section 3.4)."""

import itertools
import math
from dataclasses import asdict, dataclass
from statistics import NormalDist
from typing import Any

import numpy as np

from needlot import words
from needlot.arrays import Floats, Values
from needlot.design.cohort import Cohort
from needlot.design.constraints import Parity
from needlot.design.formulation import Formulation
from needlot.display.summary import Grid, Shown, Summary

_Z = NormalDist().inv_cdf(0.975)
_MOST_PAIRS = 6
_SMALL_GROUP = 100


@dataclass(frozen=True)
class Stray:
    """In the long run the figure is within `margin` of `planned`, with 95% confidence."""

    name: str
    planned: float
    margin: float
    cohort_needed: int


@dataclass(frozen=True)
class SmallBall:
    """The paper's constants for the budget and targeting limits, and the bound that they put on both prices."""

    alpha: float
    beta: float
    price_bound: float | None


@dataclass(frozen=True, repr=False)
class Stability(Shown):
    people: int
    error: float
    strays: list[Stray]
    small_ball: SmallBall

    @property
    def cohort_needed(self) -> int:
        """The cohort that keeps every figure within `error`."""
        return max(stray.cohort_needed for stray in self.strays)

    def to_dict(self) -> dict[str, Any]:
        return asdict(self) | {"cohort_needed": self.cohort_needed}

    def summary(self) -> Summary:
        rows = [
            [s.name, words.percent(s.planned), f"{100 * s.margin:.1f} points", words.count(s.cohort_needed)]
            for s in self.strays
        ]
        header = ["", "Planned", "May stray by", f"Cohort for {words.share(self.error)} error"]
        return Summary([Grid(f"On new arrivals (95% confidence; cohort of {self.people:,})", header, rows)])


def stability(formulation: Formulation, p: Floats, error: float) -> Stability:
    size = formulation.cohort_size("Stability")
    strays = _main_strays(formulation, p, size, error)
    for parity in _parities(formulation):
        strays += _parity_strays(formulation.stand_in.cohort, parity, p, size, error)
    largest = max(float(np.max(weight)) for weight in formulation.diagnostics.weights)
    return Stability(
        size, error, strays, small_ball(formulation.stand_in.cohort, largest, formulation.rules.gamma)
    )


def too_small(formulation: Formulation, p: Floats) -> list[str]:
    cohort, budget, found = formulation.stand_in.cohort, formulation.options.budget, []
    if (size := cohort.size) is None:
        return []
    served, targeting = _main_strays(formulation, p, size, 0.01)
    if size < _SMALL_GROUP or served.margin > 0.1 * budget or targeting.margin > 0.05:
        found.append(
            f"A cohort of {size:,} is small: on new arrivals the share served may stray by "
            f"{100 * served.margin:.1f} points and targeting by {100 * targeting.margin:.1f}, or more if it is "
            "very small. Design from more people."
        )
    for parity in _parities(formulation):
        labels = cohort.people.groups[parity.group]
        counts = np.bincount(labels.codes, cohort.weights) * size
        least = min(parity.codes(cohort.people), key=lambda code: counts[code])
        margin = _parity_strays(cohort, parity, p, size, 0.01)[0].margin
        if counts[least] < _SMALL_GROUP or margin > max(parity.tolerance, 0.01):
            stray = f": on new arrivals a gap may stray by {margin:.3f}" if margin >= 0.001 else ""
            found.append(
                f"Group {labels.names[least]!r} has {words.people(counts[least])}, too few to hold parity on "
                f"{parity.on} within {parity.tolerance:g}{stray}. Design from more people, or join small groups."
            )
    return found


def _parities(formulation: Formulation) -> list[Parity]:
    return [limit for limit in dict.fromkeys(formulation.options.constraints) if isinstance(limit, Parity)]


def _stray(name: str, planned: float, variance: float, size: int, error: float) -> Stray:
    return Stray(name, planned, _Z * math.sqrt(variance / size), math.ceil(variance * (_Z / error) ** 2))


def _main_strays(formulation: Formulation, p: Floats, size: int, error: float) -> list[Stray]:
    cohort, best = formulation.stand_in.cohort, formulation.diagnostics.best_utility
    targeting = cohort.mean(p * cohort.need) / best
    on_targeting = (p * cohort.need - targeting * np.maximum(cohort.need - formulation.cutoff, 0)) / best
    return [
        _stray(name, planned, cohort.mean((influence - cohort.mean(influence)) ** 2), size, error)
        for name, planned, influence in (
            ("Share served", cohort.mean(p), p),
            ("Targeting", targeting, on_targeting),
        )
    ]


def _parity_strays(cohort: Cohort, parity: Parity, p: Floats, size: int, error: float) -> list[Stray]:
    """For the least certain pairs of groups, the least certain first."""
    labels = cohort.people.groups[parity.group]
    met = p if parity.on == "treatment" else p * cohort.need
    per: Values = cohort.need if parity.on == "recall" else 1.0
    divisors = np.maximum(np.bincount(labels.codes, cohort.weights * per), 1e-300)
    levels = np.bincount(labels.codes, cohort.weights * met) / divisors
    squares = cohort.weights * ((met - levels[labels.codes] * per) / divisors[labels.codes]) ** 2
    variances = np.bincount(labels.codes, squares)
    strays = [
        _stray(
            f"Gap in {parity.on}, {labels.names[a]} less {labels.names[b]}",
            float(levels[a] - levels[b]),
            float(variances[a] + variances[b]),
            size,
            error,
        )
        for a, b in itertools.combinations(parity.codes(cohort.people), 2)
    ]
    return sorted(strays, key=lambda stray: -stray.margin)[:_MOST_PAIRS]


def small_ball(cohort: Cohort, largest_weight: float, gamma: float) -> SmallBall:
    """The constants with the best bound, over every direction.

    A direction measures |need - c| / sqrt(1 + c^2) for some c. So the worst one is centred on the narrowest
    range of need that holds more than 1 - beta of the people.
    """
    before, best = np.cumsum(cohort.weights) - cohort.weights, (0.0, 0.5)
    for beta in (np.arange(1, 20) / 20).tolist():
        fits = before < beta - 1e-12
        low, high = cohort.need[fits], cohort.need[cohort.position(before[fits] + 1 - beta)]
        alpha = float(((high - low) / 2 / np.sqrt(1 + ((high + low) / 2) ** 2)).min())
        best = max(best, (alpha, beta), key=lambda pair: pair[0] ** 2 * pair[1])
    alpha, beta = best
    return SmallBall(
        alpha, beta, math.sqrt(2 / beta) * largest_weight / (alpha * gamma**2) if alpha else None
    )
