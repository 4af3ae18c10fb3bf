"""What a user should hear about an estimate before trusting it."""

from needlot import words
from needlot.analysis.result import Analysis
from needlot.options import Message
from needlot.options import analysis as opt

_SHAKY_BELOW = 5
_FEW_CLUSTERS = 30


def analysis_warnings(analysis: Analysis, freedom: float, average_freedom: float) -> list[str]:
    """`freedom` is how many well-measured draws the effect's observed variance is worth.

    `average_freedom` is the same for the average effect, which at the margin is a side figure.
    """
    found = []
    controls, treated = analysis.arms.values()
    if missing := controls.missing + treated.missing:
        remedy = (
            "See the worst-case bounds."
            if analysis.bounds
            else Message("For worst-case bounds, give {}.", opt.OUTCOME_RANGE)
        )
        found.append(
            f"The outcome is missing for {words.people(missing)} in the study "
            f"({words.percent(treated.missing / treated.people)} of those offered, "
            f"{words.percent(controls.missing / controls.people)} of the rest). They are not in the estimate, "
            "which is biased if the offer changed who is missing. "
            + remedy
            + (
                ""
                if analysis.options.absent_is_zero
                else Message(" If no record means no event, give {}.", opt.ABSENT_IS_ZERO)
            )
        )
    if analysis.offer_check.p_value < 0.001:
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
    for name, arm in (("not offered", controls), ("offered", treated)):
        if arm.heaviest <= 10 and arm.heaviest < 0.25 * (arm.people - arm.missing):
            found.append(
                f"Among those {name} a place, half of the weight rests on {words.people(arm.heaviest)}."
            )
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
