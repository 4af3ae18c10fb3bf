"""Warnings about an estimate."""

from needlot import words
from needlot.analysis.estimators.waiting_list import LITTLE_SERVICE, WaitingList
from needlot.analysis.result import Analysis
from needlot.options import Message
from needlot.options import analysis as opt
from needlot.report.effect.finding import UNFIT_BELOW
from needlot.report.effect.formatting import arm_wording, excludes_zero
from needlot.report.effect.summary import UNEVEN_BELOW, attrition_gap

_LEAST_FREEDOM = 5
FEW_CLUSTERS = 30
TOO_FEW = (
    "There are too few people for chances this extreme: the interval has been widened, and may still "
    "cover less often than it says. The study needs more people."
)


def analysis_warnings(analysis: Analysis, freedom: float, average_freedom: float) -> list[str]:
    """Return the warnings, given the effective degrees of freedom of the main and of the average effect."""
    return [
        *_failed_ledger(analysis),
        *(_list_warnings(analysis.waiting_list) if analysis.waiting_list else []),
        *_missing_outcomes(analysis),
        *_uneven_attrition(analysis),
        *_late_members(analysis),
        *(_unfit_draws(analysis) or _imbalance(analysis)),
        *_thin_evidence(analysis),
        *_short_follow_up(analysis),
        *_few_people(analysis, freedom, average_freedom),
    ]


def _failed_ledger(analysis: Analysis) -> list[str]:
    if not (ledger := analysis.ledger) or ledger.replay != "failed":
        return []
    return [
        f"The ledger fails verification at entry {ledger.first_bad_entry:,}, so its chances and draws may not be "
        "those that were made. Run `verify` to see why, and analyse a backup that passes."
    ]


def _missing_outcomes(analysis: Analysis) -> list[str]:
    if not (missing := sum(arm.missing for arm in analysis.arms.values())):
        return []
    text = (
        f"The outcome is missing for {words.people(missing)} in the study. The estimate assumes that they fared like "
        "people in their own arm with the same score and covariates, and is biased if they did not. "
    ) + (
        "See the worst-case bounds."
        if analysis.bounds
        else Message("For worst-case bounds, give {}.", opt.OUTCOME_RANGE)
    )
    if not analysis.options.absent_is_zero:
        text += Message(" If no record means no event, give {}.", opt.ABSENT_IS_ZERO)
    return [text]


def _uneven_attrition(analysis: Analysis) -> list[str]:
    gap = analysis.attrition
    if gap is None or not excludes_zero(gap.ci_low, gap.ci_high):
        return []
    return [
        f"{words.sentence(arm_wording(analysis).cause)} seems to have changed whose outcome is known: "
        f"{attrition_gap(analysis, gap)}. Find out why, since weighting mends this only as far as the score and "
        "covariates explain it."
    ]


def _late_members(analysis: Analysis) -> list[str]:
    if not (count := late_members(analysis)):
        return []
    return [
        f"People who joined a household after its draw are left out, since the draw may have brought them: {count:,}."
    ]


def late_members(analysis: Analysis) -> int:
    return analysis.waiting_list.late_members if analysis.waiting_list else analysis.late_members


def _unfit_draws(analysis: Analysis) -> list[str]:
    check = analysis.offer_check
    if check.p_value >= UNFIT_BELOW:
        return []
    if analysis.waiting_list:
        return [
            f"The tickets do not fit the recorded chances ({check.offers:,} ahead of the line, "
            f"{check.expected:,.0f} expected; p < 0.001 across bands of chance). The estimate cannot "
            "be trusted until that is explained: look for lost rows, such as those of people who left or declined."
        ]
    return [
        Message(
            "The offers do not fit the recorded chances ({:,} made, {:,.0f} expected; p < 0.001 across "
            "bands of chance). The estimate cannot be trusted until that is explained: look for overridden "
            "draws, lost rows or the wrong column. If people shared draws, give {}.",
            check.offers,
            check.expected,
            opt.CLUSTER,
        )
    ]


def _imbalance(analysis: Analysis) -> list[str]:
    p_value = analysis.balance_p_value
    if p_value is None or p_value >= UNEVEN_BELOW:
        return []
    return [
        "Before the draw, the arms differed by more than a fair lottery would explain (one joint test: p-value "
        f"{words.p_value(p_value)}). Look for lost rows, the wrong chances, or a covariate measured after the draw."
    ]


def _thin_evidence(analysis: Analysis) -> list[str]:
    if not (thin := analysis.thin_evidence):
        return []
    arm, doubt = arm_wording(analysis).among[thin.offered], "The interval may miss more often than it says."
    if thin.kind == "values":
        values = "One large value carries" if thin.count == 1 else f"{thin.count:,} large values carry"
        return [
            f"{values} {words.percent(thin.share, 0)} of the estimate's variance. {doubt} "
            + Message("Check the largest amounts, and consider {}.", opt.CAP)
        ]
    counted = (
        f"{thin.count:,} event{'s' * (thin.count != 1)}"
        if thin.kind == "events"
        else f"{words.people(thin.count)} without the event"
    )
    worth = f", worth about {thin.effective:.1f} once weighted" if thin.effective < thin.count - 0.5 else ""
    return [
        f"The evidence is thin: it rests on {counted} among those {arm}{worth}. {doubt} It needs more people, or "
        "another outcome."
    ]


def _short_follow_up(analysis: Analysis) -> list[str]:
    if not (time := analysis.time) or not time.bands_merged:
        return []
    return [
        Message(
            "In {} of the {} bands of need, too few in one arm have reached the horizon, so their later risk comes "
            "from a neighbouring band. If the needier arrived later, the estimate may be biased. Wait, or shorten {}.",
            time.bands_merged,
            time.bands,
            opt.WITHIN,
        )
    ]


def _few_people(analysis: Analysis, freedom: float, average_freedom: float) -> list[str]:
    found, (controls, treated) = [], analysis.arms.values()
    for name, arm in zip(arm_wording(analysis).among, (controls, treated), strict=True):
        if arm.heaviest <= 10 and arm.heaviest < 0.25 * (arm.people - arm.missing):
            found.append(f"Among those {name}, half of the weight rests on {words.people(arm.heaviest)}.")
    if freedom < _LEAST_FREEDOM or min(controls.effective_people, treated.effective_people) < 10:
        found.append(TOO_FEW)
    elif average_freedom < _LEAST_FREEDOM:
        found.append(
            "These chances are too extreme to say much about the effect for everyone: its interval may cover "
            "less often than it says. That does not touch the effect at the margin."
        )
    if analysis.clusters and analysis.clusters < FEW_CLUSTERS:
        found.append(f"With only {analysis.clusters} clusters, the interval may be too narrow.")
    if analysis.take_up and analysis.take_up.ci_low is None:
        found.append(
            "The offer changed take-up too little to put limits on the effect on those whom it moved."
        )
    return found


def _list_warnings(queue: WaitingList) -> list[str]:
    found = []
    if queue.provisional:
        found.append(
            f"This is provisional: the horizon is still open for all {words.people(queue.horizon_open)}, so their "
            "outcomes cannot be complete. It counts those in service as staying, and nobody else as served. "
            "Analyse again when horizons have closed."
        )
    elif queue.horizon_open:
        found.append(
            f"The horizon has not closed for {words.people(queue.horizon_open)}. They are left out, whatever their "
            "outcome so far."
        )
    if queue.service_gained < LITTLE_SERVICE:
        found.append(
            f"Priority gained little service ({queue.service_gained:.2f}, where 1 is the most). So its effect will "
            "be small even if the service works well, and the effect of service is poorly measured."
        )
    if queue.service_effect.ci_low is None:
        found.append(
            "Priority changed service too little to put limits on the effect on those whom it moved."
        )
    return found
