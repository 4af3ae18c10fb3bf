"""The options of an analysis, validated together."""

import datetime
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

from needlot.analysis.estimators.targets import Estimand
from needlot.errors import NeedlotError
from needlot.names import fold, quoted
from needlot.options import Option, input_error
from needlot.options import analysis as opt
from needlot.options.arguments import check_fields, set_frozen_fields
from needlot.options.kinds import Share
from needlot.periods import Duration
from needlot.tables import Data

_MEASURED = {"any": "any event", "count": "number of events", "time": "first event"}
_MEASURED_IN_STAYS = {
    "any": "a new stay",
    "count": "number of new stays",
    "time": "a new stay",
    "days": "number of nights",
}


@dataclass(frozen=True)
class AnalysisOptions:
    outcome: str  # a column; with events, only a label for their measure
    offered: str
    probability: str | float
    covariates: Sequence[str]
    score: str | None
    outcomes: Data | None = field(repr=False)
    id: str | None
    loose_ids: bool
    absent_is_zero: bool
    outcome_range: tuple[float, float] | None
    received: str | None
    cluster: str | None
    by: Sequence[str]
    missing_group: str | None
    focus: str | None
    model: Any
    level: float
    seed: int
    simulated: bool
    within: Duration | None = None
    events: Data | None = field(default=None, repr=False)
    date: str | None = None
    end: str | None = None
    through: datetime.date | None = None
    arrived: str | None = None
    measure: str | None = None  # any, count, sum:COL, time or days; None without events
    died: str | None = None
    also: Sequence[str] = ()
    strata: str | None = None
    weight: str | None = None
    cap: float | None = None

    def __post_init__(self) -> None:
        check_fields(self, opt.FORWARDED)
        if self.events is None:
            self._check_without_events()
        else:
            self._check_with_events()
        named = [fold(name) for name in (self.outcome, *self.also)]
        for name in self.also:
            if named.count(fold(name)) > 1:
                raise input_error("The outcome {} is named twice. Take it out of {}.", quoted(name), opt.ALSO)
        if not all(part.strip() for part in self.focus_parts):
            raise input_error(
                "{} is {!r}. Write top:0.3, COLUMN=VALUE, margin or everyone.", opt.FOCUS, self.focus
            )

    def _check_without_events(self) -> None:
        for option in (opt.DATE, opt.END, opt.THROUGH, opt.ARRIVED, opt.MEASURE):
            if getattr(self, option.name) is not None and not (option is opt.ARRIVED and self.died):
                raise input_error(
                    "{} is for dated events. Give their table with {}, or leave it out.", option, opt.EVENTS
                )
        if not self.outcome:
            raise input_error(
                "Name the outcome's column with {}, or give a table of dated events with {}.",
                opt.OUTCOME,
                opt.EVENTS,
            )

    @property
    def outcome_is_made(self) -> bool:
        """Whether `outcome` is the default label for the measure of events."""
        return self.outcome == self._default_outcome_name

    @property
    def _default_outcome_name(self) -> str:
        kind, _, summed = (self.measure or "").partition(":")
        return (_MEASURED_IN_STAYS if self.end else _MEASURED).get(kind, f"total {summed}")

    def _check_with_events(self) -> None:
        """Check the options for dated events, and fill in the default measure and the outcome's label."""
        if self.outcomes is not None and self.outcome and not (self.measure and self.outcome_is_made):
            raise input_error(
                "Both {} and {} give the primary outcome. Leave one out, or name {} in {}.",
                opt.EVENTS,
                opt.OUTCOME,
                quoted(self.outcome),
                opt.ALSO,
            )
        set_frozen_fields(self, measure=self.measure or ("days" if self.end else "any"))
        set_frozen_fields(self, outcome=self.outcome or self._default_outcome_name)
        needed: dict[Option[Any], str] = {
            opt.ID: "the column of ids, which the trial and the events share",
            opt.DATE: "the column of the events' dates",
            opt.THROUGH: "the last day that the table covers, since a guess would turn unseen events into none",
        }
        for option, what in needed.items():
            if getattr(self, option.name) is None:
                raise input_error("{} needs {}: {}.", opt.EVENTS, option, what)
        if self.measure_kind == "days" and not self.end:
            raise input_error(
                "{} counts the nights in stays. Name the column of the days on which they ended with {}.",
                opt.MEASURE.set_to("days"),
                opt.END,
            )
        if self.end and fold(self.end) == fold(self.date or ""):
            raise input_error(
                "{} and {} are both {}. Name a stay's start, and its end.",
                opt.DATE,
                opt.END,
                quoted(self.end),
            )
        if self.measure_kind in ("any", "time"):
            for amounts in (opt.CAP, opt.OUTCOME_RANGE):
                if getattr(self, amounts.name) is not None and not (amounts is opt.CAP and self.also):
                    raise input_error(
                        "{} is for amounts, and this outcome is whether or when an event happened. Leave it "
                        "out, or give {}.",
                        amounts,
                        opt.MEASURE.set_to("count"),
                    )

    @property
    def measure_kind(self) -> str:
        """One of any, count, sum, time and days; empty without events."""
        return (self.measure or "").partition(":")[0]

    @property
    def further_measures(self) -> dict[str, str]:
        """The outcomes in `also` that are made from the events, each with its measure."""
        names = () if self.events is None else self.also
        plain = ("any", "count", "days") if self.end else ("any", "count")
        measures = [name for name in names if fold(name) in plain or fold(name).startswith("sum:")]
        return {name: opt.MEASURE.check(name) for name in measures}

    @property
    def baseline_columns(self) -> list[str]:
        """The columns that describe people before the draw. Either the trial or its outcomes may hold them."""
        named = (*self.covariates, *self.by, self.strata, self.weight, *self.focus_parts[:1])
        return [name for name in named if name]

    def check_baseline(self, later: Iterable[str | None], further: Iterable[str] = ()) -> None:
        """Raise if a column that must precede the draw, or one of `further`, is among the `later` columns."""
        after = {fold(name) for name in later if name}
        for name in (*self.covariates, *self.by, self.score, self.strata, self.weight, *further):
            if name and fold(name) in after:
                raise NeedlotError(
                    f"{quoted(name)} comes from the draw or after it, so using it as a covariate, score or group "
                    "would bias the estimate. Name only what was known before."
                )

    @property
    def _focus_word(self) -> str:
        return "everyone" if self.focus is None else self.focus.strip().lower()

    @property
    def estimand(self) -> Estimand:
        return "margin" if self._focus_word == "margin" else "average"

    @property
    def focus_parts(self) -> tuple[str, ...]:
        """The column and value of a focus such as COLUMN=VALUE, or else empty."""
        if self._focus_word in ("everyone", "margin") or self.focus_top:
            return ()
        return str(self.focus).partition("=")[::2]

    @property
    def focus_top(self) -> float | None:
        """The neediest share, if that is the focus."""
        if not self._focus_word.startswith("top:"):
            return None
        return Share(one=True).check("The share after top:", self._focus_word.removeprefix("top:"))
