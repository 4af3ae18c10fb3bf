"""The report from which a director chooses a design."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import polars as pl

from needlot import words
from needlot.compare import what_if
from needlot.compare.bands import frontier_bands
from needlot.compare.rivals import Rivals, rivals
from needlot.design import by_score, charts, wording
from needlot.design.command import design_command
from needlot.design.figures import Figures
from needlot.design.optimiser import Optimum
from needlot.design.results import Design, Frontier
from needlot.design.score_bands import round_step
from needlot.design.stability import Stability
from needlot.design.to_policy import make_policy
from needlot.display.charts import Spec
from needlot.display.summary import Summary
from needlot.options import as_kind
from needlot.report import design_charts
from needlot.report.page import render_page


@dataclass(frozen=True)
class Evidence:
    """All that the report shows. `answers` are further sentences for its summary."""

    design: Design
    frontier: Frontier
    answers: tuple[str, ...] = ()
    error: float | str = 0.01

    @cached_property
    def rivals(self) -> Rivals:
        return rivals(self.design)

    @cached_property
    def bands(self) -> pl.DataFrame | None:
        formulation = self.design.formulation
        is_sample = formulation.stand_in.cohort.size and formulation.diagnostics.lottery_variance
        return frontier_bands(self.frontier) if is_sample else None

    @cached_property
    def stability(self) -> Stability | None:
        return self.design.stability(self.error) if self.design.formulation.stand_in.cohort.size else None

    @cached_property
    def charts(self) -> dict[str, Spec]:
        design, formulation = self.design, self.design.formulation
        score = formulation.rules.score.column
        return {
            "frontier": design_charts.full_frontier(self.frontier, self.rivals, self.bands, design),
            "policy": charts.policy_chart(formulation, charts.curve_rows(formulation, design.policy)),
            "need": design_charts.need_chart(by_score.distribution(formulation), score),
            "precision": design_charts.precision_chart(design.precision(), score),
        }

    def frontier_table(self) -> pl.DataFrame:
        table = self.frontier.table()
        return table if self.bands is None else table.hstack(self.bands.drop("targeting", "people"))

    def html(self) -> str:
        design, formulation = self.design, self.design.formulation
        stops = self._stops()
        start = next(at for at, stop in enumerate(stops) if stop["chosen"])
        groups = [
            wording.groups_grid(formulation, design._chances, name)
            for name in formulation.options.group_columns
        ]
        return render_page(
            "decision.html",
            design=design,
            lead=[*wording.headline(formulation, design), *self.answers],
            beside=wording.beside_lottery(design, design.rct),
            charts=self.charts,
            stops=stops,
            start=start,
            rivals=self.rivals.summary(design),
            groups=[*groups, *filter(None, [what_if.price_of_parity(design)])],
            sensitivity=what_if.sensitivity(design),
            stability=self.stability,
            assumptions=wording.assumptions(formulation),
            number=words.number,
        )

    def _stops(self) -> list[dict[str, Any]]:
        """Designs at round levels of targeting, so that each one's command makes that very design."""
        design, formulation = self.design, self.design.formulation
        start, end = formulation.span
        step = round_step(max((end - start) / 60, 1e-4))
        aims = {round(step * at, 6) for at in range(math.ceil(start / step), math.ceil(end / step))}
        aims |= {math.floor(end * 1e4) / 1e4}
        stops, near = [self._stop(design._aim, design.optimum, design) | {"chosen": True}], None
        for aim in sorted(aim for aim in aims if aim >= start and abs(aim - design.targeting) > 1e-5):
            near = formulation.approximate(aim, near)
            stops.append(self._stop(aim, near, formulation.measure(near)))
        return sorted(stops, key=lambda stop: stop["mark"]["targeting"])

    def _stop(self, aim: float, optimum: Optimum, figures: Figures) -> dict[str, Any]:
        formulation = self.design.formulation
        curve = charts.curve_rows(formulation, make_policy(formulation, optimum, figures))
        chances = wording.chances_grid(formulation, formulation.stand_in.chances(optimum))
        return {
            "chosen": False,
            "mark": charts.frontier_row(figures),
            "says": wording.in_brief(figures),
            "curve": [row["chance"] for row in curve],
            "table": Summary([chances]).__html__(),
            "command": design_command(formulation.options, formulation.loaded.file, aim),
        }


def decision_report(design: Design, points: int = 50) -> str:
    """One offline HTML page with all the evidence for this design."""
    as_kind(design, Design, "what problem.solve() returns")
    return Evidence(design, Frontier.of(design.formulation, points)).html()
