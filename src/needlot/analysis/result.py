"""An analysis, as users hold it."""

from dataclasses import asdict, dataclass, fields, is_dataclass
from typing import Any

import polars as pl

from needlot.analysis.checks import Arm, Balance, Bounds, OfferCheck
from needlot.analysis.estimands import Breakdown, TakeUp
from needlot.analysis.inference import Estimate, Fit
from needlot.analysis.options import AnalysisOptions
from needlot.analysis.trial import Outside
from needlot.shown import Shown, report


@dataclass(frozen=True, repr=False, eq=False)
class Analysis(Shown):
    """`effect` is the mean outcome with an offer less that without, among the `people` analysed.

    `overlap_weighted` answers another question, and `raw_difference` is no estimate at all.
    """

    people: int
    effect: Estimate
    without_offer: Estimate
    with_offer: Estimate
    ratio: Estimate | None
    inverse_weighted: Estimate
    overlap_weighted: Estimate
    raw_difference: float
    groups: dict[str, Breakdown]
    take_up: TakeUp | None
    bounds: Bounds | None
    outside: Outside
    arms: dict[str, Arm]
    offer_check: OfferCheck
    balance: list[Balance]
    clusters: int | None
    is_binary: bool
    adjusted_for: list[str]
    warnings: list[str]
    options: AnalysisOptions
    _fit: Fit
    unmatched_outcomes: int = 0
    focus: str | None = None
    practice: bool = False

    @property
    def in_study(self) -> int:
        return sum(arm.people for arm in self.arms.values())

    @property
    def arrivals(self) -> int:
        return self.in_study + sum(vars(self.outside).values())

    @property
    def match_rate(self) -> float:
        """The share of the people in the study who have a record of their outcome."""
        return sum(arm.matched for arm in self.arms.values()) / self.in_study

    def predictions(self) -> pl.DataFrame:
        """All that another implementation needs to check the estimate. The rows are not in the trial's order."""
        fit = self._fit
        return pl.DataFrame(
            {
                "probability": fit.draws.p,
                "offered": fit.draws.offered.astype(int),
                "outcome": fit.outcome,
                "without_offer": fit.without,
                "with_offer": fit.offered,
            }
        )

    def to_dict(self) -> dict[str, Any]:
        shown = {
            field.name: _plain(getattr(self, field.name))
            for field in fields(self)
            if field.name not in ("options", "_fit")
        }
        options = self.options
        return shown | {
            "arrivals": self.arrivals,
            "match_rate": self.match_rate,
            "level": options.level,
            "simulated": options.simulated,
        }

    def summary(self) -> "report.Summary":
        return report.analysis_summary(self)

    def chart(self) -> "report.Chart":
        """The estimates, with their intervals."""
        return report.to_altair(report.estimates_chart(self))


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _plain(each) for name, each in value.items()}
    if isinstance(value, list):
        return [_plain(each) for each in value]
    return asdict(value) if is_dataclass(value) and not isinstance(value, type) else value
