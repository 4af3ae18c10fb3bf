"""Analyse a trial in three steps: read it, check it, and estimate its effects."""

import datetime
from collections.abc import Sequence
from typing import TYPE_CHECKING

from needlot.analysis.checks.before_estimation import check_trial
from needlot.analysis.estimation import estimate_effects
from needlot.analysis.inputs.reading import open_ledger, read_trial
from needlot.analysis.result import Analysis
from needlot.estimators import Estimator
from needlot.options import analysis as opt
from needlot.options.arguments import check_keywords
from needlot.tables import ByColumn, Data

if TYPE_CHECKING:
    from needlot.lottery.ledger import Ledger


@check_keywords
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
    end: str | None = None,
    within: str | None = None,
    through: str | datetime.date | None = None,
    arrived: str | None = None,
    measure: str | None = None,
    died: str | None = None,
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
        also: Columns of further outcomes; with `events`, also "any", "count", "days" or "sum:COLUMN".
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
        events: A table with a row for each dated event, such as a booking, joined by `id`. Or an HMIS CSV
            export, as a zip file or a folder, which needs no `date`, `end` or `through`.
        date: The column of the events' dates.
        end: Makes each event a stay: the column of the days on which they ended, empty for one that is still open.
        within: How long each person is followed from arrival, such as "12m", if not as registered. It is for
            `events`, `died` and a waiting list.
        through: The last day that `events` covers, such as "2027-03-01". It is required with them.
        arrived: The column of the days on which people came. A ledger has its own.
        measure: What to make of each person's events: "any" (the default), "count", "sum:COLUMN", or "time" to
            the first, which also uses the people whose follow-up is not over. With `end`, the default is
            "days": the nights spent in a stay.
        died: The column of dates of death, in the trial or in `outcomes`. It is empty for the living.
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
    options = {name: value for name, value in locals().items() if name not in ("trial", "missing")}
    with open_ledger(trial) as ledger:
        study = read_trial(trial, ledger, options, missing)
        checks = check_trial(study, ledger)
    return estimate_effects(study, checks)
