"""Sensitivity of a design to the assumed effect, and the cost of parity."""

from dataclasses import dataclass, replace

import numpy as np

from needlot.design.constraints import Parity
from needlot.design.measures.figures import Figures
from needlot.design.queries import solve_with
from needlot.design.results import Design, scenario_of
from needlot.errors import NeedlotError
from needlot.options.design import PARITIES, SHAPES

# Parities that nobody asked for are tried only up to this many groups: their rows grow with each pair.
_MOST_GROUPS = 8
_EFFECT_MULTIPLES = (0.5, 1, 1.5)
# The design meets its targeting only to the solver's accuracy, so ask for slightly less.
_SLACK = 1e-7


@dataclass(frozen=True)
class OtherEffect:
    """An effect of `times` the planned size, whose mean fall for the estimand is `average`.

    `rates` are the outcome's, without an offer and with one, where it is a yes or a no.
    """

    shape: str
    times: float
    average: float
    sample_size: int | None
    sample_size_ratio: float
    rates: tuple[float, float] | None = None


def other_effects(design: Design) -> list[OtherEffect]:
    """Measure the design's chances under other sizes and shapes of the effect."""
    scenario = scenario_of(design)
    effect, outcome, cohort = scenario.options.effect, scenario.rules.outcome, scenario.cohort
    if design.sample_size is None:
        return []
    # Shapes are compared at the same average effect, since "10%" means something else in each.
    mean_risk = cohort.mean(outcome.risk(cohort.people))
    average = effect.size * (mean_risk if effect.shape == "proportional" else 1)
    found, p = [], design.stand_in_chances
    for shape in SHAPES if outcome.is_binary else (effect.shape,):
        size = average / (mean_risk if shape == "proportional" else 1)
        for times in _EFFECT_MULTIPLES:
            if outcome.has_risk and size * times > 1:
                continue
            evaluator = scenario.evaluator_for(replace(effect, shape=shape, size=size * times))
            needed, ratio = evaluator.size_and_ratio(evaluator.variance(p))
            if (shape, times) == (effect.shape, 1):
                needed, ratio = design.sample_size, design.sample_size_ratio
            fall, rates = evaluator.effect_for(p), evaluator.outcome_rates(p)
            found.append(OtherEffect(shape, times, fall, needed, ratio, rates))
    return found


@dataclass(frozen=True)
class OtherParity:
    """A design under other parities. `figures` is None if it is infeasible, and `gaps` are the widest by kind."""

    column: str
    parities: list[Parity]
    figures: Figures | None
    gaps: dict[str, float]
    rates: tuple[float, float] | None = None


def other_parities(design: Design) -> list[OtherParity]:
    """Solve at the same targeting without parity, and with the design's own or else each kind in turn."""
    scenario = scenario_of(design)
    options, cohort = scenario.options, scenario.cohort
    others = tuple(limit for limit in options.constraints if not isinstance(limit, Parity))
    own = options.parities
    column = own[0].group if own else options.group
    if column is None or not (own or 2 <= len(cohort.people.groups[column].names) <= _MOST_GROUPS):
        return []
    found = []
    for parities in [[], own] if own else [[], *([Parity(column, on)] for on in PARITIES)]:
        try:
            tried, p = solve_with(design, (*others, *parities), design.targeting - _SLACK)
        except NeedlotError:
            found.append(OtherParity(column, parities, None, {}))
            continue
        evaluator = tried.evaluator
        groups = evaluator.by_group(p, column).values()
        gaps = {on: float(np.ptp([group[on] for group in groups])) for on in PARITIES}
        found.append(OtherParity(column, parities, evaluator.measure(p), gaps, evaluator.outcome_rates(p)))
    return found
