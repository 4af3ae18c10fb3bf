"""The effect on one outcome, with the figures that stand beside it."""

from dataclasses import dataclass

import numpy as np

from needlot.analysis.estimators import estimands
from needlot.analysis.estimators.draws import Draws
from needlot.analysis.estimators.inference import Contrast, Estimate, Fit
from needlot.analysis.estimators.outcome_model import FOLDS, Predictors, make_folds
from needlot.analysis.estimators.response import response_weights
from needlot.analysis.inputs.trial import Trial
from needlot.arrays import Floats
from needlot.errors import NeedlotError
from needlot.names import quoted
from needlot.options import Message
from needlot.options import analysis as opt


@dataclass(frozen=True)
class Headline:
    """What depends on the kind of outcome. The names are `Analysis`'s."""

    effect: Contrast
    average: Contrast
    without: Estimate
    offered: Estimate
    ratio: Estimate | None
    inverse_weighted: Estimate
    overlap_weighted: Estimate
    raw_difference: float
    complete_cases: Estimate | None = None


def fit_outcome(trial: Trial, predictors: Predictors, outcome: Floats, name: str) -> Fit:
    """Of everyone in the study: those whose outcome is known are weighted to stand for the rest."""
    known = ~np.isnan(outcome)
    refuse_no_comparison(trial, trial.draws.take(known), outcome[known], name)
    response = response_weights(trial.draws, known, predictors)
    return predictors.fit(trial.draws, outcome, trial.options.model, trial.options.seed, response)


def of_fit(trial: Trial, predictors: Predictors, fit: Fit) -> Headline:
    level, known, arm = trial.options.level, ~np.isnan(fit.outcome), fit.draws.offered
    without, offered = (fit.contrast(*each).estimate(level) for each in ((1, 0), (0, 1)))
    return Headline(
        effect=fit.contrast(),
        average=estimands.effect_for("average", fit),
        without=without,
        offered=offered,
        ratio=estimands.ratio(fit, without.estimate, offered.estimate, level),
        inverse_weighted=Fit.by_weighting(fit.draws, fit.outcome, fit.response).contrast().estimate(level),
        overlap_weighted=estimands.effect_for("margin", fit).estimate(level),
        raw_difference=float(fit.outcome[known & arm].mean() - fit.outcome[known & ~arm].mean()),
        complete_cases=None if known.all() else _complete_cases(trial, predictors),
    )


def _complete_cases(trial: Trial, everyone: Predictors) -> Estimate:
    options, known = trial.options, ~np.isnan(trial.outcome)
    draws = trial.draws.take(known)
    folds = make_folds(draws, np.random.default_rng(options.seed))
    predictors = Predictors(everyone.lead[known], everyone.covariates[known], folds)
    fit = predictors.fit(draws, trial.outcome[known], options.model, options.seed)
    return fit.contrast().estimate(options.level)


def refuse_no_comparison(trial: Trial, draws: Draws, outcome: Floats, name: str) -> None:
    is_further = name in trial.also
    which = f"a value of {quoted(name)}" if is_further else "an outcome"
    if trial.followed and (draws.offered.all() or not draws.offered.any()):
        raise NeedlotError(
            f"Nobody on one side of the line has {which}, so there is nothing to compare. Check the outcomes, "
            "or wait until more people's horizons have closed."
        )
    named = opt.ALSO if is_further else opt.THROUGH if trial.events else opt.OUTCOME
    for arm, was in ((draws.offered, "was"), (~draws.offered, "was not")):
        if not arm.any():
            raise NeedlotError(
                Message(
                    "Nobody in the study who {} offered a place has {}, so there is nothing to compare. "
                    "Check {} and {}, or wait for more people.",
                    was,
                    which,
                    opt.OFFERED,
                    named,
                )
            )
    if draws.units < FOLDS:
        raise NeedlotError(
            f"Only {draws.units} people or clusters have {which}, and an estimate needs {FOLDS}."
        )
    if np.ptp(outcome):
        return
    if is_further:
        remedy = Message("Take it out of {}.", opt.ALSO)
    elif trial.events:
        remedy = Message("Check the events' ids and dates, and {}.", opt.WITHIN)
    else:
        remedy = Message("If only events are recorded, give {}.", opt.ABSENT_IS_ZERO)
    raise NeedlotError(
        f"Every known outcome in {quoted(name)} is {outcome[0]:g}, so there is nothing to compare. " + remedy
    )
