"""The public results of solving a problem: a design, and a frontier of designs."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol, overload

import numpy as np
import polars as pl

from needlot.arrays import Floats
from needlot.design.measures import by_score
from needlot.design.measures.figures import Figures
from needlot.design.measures.margin import Margin, measure_margin
from needlot.design.measures.power import PowerModel
from needlot.design.measures.scenario import Scenario
from needlot.design.measures.stability import Stability, stability
from needlot.design.optimisation.formulation import Formulation
from needlot.design.optimisation.optimiser import Optimum
from needlot.design.optimisation.to_policy import make_policy
from needlot.options import Option, input_error
from needlot.options import design as opt
from needlot.policy.policy import Policy
from needlot.shown import Summarisable, report


@dataclass(frozen=True, repr=False, eq=False)
class Design(Summarisable, Figures):
    """The most precise chances that meet the limits, with a proof of optimality. It has all of `Figures`.

    Attributes:
        duality_gap: No design within the limits has an `objective` lower by more than this.
        worst_violation: The most by which any limit is exceeded.
        prices: By limit, how fast the `objective` would fall if that limit were eased.
        formulation, optimum, aim: For needlot's own use.
    """

    duality_gap: float
    worst_violation: float
    prices: dict[str, float]
    formulation: Formulation
    optimum: Optimum
    aim: float

    @classmethod
    def of(
        cls, formulation: Formulation, aim: float, measure: Option[float] = opt.TARGETING, unit: float = 1.0
    ) -> "Design":
        """For needlot's own use. `aim` is a targeting; `unit` turns it into the `measure` asked for."""
        optimum = formulation.exact(aim, measure, unit)
        evaluator, optimiser, solution = formulation.full_evaluator, formulation.full, optimum.solution
        figures = evaluator.measure(optimiser.with_bands(solution.response.chances))
        per_objective = evaluator.loss_per_objective(figures.objective, optimum.floor)
        prices = {
            limit.name: float(solution.prices[span] @ abs(limit.rows).max(axis=1)) / per_objective
            for limit, span in zip(optimiser.limits, optimiser.row_spans, strict=True)
        }
        prices["targeting"] *= optimiser.best_utility
        return cls(
            **figures.to_dict(),
            duality_gap=solution.gap / per_objective,
            worst_violation=solution.violation,
            prices=prices,
            formulation=formulation,
            optimum=optimum.without_chances(),
            aim=aim,
        )

    @property
    def _scenario(self) -> Scenario:
        return self.formulation.scenario

    @cached_property
    def policy(self) -> Policy:
        """The rule that gives each arrival their chance. Save it, or open a `Ledger` with it."""
        return make_policy(self.formulation, self.optimum, self)

    @property
    def rct(self) -> Figures:
        """The plain lottery's figures, to compare with."""
        return self._scenario.plain_lottery

    @property
    def covers(self) -> str:
        """A description of the people whom the estimate will cover."""
        return report.describe_covered(self._scenario.rules)

    @cached_property
    def stand_in_chances(self) -> Floats:
        """For needlot's own use: the chances on the stand-in, a small weighted summary of the cohort."""
        return self.formulation.stand_in.chances(self.optimum)

    @property
    def outcome_rate(self) -> float | None:
        """The bad outcome's assumed rate without an offer, among those whom the estimate is about.

        None unless the outcome is a yes or a no, with a known risk.
        """
        return self._scenario.outcome_rate(self.stand_in_chances)

    @cached_property
    def margin(self) -> Margin | None:
        """Who is at the margin and what this design gives up. None unless `focus="margin"`."""
        if not self._scenario.at_margin:
            return None
        paper = self.formulation.chances_for_average_effect(self.targeting)
        return measure_margin(self._scenario, self.stand_in_chances, paper)

    @cached_property
    def warnings(self) -> list[str]:
        """Warnings to read before relying on this design."""
        return report.design_warnings(self)

    @property
    def groups(self) -> dict[str, dict[str, dict[str, float]]]:
        """By column and then group: its `share` of people, mean `need`, `treatment`, `utility` and `recall`."""
        evaluator, columns = self._scenario.evaluator, self._scenario.options.group_columns
        return {column: evaluator.by_group(self.stand_in_chances, column) for column in columns}

    def require_sample_size(self, what: Option[Any] | str) -> int:
        """For needlot's own use: return the sample size, or raise an error saying that `what` needs one."""
        if self.sample_size is None:
            raise input_error(
                "{} needs a sample size. Give {}, {} or {}.", what, opt.RISK, opt.BASE_RATE, opt.OUTCOME_SD
            )
        return self.sample_size

    @cached_property
    def power_model(self) -> PowerModel:
        """For needlot's own use: what the analysis's test can detect under these chances."""
        return PowerModel.of_lottery(self._scenario, self.stand_in_chances)

    @property
    def people_needed(self) -> int | None:
        """The arrivals, at each site, with which the analysis's own test detects the assumed effect.

        `sample_size` is the large-sample formula's figure for one site, and is too low for a small study.
        """
        return self.power_model.people_needed if self.sample_size else None

    def months(self, arrivals_per_month: float) -> float:
        """How many months enrolment takes, if `arrivals_per_month` people arrive."""
        arrivals = opt.ARRIVALS_PER_MONTH.check(arrivals_per_month)
        by_formula = self.require_sample_size(opt.ARRIVALS_PER_MONTH)
        return (self.people_needed or by_formula) / arrivals

    def power(self, sample: int) -> float:
        """The chance that a study of `sample` people, at each site, detects the assumed effect."""
        sample = opt.SAMPLE.check(sample)
        self.require_sample_size(opt.SAMPLE)
        return self.power_model.power(sample)

    def detectable_effect(self, sample: int) -> float | None:
        """The smallest `effect` that `sample` people, at each site, can detect; None if they can detect none."""
        sample = opt.SAMPLE.check(sample)
        self.require_sample_size(opt.SAMPLE)
        return self.power_model.detectable_effect(sample)

    def stability(self, error: float | str = opt.ERROR.default) -> Stability:
        """Estimate how far the limits may drift on new arrivals, and the cohort needed to keep within `error`."""
        return stability(self._scenario, self.stand_in_chances, opt.ERROR.check(error))

    def curve(self) -> pl.DataFrame:
        """The chance at each score, by group if the policy depends on groups."""
        return pl.DataFrame(by_score.chance_curve(self._scenario, self.policy))

    def precision(self) -> pl.DataFrame:
        """The variance that a person adds at each score, as a multiple of the average."""
        return by_score.precision(self._scenario, self.stand_in_chances)

    def to_dict(self) -> dict[str, Any]:
        """The figures, their assumptions, the proof, and the groups and margin, ready for JSON."""
        return super().to_dict() | {
            "duality_gap": self.duality_gap,
            "worst_violation": self.worst_violation,
            "prices": self.prices,
            "people_needed": self.people_needed,
            "sites": self._scenario.options.sites,
            "covers": self.covers,
            "groups": self.groups,
            "budget": self._scenario.options.budget,
            "outcome_rate": self.outcome_rate,
            "margin": self.margin and self.margin.to_dict(),
        }

    def summary(self) -> "report.Summary":
        return report.design_summary(self)

    def chart(self) -> "report.Chart":
        """The chance at each score. Its `save` writes PNG, SVG or PDF."""
        return report.to_altair(report.chance_chart(self))


class Frontier(Summarisable, Sequence[Figures]):
    """The `Figures` of the best design at each level of targeting, least first. From `Problem.frontier`.

    Attributes:
        formulation, optima: For needlot's own use.
    """

    def __init__(self, formulation: Formulation, optima: tuple[Optimum, ...]) -> None:
        self.formulation, self.optima = formulation, optima
        self._points = tuple(map(formulation.measure, optima))

    @classmethod
    def of(cls, formulation: Formulation, points: int, crowding: float = 1) -> "Frontier":
        """For needlot's own use. `crowding` above 1 puts more of the points near the steep end."""
        points, (start, end) = opt.POINTS.check(points), formulation.span
        optima, near = [], None
        left = np.linspace(1, 0, points if end > start else 1) ** crowding
        for targeting in (start * left + end * (1 - left)).tolist():
            optima.append(near := formulation.approximate(targeting, near))
        return cls(formulation, tuple(optima))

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
        """The plain lottery's figures, to compare with."""
        return self.formulation.scenario.plain_lottery

    def table(self) -> pl.DataFrame:
        """A row for each point, and a column for each of its `Figures`."""
        return pl.DataFrame([point.to_dict() for point in self], schema_overrides={"sample_size": pl.Int64})

    def summary(self) -> "report.Summary":
        return report.frontier_summary(self)

    def chart(self, design: Design | None = None) -> "report.Chart":
        """People to enrol against targeting, with `design` marked."""
        return report.to_altair(report.frontier_chart(self, design))


class Formulated(Protocol):
    @property
    def formulation(self) -> Formulation: ...


def scenario_of(result: Formulated) -> Scenario:
    """Return the options, rules and cohort behind a `Problem`, a `Design` or a `Frontier`."""
    return result.formulation.scenario
