"""Estimate the effect of the offer."""

from dataclasses import replace
from typing import Any

import numpy as np

from needlot.analysis import checks, estimands
from needlot.analysis.inference import Fit
from needlot.analysis.options import AnalysisOptions
from needlot.analysis.outcome_model import FOLDS, Predictors, is_binary, make_folds
from needlot.analysis.result import Analysis
from needlot.analysis.trial import Trial, read_trial
from needlot.arrays import Floats
from needlot.errors import NeedlotError
from needlot.lottery.location import is_ledger
from needlot.options import known_options
from needlot.shown import report
from needlot.tables import Data, File, Labels
from needlot.tables.names import quoted
from needlot.words import PRACTICE


def analyze(trial: Data, outcome: str, **given: Any) -> Analysis:
    """`trial` has each person's chance and offer: a table, or a ledger. docs/analysis.md describes the options."""
    given, notes, covers = known_options(AnalysisOptions, given), [], None
    source = trial.path if isinstance(trial, File) else trial
    if is_ledger(source) or type(source).__name__ == "Ledger":
        # Imported here, so that analysing a table never loads a database driver.
        from needlot.analysis.from_ledger import from_ledger

        found = from_ledger(source, given)
        trial, given, notes, covers = found.table, found.options, found.notes, found.covers
    options = AnalysisOptions(outcome, **{name: value for name, value in given.items() if value is not None})
    analysis = _analyze(read_trial(trial, options))
    focus = analysis.options.focus_parts
    covers = covers or ("people whose {} is {}".format(*focus) if focus else None)
    return replace(analysis, warnings=[*notes, *analysis.warnings], focus=covers, practice=PRACTICE in notes)


def _analyze(trial: Trial) -> Analysis:
    options = trial.options
    known, level = ~np.isnan(trial.outcome), options.level
    draws, outcome = trial.draws.take(known), trial.outcome[known]
    for arm, name in ((draws.offered, "was"), (~draws.offered, "was not")):
        if not arm.any():
            raise NeedlotError(
                f"Nobody in the study who {name} offered a place has an outcome, so there is nothing to compare. "
                "Check --offered and --outcome, or wait for more people."
            )
    if draws.units < FOLDS:
        raise NeedlotError(
            f"Only {draws.units} people or clusters have an outcome, and an estimate needs {FOLDS}."
        )
    if not np.ptp(outcome):
        raise NeedlotError(
            f"Every known outcome in {quoted(options.outcome)} is {outcome[0]:g}, so there is nothing to compare. "
            "If only events are recorded, give --absent-is-zero."
        )
    lead = trial.draws.p if trial.score is None else trial.score
    rng = np.random.default_rng(options.seed)
    predictors = Predictors(lead[known], trial.matrix[known], make_folds(draws, rng))
    everyone = Predictors(lead, trial.matrix, make_folds(trial.draws, rng))
    fit = predictors.fit(draws, outcome, options.model, options.seed)
    effect = fit.contrast()
    without, offered = (fit.contrast(*arm).estimate(level) for arm in ((1, 0), (0, 1)))
    groups = {name: labels.take(known).compact() for name, labels in trial.groups.items()}
    if len((bands := _thirds(lead[known])).names) > 1:
        groups.setdefault(f"band of {trial.score_name or 'chance'}", bands)
    analysis = Analysis(
        people=len(draws),
        effect=effect.estimate(level),
        without_offer=without,
        with_offer=offered,
        ratio=estimands.ratio(fit, without.estimate, offered.estimate, level),
        inverse_weighted=Fit.by_weighting(draws, outcome).contrast().estimate(level),
        overlap_weighted=estimands.overlap(fit).estimate(level),
        raw_difference=float(outcome[draws.offered].mean() - outcome[~draws.offered].mean()),
        groups={name: estimands.breakdown(fit, labels, level) for name, labels in groups.items()},
        take_up=None
        if trial.received is None
        else estimands.take_up(effect, predictors, trial.received[known], level),
        bounds=checks.worst_case(trial, everyone, options.outcome_range, level),
        outside=trial.outside,
        arms={"not_offered": checks.arm(trial, False), "offered": checks.arm(trial, True)},
        offer_check=checks.check_offers(trial.draws),
        balance=checks.balance(trial),
        clusters=None if draws.cluster is None else draws.units,
        is_binary=is_binary(outcome),
        adjusted_for=list(dict.fromkeys([*_lead_name(trial, options), *trial.covariates.names])),
        warnings=[],
        options=options,
        _fit=fit,
        unmatched_outcomes=trial.unmatched_outcomes,
    )
    analysis.warnings.extend([*trial.notes, *report.analysis_warnings(analysis, effect.freedom)])
    return analysis


def _lead_name(trial: Trial, options: AnalysisOptions) -> list[str]:
    return [] if options.model is not None and trial.covariates.names else [trial.score_name or "the chance"]


def _thirds(lead: Floats) -> Labels:
    cuts = np.unique([float(f"{cut:.2g}") for cut in np.quantile(lead, [1 / 3, 2 / 3])])
    names = [
        f"up to {cuts[0]:g}",
        *(f"{a:g} to {b:g}" for a, b in zip(cuts, cuts[1:], strict=False)),
        f"above {cuts[-1]:g}",
    ]
    return Labels(np.searchsorted(cuts, lead), tuple(names)).compact()
