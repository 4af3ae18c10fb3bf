"""Run the checks that come between reading a trial and estimating its effects."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from needlot.analysis.checks.balance import joint_test
from needlot.analysis.checks.diagnostics import OfferCheck, check_offers
from needlot.analysis.checks.enough_data import check_enough_data
from needlot.analysis.checks.ledger import LedgerCheck, check_ledger
from needlot.analysis.checks.one_chance import unequal_chance_warnings
from needlot.analysis.checks.plan import plan_departures
from needlot.analysis.checks.repeated_people import check_one_row_each
from needlot.analysis.inputs.trial import Trial

if TYPE_CHECKING:
    from needlot.lottery.ledger import Ledger


@dataclass(frozen=True)
class TrialChecks:
    offers: OfferCheck
    balance_p_value: float | None
    ledger: LedgerCheck | None
    departures: list[str]
    warnings: list[str]  # including the departures, and those from reading


def check_trial(trial: Trial, ledger: "Ledger | None") -> TrialChecks:
    """Raise if the trial cannot be analysed. Otherwise return what the checks found."""
    check_one_row_each(trial)
    check_enough_data(trial)
    warnings = list(dict.fromkeys([*trial.source.notes, *unequal_chance_warnings(trial), *trial.notes]))
    replay, departures = None, []
    if ledger is not None and (context := trial.ledger):
        replay = check_ledger(ledger, context)
        departures = list(plan_departures(context, trial.options))
        warnings = [*context.notes, *departures, *warnings]
    return TrialChecks(
        check_offers(trial.draws), joint_test(trial), replay, departures + trial.departures, warnings
    )
