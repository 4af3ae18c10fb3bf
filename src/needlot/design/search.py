"""Bisection searches."""

from collections.abc import Callable

# The upper end of the search for a continuous outcome's effect, in standard deviations.
_MOST_DEVIATIONS = 1e3


def bisect(
    holds: Callable[[float], bool], low: float, high: float, absolute: float = 0.0, relative: float = 0.0
) -> tuple[float, float]:
    """Narrow the interval in which `holds` turns from false to true, until it is within the tolerance."""
    while high - low > absolute + relative * high:
        middle = (low + high) / 2
        low, high = (low, middle) if holds(middle) else (middle, high)
    return low, high


def smallest_effect(
    detects: Callable[[float], bool], outcome_sd: float | None, tolerance: float
) -> float | None:
    """Return the smallest effect size that `detects` accepts, or None if it accepts none."""
    largest = 1.0 if outcome_sd is None else _MOST_DEVIATIONS * outcome_sd
    return bisect(detects, 0.0, largest, relative=tolerance)[1] if detects(largest) else None
