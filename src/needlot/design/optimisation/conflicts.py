"""Explain an infeasible request: which limits conflict, and what can be reached."""

import math
from dataclasses import replace

from needlot import words
from needlot.design.constraints import Limit
from needlot.design.optimisation.optimiser import Optimiser
from needlot.design.search import bisect
from needlot.errors import InfeasibleError
from needlot.options import Message, Option
from needlot.options import design as opt
from needlot.policy.rules import Rules

# In hundredths of a per cent. It stops a round figure from being rounded down a whole step.
_ROUNDING = 1e-6
# A bound is loosened by growing amounts, since its units are unknown. The last is a backstop.
_FIRST_RISE, _RISE_GROWTH, _LARGEST_RISE = 1e-3, 8, 1e15
# Each bisection costs a solve. This share of the bracket takes 16, and is precise enough for a message.
_RISE_PRECISION = 2e-5


def _conflicting_limits(optimiser: Optimiser, targeting: float, keep: int) -> list[Limit]:
    """Return a minimal set of limits that still conflict. The first `keep` are always included."""
    limits = optimiser.limits[:-1]
    for limit in reversed(limits[keep:]):
        rest = [other for other in limits if other is not limit]
        if optimiser.with_limits(rest).failure(targeting):
            limits = rest
    return limits


def _describe_limits(rules: Rules, limits: list[Limit]) -> str:
    gamma = f"chances kept within {words.share(rules.gamma)}-{words.share(1 - rules.gamma)}"
    return words.joined([*(limit.name for limit in limits), *rules.describe_bands(), gamma])


def unreachable_error(
    optimiser: Optimiser, targeting: float, measure: Option[float], unit: float
) -> InfeasibleError:
    """Return the error for too much targeting. `unit` converts targeting to the `measure` asked for."""
    limits = _conflicting_limits(optimiser, targeting, keep=1)
    # Rounded down, so that asking for the figure shown succeeds.
    most = math.floor(optimiser.max_targeting * unit * 10_000 + _ROUNDING) / 100
    others = " (that is with every limit)" if len(limits) < len(optimiser.limits) - 1 else ""
    return InfeasibleError(
        f"{measure.name.capitalize()} of {words.share(targeting * unit)} is out of reach: with "
        f"{_describe_limits(optimiser.rules, limits)} the most is {most:.2f}%{others}. "
        + Message("Lower {} or {}, or loosen a limit.", measure, opt.GAMMA),
        (measure.name, *(limit.name for limit in limits)),
    )


def conflict_error(optimiser: Optimiser) -> InfeasibleError:
    """Return the error for limits that conflict at any targeting."""
    *others, last = _conflicting_limits(optimiser, 0.0, keep=0)

    def feasible(rise: float) -> bool:
        return not optimiser.with_limits([*others, replace(last, bounds=last.bounds + rise)]).failure()

    low, high = 0.0, _FIRST_RISE
    while high < _LARGEST_RISE and not feasible(high):
        low, high = high, high * _RISE_GROWTH
    _, high = bisect(feasible, low, high, _RISE_PRECISION * (high - low))
    return InfeasibleError(
        f"No design has {last.name} with {_describe_limits(optimiser.rules, others)}: {last.reachable(high)}. "
        "Loosen one of these.",
        tuple(limit.name for limit in (*others, last)),
    )
