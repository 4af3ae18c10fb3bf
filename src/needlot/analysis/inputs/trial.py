"""A trial as read: the arrays of the people in the study."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from needlot.analysis.estimators.draws import Draws
from needlot.analysis.estimators.survival import EventTimes
from needlot.analysis.estimators.waiting_list import FollowUp
from needlot.analysis.inputs.deaths import DeathOutcomes
from needlot.analysis.inputs.duplicates import Duplicates
from needlot.analysis.inputs.events import EventCounts
from needlot.analysis.options import AnalysisOptions
from needlot.arrays import Flags, Floats
from needlot.tables import Labels, Table
from needlot.tables.covariates import Covariates

if TYPE_CHECKING:
    from needlot.analysis.inputs.from_ledger import LedgerContext


@dataclass(frozen=True)
class Outside:
    """The numbers of arrivals who are not in the study, by reason."""

    never_offered: int
    always_offered: int
    not_in_focus: int


@dataclass(frozen=True)
class Capped:
    """The outcomes of this many `people` were lowered to `at`, which is the `share` quantile if one was asked for."""

    at: float
    people: int
    share: float | None


@dataclass(frozen=True)
class Exclusions:
    """The numbers of people who are left out, as `Analysis` describes them."""

    outside: Outside
    late_members: int
    without_record: int
    still_open: int
    duplicates: Duplicates | None


@dataclass(frozen=True)
class SourceRows:
    """The study's people in the file's own order, for the checks that read unused columns or name a row."""

    table: Table
    draws: Draws
    score: Floats | None
    notes: list[str]  # the warnings that are listed before those of these checks


@dataclass(frozen=True)
class Trial:
    """The people in the study, sorted so that the file's order cannot affect a result. A missing value is NaN."""

    options: AnalysisOptions  # including those that a ledger or an export implies
    draws: Draws
    outcome: Floats  # with `times`, whether an event has happened so far
    times: EventTimes | None
    also: dict[str, Floats]
    has_record: Flags
    received: Floats | None
    in_service: Floats | None  # on a list, the share of the horizon in service, if `received` differs from it
    score: Floats  # the chance, where `score_name` is None
    score_name: str | None
    covariates: Covariates
    matrix: Floats  # the covariates' columns, then any for the strata
    groups: dict[str, Labels]
    strata: Labels | None
    focus: str | None  # in words
    excluded: Exclusions
    unmatched_outcomes: int
    capped: Capped | None
    events: EventCounts | None
    deaths: DeathOutcomes | None
    follow_up: FollowUp | None  # on a waiting list
    ledger: "LedgerContext | None"
    source: SourceRows
    notes: list[str]  # every warning from reading
    departures: list[str]  # those of the notes that are departures from the plan

    @property
    def known(self) -> Flags:
        """Whose primary outcome is known."""
        return ~np.isnan(self.outcome)
