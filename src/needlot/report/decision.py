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
from needlot.design import charts, profiles, wording
from needlot.design.command import design_command
from needlot.design.figures import Figures
from needlot.design.optimiser import Answer
from needlot.design.publishing import make_policy
from needlot.design.results import Design, Frontier
from needlot.design.score_bands import round_step
from needlot.design.stability import Stability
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
        workings = self.design._workings
        is_sample = workings.quick.cohort.size and workings.yardstick.lottery_variance
        return frontier_bands(self.frontier) if is_sample else None

    @cached_property
    def stability(self) -> Stability | None:
        return self.design.stability(self.error) if self.design._workings.quick.cohort.size else None

    @cached_property
    def charts(self) -> dict[str, Spec]:
        design, workings = self.design, self.design._workings
        score = workings.rules.score.column
        return {
            "frontier": design_charts.full_frontier(self.frontier, self.rivals, self.bands, design),
            "policy": charts.policy_chart(workings, charts.curve_rows(workings, design.policy)),
            "need": design_charts.need_chart(profiles.distribution(workings), score),
            "precision": design_charts.precision_chart(design.precision(), score),
        }

    def frontier_table(self) -> pl.DataFrame:
        table = self.frontier.table()
        return table if self.bands is None else table.hstack(self.bands.drop("targeting", "people"))

    def html(self) -> str:
        design, workings = self.design, self.design._workings
        stops = self._stops()
        start = next(at for at, stop in enumerate(stops) if stop["chosen"])
        groups = [
            wording.groups_grid(workings, design._chances, name) for name in workings.settings.group_columns
        ]
        return render_page(
            "decision.html",
            design=design,
            lead=[*wording.headline(workings, design), *self.answers],
            beside=wording.beside_lottery(design, design.rct),
            charts=self.charts,
            stops=stops,
            start=start,
            rivals=self.rivals.summary(design),
            groups=[*groups, *filter(None, [what_if.price_of_parity(design)])],
            sensitivity=what_if.sensitivity(design),
            stability=self.stability,
            assumptions=wording.assumptions(workings),
            number=words.number,
        )

    def _stops(self) -> list[dict[str, Any]]:
        """Designs at round levels of targeting, so that each one's command makes that very design."""
        design, workings = self.design, self.design._workings
        start, end = workings.span
        step = round_step(max((end - start) / 60, 1e-4))
        aims = {round(step * at, 6) for at in range(math.ceil(start / step), math.ceil(end / step))}
        aims |= {math.floor(end * 1e4) / 1e4}
        stops, near = [self._stop(design._aim, design._answer, design) | {"chosen": True}], None
        for aim in sorted(aim for aim in aims if aim >= start and abs(aim - design.targeting) > 1e-5):
            near = workings.sketch(aim, near)
            stops.append(self._stop(aim, near, workings.measure(near)))
        return sorted(stops, key=lambda stop: stop["mark"]["targeting"])

    def _stop(self, aim: float, answer: Answer, figures: Figures) -> dict[str, Any]:
        workings = self.design._workings
        curve = charts.curve_rows(workings, make_policy(workings, answer, figures))
        chances = wording.chances_grid(workings, workings.quick.chances(answer))
        return {
            "chosen": False,
            "mark": charts.frontier_row(figures),
            "says": wording.in_brief(figures),
            "curve": [row["chance"] for row in curve],
            "table": Summary([chances]).__html__(),
            "command": design_command(workings.settings, workings.loaded.file, aim),
        }


def decision_report(design: Design, points: int = 50) -> str:
    """One offline HTML page with all the evidence for this design."""
    as_kind(design, Design, "what problem.solve() returns")
    return Evidence(design, Frontier.of(design._workings, points)).html()
