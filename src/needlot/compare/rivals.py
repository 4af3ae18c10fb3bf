"""Measure other allocation rules in the same way as the frontier."""

from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np
import polars as pl

from needlot.compare import heuristics
from needlot.compare.discontinuity import Discontinuity, discontinuity
from needlot.design.measures.figures import Figures
from needlot.design.measures.scenario import Scenario
from needlot.design.optimisation.formulation import Formulation
from needlot.design.problem import Problem
from needlot.design.results import Design, scenario_of
from needlot.options.arguments import require_instance
from needlot.shown import Summarisable, report

_FAMILIES = {
    "Tie-breaker": heuristics.tie_breaker,
    "Scaling": heuristics.scaling,
    "Softmax": heuristics.softmax,
}
# A chance below this is treated as zero.
_LEAST_CHANCE = 1e-9
# A rule that falls short of a targeting by less than can be shown is taken to reach it.
_NEAR_ENOUGH = 1e-5


@dataclass(frozen=True, repr=False)
class Rivals(Summarisable):
    """Other ways to give out the places. From `rivals`. None keeps to any limit but the budget.

    Each rule's sample is for the problem's own estimand. At the margin, that is the effect at the margin which
    the rule's own chances make.

    Attributes:
        rct: The plain lottery.
        need_based_recall: The share of all need that serving strictly by need would meet.
        discontinuity: A regression discontinuity at the cutoff, where the score allows one; never at
            the margin.
        curves: Under "Tie-breaker", "Scaling" and "Softmax", the figures by the rule's setting: the
            share in the middle band, or the temperature.
        formulation: For needlot's own use.
    """

    rct: Figures
    need_based_recall: float
    discontinuity: Discontinuity | None
    curves: dict[str, dict[float, Figures]]
    formulation: Formulation | None = field(default=None, compare=False)

    def ratio_at(self, name: str, targeting: float) -> float | None:
        """A rule's sample relative to the plain lottery's at this targeting, or None if it cannot reach it."""
        points = sorted((point.targeting, point.sample_size_ratio) for point in self.curves[name].values())
        if not points or targeting > points[-1][0] + _NEAR_ENOUGH:
            return None
        reached, ratios = zip(*points, strict=True)
        return float(np.exp(np.interp(targeting, reached, np.log(ratios))))

    def table(self) -> pl.DataFrame:
        """A row for each rival at each of its settings."""
        by_need = {
            "treated_share": self.rct.treated_share,
            "recall": self.need_based_recall,
            "targeting": 1.0,
        }
        rows: list[dict[str, Any]] = [
            {"design": "Plain lottery", "setting": None} | self.rct.to_dict(),
            {"design": "Strictly by need"} | by_need,
        ]
        if jump := self.discontinuity:
            sizes = {"sample_size": jump.sample_size, "sample_size_ratio": jump.sample_size_ratio}
            rows.append({"design": "Regression discontinuity", "setting": jump.bandwidth} | by_need | sizes)
        for name, curve in self.curves.items():
            rows += [
                {"design": name, "setting": setting} | point.to_dict() for setting, point in curve.items()
            ]
        return pl.DataFrame(rows, infer_schema_length=None)

    def to_dict(self, targeting: float) -> dict[str, Any]:
        """The rivals' samples at this `targeting`, over the plain lottery's, ready for JSON."""
        return {
            "need_based_recall": self.need_based_recall,
            "discontinuity": self.discontinuity and asdict(self.discontinuity),
            "sample_size_ratios": {name: self.ratio_at(name, targeting) for name in self.curves},
        }

    def summary(self, design: Figures | None = None) -> "report.Summary":
        return report.rivals_summary(self, self.formulation.scenario if self.formulation else None, design)


def rivals(problem: Problem | Design) -> Rivals:
    """Measure the plain lottery, serving by need, regression discontinuity, tie-breaker, scaling and softmax.

    Args:
        problem: A `Problem`, or one of its designs.

    Example:
        >>> import needlot as nl
        >>> others = nl.rivals(nl.Problem(nl.demo_cohort(), "risk", 0.3))
        >>> others.ratio_at("Tie-breaker", targeting=0.9) > 1
        True
    """
    if not isinstance(problem, Design):
        require_instance(problem, Problem, "the problem, or a design")
    scenario = scenario_of(problem)
    curves = {name: _curve(scenario, name) for name in _FAMILIES}
    best_recall = scenario.evaluator.best_recall
    return Rivals(scenario.plain_lottery, best_recall, discontinuity(scenario), curves, problem.formulation)


def _curve(scenario: Scenario, name: str) -> dict[float, Figures]:
    """Return a rule's figures at each of its settings."""
    evaluator, points = scenario.evaluator, {}
    for setting, p in _FAMILIES[name](scenario.cohort, scenario.options.budget, scenario.rules.gamma):
        # An average effect cannot be estimated if someone covered has no chance. At the margin they get no weight.
        if scenario.at_margin:
            points[setting] = evaluator.measure(np.maximum(p, _LEAST_CHANCE))
        elif p[evaluator.covered].min() < _LEAST_CHANCE:
            break
        else:
            points[setting] = evaluator.measure(p)
    return points
