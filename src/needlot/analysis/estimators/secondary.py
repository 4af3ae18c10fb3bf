"""Further outcomes. They are one family among themselves: the primary outcome keeps its own test."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from needlot.analysis.checks.thin_evidence import thin_evidence
from needlot.analysis.estimators.headline import fit_outcome
from needlot.analysis.estimators.inference import is_binary
from needlot.analysis.estimators.outcome_model import Predictors
from needlot.analysis.inputs.trial import Trial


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


def further_outcomes(trial: Trial, predictors: Predictors) -> tuple[dict[str, Secondary], list[str]]:
    """Each by the primary outcome's estimator; and the names of those whose evidence is thin."""
    effects, thin = {}, []
    for name, outcome in trial.also.items():
        fit = fit_outcome(trial, predictors, outcome, name)
        effects[name] = fit.contrast().estimate(trial.options.level)
        if thin_evidence(fit):
            thin.append(name)
    adjusted, found = holm({name: effect.p_value for name, effect in effects.items()}), {}
    for name, outcome in trial.also.items():
        known = outcome[~np.isnan(outcome)]
        found[name] = Secondary(
            **vars(effects[name]),
            adjusted_p_value=adjusted[name],
            people=len(known),
            is_binary=is_binary(known),
            spread=float(known.std()),
        )
    return found, thin


def holm(p_values: Mapping[str, float]) -> dict[str, float]:
    adjusted, highest = {}, 0.0
    for rank, name in enumerate(sorted(p_values, key=p_values.__getitem__)):
        highest = max(highest, (len(p_values) - rank) * p_values[name])
        adjusted[name] = min(highest, 1.0)
    return adjusted
