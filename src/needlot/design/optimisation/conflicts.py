"""Explain an infeasible request: which limits conflict, and what can be reached."""

import math
from dataclasses import replace

from needlot import words
from needlot.design.constraints import Limit
from needlot.design.optimisation.optimiser import Optimiser
from needlot.errors import InfeasibleError
from needlot.options import Message, Option
from needlot.options import design as opt
from needlot.policy.rules import Rules

# In hundredths of a per cent. It stops a round figure from being rounded down a whole step.
_ROUNDING = 1e-6
# A bound is loosened by growing amounts, since its units are unknown. The last is a backstop.
_FIRST_RISE, _RISE_GROWTH, _LARGEST_RISE = 1e-3, 8, 1e15
# Each bisection costs a solve. This many are precise enough for a message.
_BISECTIONS = 16


def _conflicting_limits(optimiser: Optimiser, targeting: float, keep: int) -> list[Limit]:
    """Return a minimal set of limits that still conflict. The first `keep` are always included."""
    limits = optimiser.limits[:-1]
    for limit in reversed(limits[keep:]):
        rest = [other for other in limits if other is not limit]
        if not optimiser.with_limits(rest).is_feasible(targeting):
            limits = rest
    return limits


def _describe_limits(rules: Rules, limits: list[Limit]) -> str:
    gamma = f"chances kept within {words.share(rules.gamma)}-{words.share(1 - rules.gamma)}"
    return words.joined([*(limit.name for limit in limits), *rules.describe_bands(), gamma])


def rounded_down(share: float) -> str:
    """Format a share rounded down, so that asking for the figure shown succeeds."""
    return f"{math.floor(share * 10_000 + _ROUNDING) / 100:.2f}%"


def unreachable_error(
    optimiser: Optimiser, targeting: float, measure: Option[float], unit: float
) -> InfeasibleError:
    """Return the error for too much targeting. `unit` converts targeting to the `measure` asked for."""
    limits = _conflicting_limits(optimiser, targeting, keep=1)
    most = rounded_down(optimiser.max_targeting * unit)
    others = " (that is with every limit)" if len(limits) < len(optimiser.limits) - 1 else ""
    return InfeasibleError(
        f"{measure.name.capitalize()} of {words.share(targeting * unit)} is out of reach: with "
        f"{_describe_limits(optimiser.rules, limits)} the most is {most}{others}. "
        + Message("Lower {} or {}, or loosen a limit.", measure, opt.GAMMA),
        (measure.name, *(limit.name for limit in limits)),
    )


def conflict_error(optimiser: Optimiser) -> InfeasibleError:
    """Return the error for limits that conflict at any targeting."""
    *others, last = _conflicting_limits(optimiser, 0.0, keep=0)

    def feasible(rise: float) -> bool:
        return optimiser.with_limits([*others, replace(last, bounds=last.bounds + rise)]).is_feasible()

    low, high = 0.0, _FIRST_RISE
    while high < _LARGEST_RISE and not feasible(high):
        low, high = high, high * _RISE_GROWTH
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        if feasible(middle):
            high = middle
        else:
            low = middle
    return InfeasibleError(
        f"No design has {last.name} with {_describe_limits(optimiser.rules, others)}: {last.reachable(high)}. "
        "Loosen one of these.",
        tuple(limit.name for limit in (*others, last)),
    )
