"""A design and a frontier, as users hold them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, overload

import numpy as np
import polars as pl

from needlot import words
from needlot.arrays import Floats
from needlot.design import charts, profiles, wording
from needlot.design.cautions import cautions
from needlot.design.figures import Figures
from needlot.design.optimiser import Answer
from needlot.design.publishing import make_policy
from needlot.design.stability import Stability, stability
from needlot.design.workings import Workings
from needlot.display.charts import to_altair
from needlot.display.summary import Grid, Shown, Summary
from needlot.errors import NeedlotError
from needlot.options import as_count, as_number, as_share
from needlot.policy.policy import Policy

if TYPE_CHECKING:
    import altair


@dataclass(frozen=True, repr=False, eq=False)
class Design(Shown, Figures):
    """The most precise chances that meet the limits, with the proof that they are."""

    duality_gap: float
    worst_violation: float
    prices: dict[str, float]
    _workings: Workings
    _answer: Answer
    _aim: float

    @classmethod
    def of(cls, workings: Workings, aim: float, measure: str = "targeting", unit: float = 1.0) -> "Design":
        """`aim` is a targeting; `unit` turns it into the `measure` that the user asked for."""
        answer = workings.exact(aim, measure, unit)
        yardstick, optimiser, solution = workings.full_yardstick, workings.full, answer.solution
        prices = {
            limit.name: float(solution.prices[span] @ abs(limit.rows).max(axis=1)) / yardstick.share
            for limit, span in zip(optimiser.limits, optimiser.row_spans, strict=True)
        }
        prices["targeting"] *= optimiser.best_utility
        return cls(
            **yardstick.measure(optimiser.with_bands(solution.response.chances)).to_dict(),
            duality_gap=solution.gap / yardstick.share,
            worst_violation=solution.violation,
            prices=prices,
            _workings=workings,
            _answer=answer.lean(),
            _aim=aim,
        )

    @cached_property
    def policy(self) -> Policy:
        return make_policy(self._workings, self._answer, self)

    @property
    def rct(self) -> Figures:
        return self._workings.lottery

    @property
    def covers(self) -> str:
        """Whom the estimate will cover, in words."""
        return self._workings.rules.describe_covered()

    @cached_property
    def _chances(self) -> Floats:
        return self._workings.quick.chances(self._answer)

    @cached_property
    def warnings(self) -> list[str]:
        return cautions(self._workings, self, self._chances)

    @property
    def groups(self) -> dict[str, dict[str, dict[str, float]]]:
        """Figures for each group, by column."""
        columns = self._workings.settings.group_columns
        return {column: self._workings.yardstick.by_group(self._chances, column) for column in columns}

    def _needs_sample_size(self, what: str) -> int:
        if self.sample_size is None:
            raise NeedlotError(f"{what} needs a sample size. Give --risk, --base-rate or --outcome-sd.")
        return self.sample_size

    def months(self, arrivals_per_month: float) -> float:
        """How long enrolment takes."""
        arrivals = as_number("--arrivals-per-month", arrivals_per_month, 0, above=True)
        return self._needs_sample_size("--arrivals-per-month") / arrivals

    def detectable_effect(self, sample: int) -> float | None:
        """The smallest `effect` that this many people can detect; None if they can detect none."""
        sample, workings = as_count("--sample", sample), self._workings
        self._needs_sample_size("--sample")
        settings = workings.settings

        def detects(size: float) -> bool:
            yardstick = workings.yardstick_for(replace(settings.effect, size=size))
            return (yardstick.people_for(yardstick.variance(self._chances)) or 0) <= sample

        low, high = 0.0, 1.0 if settings.effect.outcome_sd is None else 1e3 * settings.effect.outcome_sd
        if not detects(high):
            return None
        while high - low > 1e-6 * high:
            middle = (low + high) / 2
            low, high = (low, middle) if detects(middle) else (middle, high)
        return high

    def stability(self, error: float | str = 0.01) -> Stability:
        """How far the limits may stray on new arrivals, and the cohort that would keep them within `error`."""
        return stability(self._workings, self._chances, as_share("--error", error))

    def curve(self) -> pl.DataFrame:
        """The chance along the score; for each group, where the policy looks at groups."""
        return pl.DataFrame(charts.curve_rows(self._workings, self.policy))

    def precision(self) -> pl.DataFrame:
        """The variance that a person adds at each score, as a multiple of the average."""
        return profiles.precision(self._workings, self._chances)

    def to_dict(self) -> dict[str, Any]:
        proof = {
            "duality_gap": self.duality_gap,
            "worst_violation": self.worst_violation,
            "prices": self.prices,
        }
        return super().to_dict() | proof | {"covers": self.covers, "groups": self.groups}

    def summary(self) -> Summary:
        workings = self._workings
        parts: list[str | Grid] = [
            *wording.headline(workings, self),
            wording.beside_lottery(self, self.rct),
            wording.chances_grid(workings, self._chances),
            *(wording.groups_grid(workings, self._chances, name) for name in workings.settings.group_columns),
        ]
        return Summary(parts, self.warnings)

    def chart(self) -> "altair.LayerChart":
        """The chance at each score. Its `save` writes PNG, SVG or PDF."""
        return to_altair(charts.policy_chart(self._workings, charts.curve_rows(self._workings, self.policy)))


class Frontier(Shown, Sequence[Figures]):
    """The figures of the best design at each level of targeting."""

    def __init__(self, workings: Workings, answers: tuple[Answer, ...]) -> None:
        self._workings, self._answers = workings, answers
        self._points = tuple(map(workings.measure, answers))

    @classmethod
    def of(cls, workings: Workings, points: int, crowding: float = 1) -> "Frontier":
        """`crowding` above 1 sets the points closer toward the steep end."""
        points, (start, end) = as_count("--points", points, 2, 1000), workings.span
        answers, near = [], None
        left = np.linspace(1, 0, points if end > start else 1) ** crowding
        for targeting in (start * left + end * (1 - left)).tolist():
            answers.append(near := workings.sketch(targeting, near))
        return cls(workings, tuple(answers))

    def __len__(self) -> int:
        return len(self._points)

    @overload
    def __getitem__(self, index: int) -> Figures: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[Figures]: ...
    def __getitem__(self, index: int | slice) -> Figures | Sequence[Figures]:
        return self._points[index]

    @property
    def rct(self) -> Figures:
        return self._workings.lottery

    def table(self) -> pl.DataFrame:
        return pl.DataFrame([point.to_dict() for point in self], schema_overrides={"sample_size": pl.Int64})

    def summary(self) -> Summary:
        shown = sorted({*range(0, len(self), max(1, len(self) // 10)), len(self) - 1})
        rows = [("Plain lottery", self.rct), *((str(at), self[at]) for at in shown)]
        return Summary([wording.figures_grid(f"Frontier of {words.count(len(self))} designs", "Point", rows)])

    def chart(self, design: Design | None = None) -> "altair.LayerChart":
        """People to enrol against targeting, with `design` marked."""
        return to_altair(charts.frontier_chart(self, self.rct, design))
