"""What a user should hear about an estimate before trusting it."""

from needlot import words
from needlot.analysis.priority import LITTLE_SERVICE, WaitingList
from needlot.analysis.result import Analysis
from needlot.options import Message
from needlot.options import analysis as opt
from needlot.report.analysis_terms import terms

_SHAKY_BELOW = 5
_FEW_CLUSTERS = 30


def analysis_warnings(analysis: Analysis, freedom: float, average_freedom: float) -> list[str]:
    """`freedom` is how many well-measured draws the effect's observed variance is worth.

    `average_freedom` is the same for the average effect, which at the margin is a side figure.
    """
    queue, term = analysis.waiting_list, terms(analysis)
    found = _list_warnings(queue) if queue else []
    controls, treated = analysis.arms.values()
    if missing := controls.missing + treated.missing:
        remedy = (
            "See the worst-case bounds."
            if analysis.bounds
            else Message("For worst-case bounds, give {}.", opt.OUTCOME_RANGE)
        )
        found.append(
            f"The outcome is missing for {words.people(missing)} in the study "
            f"({words.percent(treated.missing / treated.people)} of those {term.arms[1]}, "
            f"{words.percent(controls.missing / controls.people)} of the rest). They are not in the estimate, "
            f"which is biased if {term.cause} changed who is missing. "
            + remedy
            + (
                ""
                if analysis.options.absent_is_zero
                else Message(" If no record means no event, give {}.", opt.ABSENT_IS_ZERO)
            )
        )
    if analysis.offer_check.p_value < 0.001 and queue:
        found.append(
            f"The tickets do not fit the recorded chances ({analysis.offer_check.offers:,} ahead of the line, "
            f"{analysis.offer_check.expected:,.0f} expected; p < 0.001 across bands of chance). The estimate cannot "
            "be trusted until that is explained: look for lost rows, such as those of people who left or declined."
        )
    elif analysis.offer_check.p_value < 0.001:
        found.append(
            Message(
                "The offers do not fit the recorded chances ({:,} made, {:,.0f} expected; p < 0.001 across "
                "bands of chance). The estimate cannot be trusted until that is explained: look for overridden "
                "draws, lost rows or the wrong column. If people shared draws, give {}.",
                analysis.offer_check.offers,
                analysis.offer_check.expected,
                opt.CLUSTER,
            )
        )
    for name, arm in zip(term.among, (controls, treated), strict=True):
        if arm.heaviest <= 10 and arm.heaviest < 0.25 * (arm.people - arm.missing):
            found.append(f"Among those {name}, half of the weight rests on {words.people(arm.heaviest)}.")
    if freedom < _SHAKY_BELOW or min(controls.effective_people, treated.effective_people) < 10:
        found.append(
            "There are too few people for chances this extreme: the interval has been widened, and may still "
            "cover less often than it says. Enrol more people."
        )
    elif average_freedom < _SHAKY_BELOW:
        found.append(
            "These chances are too extreme to say much about the effect for everyone: its interval may cover "
            "less often than it says. That does not touch the effect at the margin."
        )
    if analysis.clusters and analysis.clusters < _FEW_CLUSTERS:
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
    if queue.late_members:
        found.append(
            "People who joined a household after its draw are left out, since the draw may have brought them: "
            f"{queue.late_members:,}."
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
