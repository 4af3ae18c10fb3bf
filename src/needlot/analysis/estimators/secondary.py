"""Secondary outcomes. Their p-values are adjusted as one family, which leaves out the primary outcome."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from needlot.analysis.estimators.inference import Estimate, is_binary
from needlot.arrays import Floats


@dataclass(frozen=True)
class Secondary:
    """The effect on a further outcome, among the `people` for whom it is known.

    `adjusted_p_value` is Holm's, over the further outcomes and not the primary one. The interval from `ci_low` to
    `ci_high` and the `p_value` are not adjusted. `is_binary` is whether the outcome is yes/no, and `spread` is its
    standard deviation.
    """

    estimate: float
    ci_low: float
    ci_high: float
    p_value: float
    adjusted_p_value: float
    std_error: float
    people: int
    is_binary: bool
    spread: float


def secondary_effects(
    effects: Mapping[str, Estimate], outcomes: Mapping[str, Floats]
) -> dict[str, Secondary]:
    """Add to each outcome's effect its adjusted p-value and a description of the outcome."""
    adjusted, found = holm({name: effect.p_value for name, effect in effects.items()}), {}
    for name, outcome in outcomes.items():
        known = outcome[~np.isnan(outcome)]
        found[name] = Secondary(
            **vars(effects[name]),
            adjusted_p_value=adjusted[name],
            people=len(known),
            is_binary=is_binary(known),
            spread=float(known.std()),
        )
    return found


def holm(p_values: Mapping[str, float]) -> dict[str, float]:
    """Return Holm's step-down adjusted p-values."""
    adjusted, highest = {}, 0.0
    for rank, name in enumerate(sorted(p_values, key=p_values.__getitem__)):
        highest = max(highest, (len(p_values) - rank) * p_values[name])
        adjusted[name] = min(highest, 1.0)
    return adjusted
