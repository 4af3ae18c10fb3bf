"""The headline of an analysis: its verdict, its estimate and how certain that is."""

from needlot import words
from needlot.analysis.result import Analysis
from needlot.periods import Duration
from needlot.report.effect.formatting import (
    EffectFormat,
    arm_wording,
    deciding_interval_name,
    excludes_zero,
    interval_name,
    outcome_name,
)

UNFIT_BELOW = 0.001  # the p-value at which the draws are taken not to fit their chances


def headline(analysis: Analysis) -> str:
    look = analysis.early_look
    said = [
        f"This is an early look, with {words.percent(look.share, 0)} of the planned sample."
        if look
        else None,
        verdict(analysis),
        _estimate(analysis),
        _complete_cases(analysis),
    ]
    return " ".join(filter(None, said))


def deciding_interval(analysis: Analysis) -> tuple[float, float]:
    """Return the interval that decides the verdict, which is the wider one at an early look."""
    deciding = analysis.early_look or analysis.effect
    return deciding.ci_low, deciding.ci_high


def is_settled(analysis: Analysis) -> bool:
    """Whether the verdict states a direction without reservation."""
    return excludes_zero(*deciding_interval(analysis)) and not (
        _reason_invalid(analysis) or _reason_tentative(analysis)
    )


def _reason_invalid(analysis: Analysis) -> str | None:
    """Return why no interval can be trusted, or None."""
    if analysis.ledger and analysis.ledger.replay == "failed":
        return "the ledger fails verification"
    return "the draws do not fit their chances" if analysis.offer_check.p_value < UNFIT_BELOW else None


def verdict(analysis: Analysis) -> str:
    cause, outcome = arm_wording(analysis).cause, outcome_name(analysis)
    way = "raised" if analysis.effect.estimate > 0 else "lowered"
    if fault := _reason_invalid(analysis):
        said = f"the effect of {cause} on {outcome} is in doubt, because {fault}."
    elif not excludes_zero(*deciding_interval(analysis)):
        yet = " yet" if analysis.early_look else ""
        said = f"the trial does not{yet} show whether {cause} changed {outcome}."
    elif doubt := _reason_tentative(analysis):
        said = f"{cause} may have {way} {outcome}, but {doubt}."
    else:
        said = f"{cause} {way} {outcome}, and that is unlikely to be chance."
    return f"At the margin, {said}" if analysis.margin else words.sentence(said)


def _reason_tentative(analysis: Analysis) -> str | None:
    """Return why an interval that excludes zero is still not conclusive, or None."""
    if analysis.waiting_list and analysis.waiting_list.provisional:
        return "nobody's outcome is complete yet"
    if thin := analysis.thin_evidence:
        return (
            "that rests on a few large values"
            if thin.kind == "values"
            else "the evidence is too thin to be sure"
        )
    return None


def _estimate(analysis: Analysis) -> str:
    fmt, (low, high) = EffectFormat.of(analysis), deciding_interval(analysis)
    interval = deciding_interval_name(analysis)
    estimate = (
        f"The estimate is {fmt.change(analysis.effect.estimate)}, from "
        f"{fmt.level(analysis.without_offer.estimate)} to {fmt.level(analysis.with_offer.estimate)}"
    )
    if excludes_zero(low, high):
        return f"{estimate} ({interval} for the change: {fmt.between(low, high)})."
    return (
        f"{estimate}, but the {interval} for the change, {fmt.between(low, high)}, includes no change at all."
    )


def _complete_cases(analysis: Analysis) -> str | None:
    if not (cases := analysis.complete_cases):
        return None
    fmt = EffectFormat.of(analysis)
    # At an early look, no interval but the wider one stands in the headline.
    change = (
        fmt.amount(cases.estimate) + fmt.unit
        if analysis.early_look
        else fmt.with_interval(cases, interval_name(analysis))
    )
    return f"That allows for missing outcomes. Among the complete cases alone, the change is {change}."


def early_look(analysis: Analysis) -> list[str]:
    if not analysis.early_look:
        return []
    usual = EffectFormat.of(analysis).between(analysis.effect.ci_low, analysis.effect.ci_high)
    return [
        "The wider interval holds however often anyone looks, and only it can justify stopping early. The usual "
        f"interval ({usual}) is for the one final analysis, and so is every other interval and p-value here."
    ]


def departures(analysis: Analysis) -> list[str]:
    """Say how many departures from the plan there are. The warnings give each one."""
    if not (count := len(analysis.departures)):
        return []
    ways = "one way, which a warning gives" if count == 1 else f"{count} ways, which the warnings give"
    return [f"This is not the analysis that was registered before the first draw. It differs in {ways}."]


def registered(analysis: Analysis) -> list[str]:
    """Quote the registered outcome and horizon, so that a reader can compare them with those analysed."""
    said = []
    if outcome := analysis.registered_outcome:
        said.append(f'The registered outcome is "{outcome.rstrip(".")}".')
    if length := Duration.parse(analysis.registered_within or ""):
        said.append(f"The registered horizon is {length.describe()} from each arrival.")
    return [" ".join(said)] if said else []
