"""Estimate the effect of the offer."""

import datetime
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from needlot.analysis.checks import diagnostics
from needlot.analysis.checks.balance import joint_test
from needlot.analysis.checks.thin_evidence import thin_evidence
from needlot.analysis.estimators import estimands, targets
from needlot.analysis.estimators.draws import Draws
from needlot.analysis.estimators.early_look import EarlyLook, Enrolment
from needlot.analysis.estimators.headline import fit_outcome, of_fit, refuse_no_comparison
from needlot.analysis.estimators.inference import Contrast, Fit, is_binary
from needlot.analysis.estimators.outcome_model import Predictors, make_folds
from needlot.analysis.estimators.priority import WaitingList
from needlot.analysis.estimators.response import attrition
from needlot.analysis.estimators.secondary import further_outcomes
from needlot.analysis.estimators.timed import Timed
from needlot.analysis.inputs.registered import DEPARTS
from needlot.analysis.inputs.trial import Trial, read_trial
from needlot.analysis.options import AnalysisOptions
from needlot.analysis.result import Analysis
from needlot.arrays import Floats
from needlot.estimators import Estimator
from needlot.lottery.storage.location import is_ledger
from needlot.names import quoted
from needlot.options import analysis as opt
from needlot.options.arguments import known_keywords
from needlot.shown import report
from needlot.tables import ByColumn, Data, File, Labels, declaring
from needlot.words import PRACTICE

if TYPE_CHECKING:
    from needlot.analysis.inputs.from_ledger import LedgerTrial
    from needlot.lottery.ledger import Ledger
    from needlot.policy.scale import Scale

# Shares of people and of draws differ a little, with households and chances of 0 or 1.
_NEARLY_ALL = 0.95


@known_keywords
def analyze(
    trial: "Data | Ledger",
    outcome: str | None = None,
    *,
    also: str | Sequence[str] = (),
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
    events: Data | None = None,
    date: str | None = None,
    within: str | None = None,
    through: str | datetime.date | None = None,
    arrived: str | None = None,
    measure: str | None = None,
    strata: str | None = None,
    weight: str | None = None,
    cap: float | str | None = None,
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
    A ledger is replayed too, unless its key is not at hand or it is very large: `ledger` says which.

    Args:
        trial: A `Ledger` or its location, or a table with a row for each person.
        outcome: The column of the outcome: yes/no, or a number. If not given, the one that a ledger registered.
            With `events` it is not needed, and is only a name for what they measure.
        also: Columns of further outcomes; with `events`, also "any", "count" or "sum:COLUMN".
            Their p-values are adjusted among themselves, by Holm's method.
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
        events: A table with a row for each dated event, such as a booking, joined by `id`.
        date: The column of the events' dates.
        within: How long each person is followed from arrival, such as "12m", if not as registered. It is for
            `events`, and for a waiting list.
        through: The last day that `events` covers, such as "2027-03-01". It is required with them.
        arrived: The column of the days on which people came. A ledger has its own.
        measure: What to make of each person's events: "any" (the default), "count", "sum:COLUMN", or "time" to
            the first, which also uses the people whose follow-up is not over.
        strata: The column of sites, schools or batches within which the lottery was run.
        weight: The column of survey weights: how many people each row stands for.
        cap: Lower the largest amounts to this percentile, such as "99.5%", or to this amount, if above 1.
        cluster: The column of households or other clusters.
        by: Columns of groups, in each of which the effect is also given.
        missing_group: The label for people with no group, such as "Unknown".
        focus: Whose effect is wanted: "margin" (would more places help?), "top:0.3" (the neediest 30%),
            "COLUMN=VALUE", or "everyone". If not given, that of a ledger's design; else everyone.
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
        "events": None if events is None else declaring(events, missing),
        "date": date,
        "within": within,
        "through": through,
        "arrived": arrived,
        "measure": measure,
        "also": also,
        "strata": strata,
        "weight": weight,
        "cap": cap,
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
    ledger = None
    source = trial.path if isinstance(trial, File) else table
    if is_ledger(source):
        # Imported here, so that analysing a table never loads a database driver.
        from needlot.analysis.inputs.from_ledger import from_ledger

        ledger = from_ledger(source, given)
        table, given = ledger.table, ledger.options
    return _analyze(read_trial(declaring(table, missing), AnalysisOptions(**given)), ledger)


def _analyze(trial: Trial, ledger: "LedgerTrial | None") -> Analysis:
    options, draws, level = trial.options, trial.draws, trial.options.level
    lead = draws.p if trial.score is None else trial.score
    predictors = Predictors(lead, trial.matrix, make_folds(draws, np.random.default_rng(options.seed)))
    time, bounds = None, None
    if (times := trial.times) is None:
        fit = fit_outcome(trial, predictors, trial.outcome, options.outcome)
        headline, by_group = of_fit(trial, predictors, fit), partial(estimands.breakdown, fit, level=level)
        bounds = diagnostics.worst_case(trial, predictors, options.outcome_range, level)
    else:
        # Everyone counts for as long as they were followed, so to the checks nobody's outcome is missing.
        trial = replace(trial, outcome=times.happened.astype(float))
        refuse_no_comparison(trial, draws, trial.outcome, options.outcome)
        timed, fit = Timed(draws, times, lead, level), Fit.by_weighting(draws, trial.outcome)
        time = timed.curves()
        headline, by_group = timed.headline(time, options.estimand), partial(timed.breakdown)
    known, effect = ~np.isnan(trial.outcome), headline.effect
    groups = {name: labels.compact() for name, labels in trial.groups.items()}
    if len((bands := _thirds(lead, draws)).names) > 1:
        groups.setdefault(f"band of {trial.score_name or 'chance'}", bands)
    took = None if trial.received is None else estimands.take_up(effect, predictors, trial.received, level)
    also, thin_also = further_outcomes(trial, predictors)
    margin = _at_margin(trial, lead, ledger.scale if ledger else None)
    notes = [*ledger.notes, *ledger.departures, *trial.notes] if ledger else trial.notes
    enrolment = ledger.enrolment if ledger else None
    analysis = Analysis(
        people=int(known.sum()),
        effect=effect.estimate(level),
        without_offer=headline.without,
        with_offer=headline.offered,
        ratio=headline.ratio,
        inverse_weighted=headline.inverse_weighted,
        overlap_weighted=headline.overlap_weighted,
        average_effect=headline.average.estimate(level),
        raw_difference=headline.raw_difference,
        groups={name: by_group(labels) for name, labels in groups.items()},
        take_up=None if trial.followed else took,
        bounds=bounds,
        outside=trial.outside,
        arms={
            "not_offered": diagnostics.arm(trial, False, fit.response),
            "offered": diagnostics.arm(trial, True, fit.response),
        },
        offer_check=diagnostics.check_offers(draws),
        balance=diagnostics.balance(trial, fit.response),
        clusters=None if draws.cluster is None else draws.take(known).units,
        is_binary=is_binary(trial.outcome),
        adjusted_for=_adjusted_for(trial),
        warnings=[],
        options=options,
        _fit=None if time else fit,
        unmatched_outcomes=trial.unmatched_outcomes,
        focus="people at the margin" if margin else (ledger and ledger.covers) or trial.covers,
        practice=PRACTICE in notes,
        margin=margin,
        waiting_list=WaitingList.of(trial.followed, took) if trial.followed and took else None,
        also=also,
        early_look=_early_look(trial, effect, enrolment),
        complete_cases=headline.complete_cases,
        attrition=attrition(draws, known, level),
        balance_p_value=joint_test(trial),
        late_members=trial.late_members,
        capped=trial.capped,
        thin_evidence=thin_evidence(fit),
        events=trial.events,
        time=time,
        departures=[
            *(ledger.departures if ledger else ()),
            *(note for note in trial.notes if note.startswith(DEPARTS)),
        ],
        strata=None if trial.strata is None else len(trial.strata.compact().names),
        registered_outcome=ledger.outcome if ledger else None,
        registered_within=ledger.within if ledger else None,
        ledger=ledger.check if ledger else None,
        still_open=trial.still_open,
        without_record=trial.without_record,
        with_event=int(np.nansum(trial.outcome)) if is_binary(trial.outcome) else None,
    )
    cautions = report.analysis_warnings(analysis, effect.freedom, headline.average.freedom)
    analysis.warnings.extend([*notes, *cautions, *_further_cautions(trial, enrolment, thin_also)])
    return analysis


def _further_cautions(trial: Trial, enrolment: Enrolment | None, thin: list[str]) -> Iterator[str]:
    if trial.events and not trial.options.outcome_is_made:
        yield f"The outcome is made from the events. {quoted(trial.options.outcome)} is only its name, and no column."
    if enrolment and not enrolment.dated and enrolment.due is not None:
        known = float(np.mean(~np.isnan(trial.outcome)))
        if enrolment.due < _NEARLY_ALL * known * enrolment.draws:
            yield (
                f"The registered horizon has passed for only {enrolment.due:,} of the {enrolment.draws:,} draws, but "
                "more than that have an outcome. Leave it empty for people whose horizon is still open."
            )
    for name in thin:
        yield f"The interval for {quoted(name)} rests on a few events or large values, and may miss too often."
    if trial.times is not None and (trial.options.covariates or trial.strata or trial.options.model):
        yield (
            "The curves are adjusted for need alone. Covariates, strata and a model of your own do not change "
            "them. The estimate still holds, but may be less precise."
        )


def _early_look(trial: Trial, effect: Contrast, enrolment: Enrolment | None) -> EarlyLook | None:
    if enrolment is None:
        return None
    if trial.events and trial.options.arrived:
        # The ledger's own days of arrival no longer say whose window has closed.
        closed = len(trial.draws) - (trial.events.still_open if trial.times else 0)
        enrolment = replace(
            enrolment, due=round(enrolment.draws * closed / (closed + trial.events.still_open))
        )
    share = enrolment.share(float(np.mean(~np.isnan(trial.outcome))))
    return None if share is None else EarlyLook.of(effect, share, trial.options.level)


def _at_margin(trial: Trial, lead: Floats, scale: "Scale | None") -> targets.AtMargin | None:
    """`scale` turns the trial's score, which is then a ledger's need, back into the agency's own."""
    if trial.options.estimand != "margin":
        return None
    name, score = (scale.column, scale.score(lead)) if scale else (trial.score_name, lead)
    return targets.at_margin(name, score, trial.draws)


def _adjusted_for(trial: Trial) -> list[str]:
    lead, covariates = trial.score_name or "the chance", trial.covariates.names
    if trial.times is not None:
        return [lead]
    if trial.options.model is not None and covariates:
        return list(covariates)
    return list(dict.fromkeys([lead, *covariates]))


def _thirds(lead: Floats, draws: Draws) -> Labels:
    cuts = np.unique([float(f"{cut:.2g}") for cut in targets.quantiles(lead, draws, [1 / 3, 2 / 3])])
    names = [
        f"up to {cuts[0]:g}",
        *(f"{a:g} to {b:g}" for a, b in zip(cuts, cuts[1:], strict=False)),
        f"above {cuts[-1]:g}",
    ]
    return Labels(np.searchsorted(cuts, lead), tuple(names)).compact()
