"""The answer and its certainty, which come before any figure."""

from needlot import words
from needlot.analysis.estimators.early_look import EarlyLook
from needlot.analysis.result import Analysis
from needlot.periods import Length
from needlot.report.effect.arm_names import outcome_name, terms
from needlot.report.effect.formatting import Figures, excludes_zero, interval_name

UNFIT_BELOW = 0.001  # the p-value at which the draws are taken not to fit their chances


def headline(analysis: Analysis) -> str:
    look = analysis.early_look
    said = [
        f"This is an early look, with {_reached(look)} of the planned sample." if look else None,
        verdict(analysis),
        _estimate(analysis),
        _complete_cases(analysis),
    ]
    return " ".join(filter(None, said))


def deciding_interval(analysis: Analysis) -> tuple[float, float]:
    """The interval on which the verdict rests. At an early look, that is the wider one alone."""
    deciding = analysis.early_look or analysis.effect
    return deciding.ci_low, deciding.ci_high


def _reached(look: EarlyLook) -> str:
    return words.percent(look.share, 0)


def is_settled(analysis: Analysis) -> bool:
    """Whether the verdict names a direction without a doubt."""
    return excludes_zero(*deciding_interval(analysis)) and not (_fault(analysis) or _doubt(analysis))


def _fault(analysis: Analysis) -> str | None:
    """Why no interval can be trusted."""
    if analysis.ledger and analysis.ledger.replay == "failed":
        return "the ledger fails verification"
    return "the draws do not fit their chances" if analysis.offer_check.p_value < UNFIT_BELOW else None


def verdict(analysis: Analysis) -> str:
    cause, outcome = terms(analysis).cause, outcome_name(analysis)
    way = "raised" if analysis.effect.estimate > 0 else "lowered"
    if fault := _fault(analysis):
        said = f"the effect of {cause} on {outcome} is in doubt, because {fault}."
    elif not excludes_zero(*deciding_interval(analysis)):
        yet = " yet" if analysis.early_look else ""
        said = f"the trial does not{yet} show whether {cause} changed {outcome}."
    elif doubt := _doubt(analysis):
        said = f"{cause} may have {way} {outcome}, but {doubt}."
    else:
        said = f"{cause} {way} {outcome}, and that is unlikely to be chance."
    return f"At the margin, {said}" if analysis.margin else words.sentence(said)


def _doubt(analysis: Analysis) -> str | None:
    """Why an interval that leaves out zero does not settle the matter."""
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
    show, (low, high) = Figures.of(analysis), deciding_interval(analysis)
    interval = ("wider " if analysis.early_look else "") + interval_name(analysis)
    estimate = (
        f"The estimate is {show.change(analysis.effect.estimate)}, from "
        f"{show.level(analysis.without_offer.estimate)} to {show.level(analysis.with_offer.estimate)}"
    )
    if excludes_zero(low, high):
        return f"{estimate} ({interval} for the change: {show.between(low, high)})."
    return f"{estimate}, but the {interval} for the change, {show.between(low, high)}, includes no change at all."


def _complete_cases(analysis: Analysis) -> str | None:
    if not (cases := analysis.complete_cases):
        return None
    show = Figures.of(analysis)
    # At an early look, no interval but the wider one stands in the headline.
    change = (
        show.amount(cases.estimate) + show.unit
        if analysis.early_look
        else show.with_interval(cases, interval_name(analysis))
    )
    return f"That allows for missing outcomes. Among the complete cases alone, the change is {change}."


def early_look(analysis: Analysis) -> list[str]:
    if not analysis.early_look:
        return []
    usual = Figures.of(analysis).between(analysis.effect.ci_low, analysis.effect.ci_high)
    return [
        "The wider interval holds however often anyone looks, and only it can justify stopping early. The usual "
        f"interval ({usual}) is for the one final analysis, and so is every other interval and p-value here."
    ]


def departures(analysis: Analysis) -> list[str]:
    """The departures themselves are among the warnings."""
    if not (count := len(analysis.departures)):
        return []
    ways = "one way, which a warning gives" if count == 1 else f"{count} ways, which the warnings give"
    return [f"This is not the analysis that was registered before the first draw. It differs in {ways}."]


def registered(analysis: Analysis) -> list[str]:
    """A registered outcome is free text, so only a reader can tell whether it is the one analysed."""
    said = []
    if outcome := analysis.registered_outcome:
        said.append(f'The registered outcome is "{outcome.rstrip(".")}".')
    if length := Length.parse(analysis.registered_within or ""):
        said.append(f"The registered horizon is {length.describe()} from each arrival.")
    return [" ".join(said)] if said else []
