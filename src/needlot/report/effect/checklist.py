"""Was the lottery sound? Each check in plain words, and what was not checked."""

from dataclasses import dataclass
from enum import Enum

from needlot import words
from needlot.analysis.result import Analysis
from needlot.report.effect.arm_names import terms
from needlot.report.effect.finding import UNFIT_BELOW
from needlot.report.effect.formatting import excludes_zero
from needlot.report.effect.summary import UNEVEN_BELOW
from needlot.report.effect.warnings import FEW_CLUSTERS, TOO_FEW

_MANY_LOST = 0.2
_NOT_REPLAYED = {
    "no key": "The ledger's key was not at hand, so its draws were not replayed.",
    "too large": "The ledger is too large to replay here. Verify it separately.",
    "not possible": "The ledger could not be replayed here. Verify it separately.",
}


class Result(Enum):
    PASSED = "Passed"
    NOTED = "Noted"
    ACT = "Look into"
    UNCHECKED = "Not checked"


@dataclass(frozen=True)
class Check:
    name: str
    result: Result
    says: str


def checklist(analysis: Analysis) -> list[Check]:
    checks = {
        "Record intact": _record,
        "Draws fit the chances": _draws,
        "Groups alike": _balance,
        "Outcomes known": _outcomes,
        "Overrides, corrections": _overrides,
        "Plan followed": _plan,
        "Enough people" if analysis.with_event is None else "Enough events": _evidence,
    }
    return [Check(name, *check(analysis)) for name, check in checks.items()]


def overall(checks: list[Check]) -> str:
    act, unchecked = (sum(c.result is result for c in checks) for result in (Result.ACT, Result.UNCHECKED))
    made = len(checks) - unchecked
    said = (
        f"Of {made} checks on the lottery and its data, {act} need{'s' * (act == 1)} looking into"
        if act
        else f"None of {made} checks on the lottery and its data found a fault"
    )
    return said + (f"; {unchecked} more could not be made." if unchecked else ".")


def _record(analysis: Analysis) -> tuple[Result, str]:
    if not (ledger := analysis.ledger):
        return Result.UNCHECKED, "A table was analysed, and only a ledger can be replayed."
    if ledger.replay == "passed":
        return Result.PASSED, f"All {ledger.entries:,} entries of the ledger were replayed, and agree."
    if ledger.replay == "failed":
        return Result.ACT, f"The ledger fails verification at entry {ledger.first_bad_entry:,}."
    return Result.UNCHECKED, _NOT_REPLAYED[ledger.replay]


def _draws(analysis: Analysis) -> tuple[Result, str]:
    check = analysis.offer_check
    said = (
        f"{check.offers:,} {terms(analysis).count} in the study; about {check.expected:,.0f} were expected."
    )
    if check.p_value < UNFIT_BELOW:
        return Result.ACT, f"{said} Luck does not explain who was drawn."
    return Result.PASSED, said


def _balance(analysis: Analysis) -> tuple[Result, str]:
    if (p_value := analysis.balance_p_value) is None:
        return Result.UNCHECKED, "Nothing known before the draw was given to compare."
    if p_value < UNEVEN_BELOW:
        return Result.ACT, "Before the draw, the two groups differed more than a fair lottery explains."
    return Result.PASSED, "Before the draw, the two groups differed no more than a fair lottery explains."


def _outcomes(analysis: Analysis) -> tuple[Result, str]:
    lost = analysis.in_study - analysis.people + analysis.without_record
    if not lost:
        if analysis.events or analysis.options.absent_is_zero:
            return Result.NOTED, "No record counts as no event, so a lost record would not show."
        return Result.PASSED, f"The outcome is known for all {words.people(analysis.in_study)}."
    everyone, gap = analysis.in_study + analysis.without_record, analysis.attrition
    said = f"The outcome is missing for {lost:,} of {words.people(everyone)}"
    if gap and excludes_zero(gap.ci_low, gap.ci_high):
        return Result.ACT, f"{said}, more often in one group."
    if lost > _MANY_LOST * everyone:
        return Result.ACT, f"{said}, which is over a fifth."
    return Result.NOTED, f"{said}."


def _overrides(analysis: Analysis) -> tuple[Result, str]:
    if not (ledger := analysis.ledger):
        return Result.UNCHECKED, "These are counted only when a ledger is analysed."
    if not (ledger.overridden or ledger.corrected):
        return Result.PASSED, "No draw was overridden, and nobody's details were corrected."
    return Result.NOTED, (
        f"Overridden or withdrawn: {ledger.overridden:,}. Corrected: {ledger.corrected:,}. "
        "All count as first drawn."
    )


def _plan(analysis: Analysis) -> tuple[Result, str]:
    if count := len(analysis.departures):
        return (
            Result.ACT,
            f"This departs from the plan in {count} way{'s' * (count > 1)}, given with the evidence.",
        )
    if not analysis.ledger:
        return Result.UNCHECKED, "Only a ledger holds the whole plan."
    if not analysis.registered_outcome:
        return Result.NOTED, "No departure was found, but the plan named no outcome."
    if analysis.registered_outcome.casefold() != analysis.options.outcome.casefold():
        return Result.NOTED, "No departure was found. The evidence quotes the plan's outcome, to compare."
    return Result.PASSED, "This is the outcome and the analysis that were registered."


def _evidence(analysis: Analysis) -> tuple[Result, str]:
    if thin := analysis.thin_evidence:
        few = {"values": "a few large values", "events": "few events", "non-events": "few without the event"}
        return Result.ACT, f"The result rests on {few[thin.kind]}, so the range may be too narrow."
    if TOO_FEW in analysis.warnings:
        return Result.ACT, "There are too few people for the range to be trusted."
    if analysis.clusters and analysis.clusters < FEW_CLUSTERS:
        return Result.ACT, f"With only {analysis.clusters} clusters, the range may be too narrow."
    if analysis.with_event is None:
        return Result.PASSED, "No handful of large values decides the result."
    return Result.PASSED, f"{words.people(analysis.with_event)} had the outcome: enough to trust the range."
