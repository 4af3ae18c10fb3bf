"""Estimate the effect of the offer."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from needlot.analysis import checks, estimands, targets
from needlot.analysis.inference import Draws, Fit
from needlot.analysis.options import AnalysisOptions
from needlot.analysis.outcome_model import FOLDS, Predictors, is_binary, make_folds
from needlot.analysis.priority import WaitingList
from needlot.analysis.result import Analysis
from needlot.analysis.trial import Trial, read_trial
from needlot.arrays import Floats
from needlot.errors import NeedlotError
from needlot.estimators import Estimator
from needlot.lottery.location import is_ledger
from needlot.names import quoted
from needlot.options import Message
from needlot.options import analysis as opt
from needlot.options.arguments import known_keywords
from needlot.shown import report
from needlot.tables import ByColumn, Data, File, Labels, declaring
from needlot.words import PRACTICE

if TYPE_CHECKING:
    from needlot.lottery.ledger import Ledger
    from needlot.policy.scale import Scale


@known_keywords
def analyze(
    trial: "Data | Ledger",
    outcome: str,
    *,
    offered: str = opt.OFFERED.default,
    probability: str | float = opt.PROBABILITY.default,
    covariates: str | Sequence[str] = (),
    score: str | None = None,
    outcomes: Data | None = None,
    id: str | None = None,
    loose_ids: bool = opt.LOOSE_IDS.default,
    absent_is_zero: bool = opt.ABSENT_IS_ZERO.default,
    outcome_range: tuple[float, float] | None = None,
    received: str | None = None,
    within: str | None = None,
    cluster: str | None = None,
    by: str | Sequence[str] = (),
    missing_group: str | None = None,
    focus: str | None = None,
    model: Estimator | None = None,
    level: float | str | None = None,
    seed: int = opt.SEED.default,
    simulated: bool = opt.SIMULATED.default,
    missing: ByColumn | None = None,
) -> Analysis:
    """Estimate the effect of an offer, from the chances that the lottery recorded.

    On a waiting list, or its export, the effect is that of priority, and `waiting_list` has that of service.

    Args:
        trial: A `Ledger` or its location, or a table with a row for each person.
        outcome: The column of the outcome: yes/no, or a number.
        offered: The column that says whether each person was offered a place.
        probability: The column of recorded chances, or one chance for everyone.
        covariates: Columns known before the draw. They add precision.
        score: The column of scores; else one named need or risk; else the chance is used.
        outcomes: A separate table of outcomes, joined by `id`.
        id: The column of ids.
        loose_ids: Match ids despite leading zeros, case, hyphens or spacing.
        absent_is_zero: No record in `outcomes` means no event, as in a file of arrests.
        outcome_range: A continuous outcome's limits, for worst-case bounds where some are missing.
        received: The column that says whether each person really took part, or for what share of the time.
        within: A waiting list's horizon from each person's arrival, such as "12m", if not the registered one.
        cluster: The column of households or other clusters.
        by: Columns of groups, in each of which the effect is also given.
        missing_group: The label for people with no group, such as "Unknown".
        focus: Whose effect is wanted: "margin" (would more places help?), "COLUMN=VALUE", or "everyone".
            If not given, that for which a ledger's lottery was designed; else everyone.
        model: A scikit-learn model of the outcome, in place of needlot's own.
        level: The intervals' confidence. If not given, that of a ledger's plan; else 95%.
        seed: Fixes the folds.
        simulated: Label the outcomes as simulated.
        missing: Codes that mean unknown, by column of either table: `{"returned": [8, 9]}`.

    Example:
        >>> import needlot as nl
        >>> offered = [0, 1] * 100
        >>> days = [10 + row % 5 - 3 * offer for row, offer in enumerate(offered)]
        >>> result = nl.analyze({"offered": offered, "days": days}, "days", probability=0.5, simulated=True)
        >>> result.effect.ci_low < -3 < result.effect.ci_high
        True
    """
    given: dict[str, Any] = {
        "outcome": outcome,
        "offered": offered,
        "probability": probability,
        "covariates": covariates,
        "score": score,
        "outcomes": None if outcomes is None else declaring(outcomes, missing),
        "id": id,
        "loose_ids": loose_ids,
        "absent_is_zero": absent_is_zero,
        "outcome_range": outcome_range,
        "received": received,
        "within": within,
        "cluster": cluster,
        "by": by,
        "missing_group": missing_group,
        "focus": focus,
        "model": model,
        "level": level,
        "seed": seed,
        "simulated": simulated,
    }
    table: Any = trial
    notes, covers, scale = list[str](), None, None
    source = trial.path if isinstance(trial, File) else table
    if is_ledger(source):
        # Imported here, so that analysing a table never loads a database driver.
        from needlot.analysis.from_ledger import from_ledger

        found = from_ledger(source, given)
        table, given, notes, covers = found.table, found.options, found.notes, found.covers
        scale = found.scale
    analysis = _analyze(read_trial(declaring(table, missing), AnalysisOptions(**given)), scale)
    if not covers and (parts := analysis.options.focus_parts):
        covers = "people whose {} is {}".format(*parts)
    if analysis.margin:
        covers = "people at the margin"
    return replace(analysis, warnings=[*notes, *analysis.warnings], focus=covers, practice=PRACTICE in notes)


def _analyze(trial: Trial, scale: "Scale | None") -> Analysis:
    """`scale` turns the trial's score, which is then a ledger's need, back into the agency's own."""
    options = trial.options
    known, level = ~np.isnan(trial.outcome), options.level
    draws, outcome = trial.draws.take(known), trial.outcome[known]
    if trial.followed and (draws.offered.all() or not draws.offered.any()):
        raise NeedlotError(
            "Nobody on one side of the line has an outcome, so there is nothing to compare. Check the outcomes, "
            "or wait until more people's horizons have closed."
        )
    for arm, name in ((draws.offered, "was"), (~draws.offered, "was not")):
        if not arm.any():
            raise NeedlotError(
                Message(
                    "Nobody in the study who {} offered a place has an outcome, so there is nothing to compare. "
                    "Check {} and {}, or wait for more people.",
                    name,
                    opt.OFFERED,
                    opt.OUTCOME,
                )
            )
    if draws.units < FOLDS:
        raise NeedlotError(
            f"Only {draws.units} people or clusters have an outcome, and an estimate needs {FOLDS}."
        )
    if not np.ptp(outcome):
        raise NeedlotError(
            Message(
                "Every known outcome in {} is {:g}, so there is nothing to compare. If only events are "
                "recorded, give {}.",
                quoted(options.outcome),
                outcome[0],
                opt.ABSENT_IS_ZERO,
            )
        )
    lead = trial.draws.p if trial.score is None else trial.score
    rng = np.random.default_rng(options.seed)
    predictors = Predictors(lead[known], trial.matrix[known], make_folds(draws, rng))
    everyone = Predictors(lead, trial.matrix, make_folds(trial.draws, rng))
    fit = predictors.fit(draws, outcome, options.model, options.seed)
    effect, average = fit.contrast(), estimands.effect_for("average", fit)
    without, offered = (fit.contrast(*arm).estimate(level) for arm in ((1, 0), (0, 1)))
    groups = {name: labels.take(known).compact() for name, labels in trial.groups.items()}
    if len((bands := _thirds(lead[known], draws)).names) > 1:
        groups.setdefault(f"band of {trial.score_name or 'chance'}", bands)
    margin = None
    if options.estimand == "margin":
        score_name, score = (scale.column, scale.score(lead)) if scale else (trial.score_name, lead)
        margin = targets.at_margin(score_name, score[known], draws)
    took = (
        None
        if trial.received is None
        else estimands.take_up(effect, predictors, trial.received[known], level)
    )
    analysis = Analysis(
        people=len(draws),
        effect=effect.estimate(level),
        without_offer=without,
        with_offer=offered,
        ratio=estimands.ratio(fit, without.estimate, offered.estimate, level),
        inverse_weighted=Fit.by_weighting(draws, outcome).contrast().estimate(level),
        overlap_weighted=estimands.effect_for("margin", fit).estimate(level),
        average_effect=average.estimate(level),
        raw_difference=float(outcome[draws.offered].mean() - outcome[~draws.offered].mean()),
        groups={name: estimands.breakdown(fit, labels, level) for name, labels in groups.items()},
        take_up=None if trial.followed else took,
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
        margin=margin,
        waiting_list=WaitingList.of(trial.followed, took) if trial.followed and took else None,
    )
    analysis.warnings.extend(
        [*trial.notes, *report.analysis_warnings(analysis, effect.freedom, average.freedom)]
    )
    return analysis


def _lead_name(trial: Trial, options: AnalysisOptions) -> list[str]:
    return [] if options.model is not None and trial.covariates.names else [trial.score_name or "the chance"]


def _thirds(lead: Floats, draws: Draws) -> Labels:
    cuts = np.unique([float(f"{cut:.2g}") for cut in targets.quantiles(lead, draws, [1 / 3, 2 / 3])])
    names = [
        f"up to {cuts[0]:g}",
        *(f"{a:g} to {b:g}" for a, b in zip(cuts, cuts[1:], strict=False)),
        f"above {cuts[-1]:g}",
    ]
    return Labels(np.searchsorted(cuts, lead), tuple(names)).compact()
