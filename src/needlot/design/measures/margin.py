"""Describe the people at the margin, and the cost of designing for them."""

import math
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from needlot.arrays import Floats
from needlot.design.measures.figures import Evaluator, Figures
from needlot.design.measures.scenario import Scenario
from needlot.design.measures.score_bands import SCORE_ROUNDING, round_step

# The range of scores holds at least this much of the estimate's weight, with equal tails left out.
CORE = 0.8
# "The very neediest" are this share of arrivals.
VERY_NEEDIEST = 0.05
# The range is rounded outwards to about this many steps of the scale, to hide individual scores.
_STEPS = 100
_SCORE_DECIMALS = 9


@dataclass(frozen=True)
class Margin:
    """The people whom a design for the margin learns about, and its cost. From `Design.margin`.

    Each ratio is a sample size over a plain lottery's.

    Attributes:
        low_score, high_score: Scores within these carry at least 80% of the estimate's weight.
        share: The share of arrivals who have such a score and are in the lottery.
        effect: The assumed fall in the outcome at the margin; None where no outcome is assumed.
        ratio_if_same_fall: This design's ratio, were the fall the same number of points for everyone.
        ratio_for_everyone: The ratio for learning everyone's average effect from these chances.
        top_chance: The mean chance of the neediest 5% of arrivals.
        paper: The `Figures` of the paper's design, for everyone's effect, with the same targeting and limits.
            None if it could not be proved, which happens only at the edge of what the limits allow.
        paper_top_chance: Its mean chance for the neediest 5%.
    """

    low_score: float
    high_score: float
    share: float
    effect: float | None
    ratio_if_same_fall: float
    ratio_for_everyone: float
    top_chance: float
    paper: Figures | None
    paper_top_chance: float | None

    def to_dict(self) -> dict[str, Any]:
        """The figures by name, ready for JSON."""
        return asdict(self)


def measure_margin(scenario: Scenario, p: Floats, paper: Floats | None) -> Margin:
    """Describe the margin under the chances `p`. `paper` are the chances designed for everyone's effect."""
    evaluator, cohort = scenario.evaluator, scenario.cohort
    everyone = Evaluator(cohort, scenario.rules.model_copy(update={"estimand": None}), scenario.options)
    top = cohort.neediest(VERY_NEEDIEST) / VERY_NEEDIEST
    low, high = _core_scores(scenario, p)
    scores = scenario.rules.score.score(cohort.need).round(_SCORE_DECIMALS)
    return Margin(
        low_score=low,
        high_score=high,
        share=cohort.mean((scores >= low) & (scores <= high) & scenario.rules.in_lottery(cohort.people)),
        effect=evaluator.effect_for(p) if scenario.rules.outcome.gives_sample_size else None,
        ratio_if_same_fall=_with_same_fall(scenario).measure(p).sample_size_ratio,
        ratio_for_everyone=everyone.measure(p).sample_size_ratio,
        top_chance=cohort.mean(top * p),
        paper=None if paper is None else everyone.measure(paper),
        paper_top_chance=None if paper is None else cohort.mean(top * paper),
    )


def _with_same_fall(scenario: Scenario) -> Evaluator:
    """Return an evaluator for a constant effect with the same average as the assumed one."""
    evaluator, effect = scenario.evaluator, scenario.options.effect
    if not scenario.rules.outcome.is_binary or not evaluator.effect:
        return evaluator
    size = min(1.0, evaluator.effect / effect.take_up)
    return scenario.evaluator_for(replace(effect, size=size, shape="constant"))


def _core_scores(scenario: Scenario, p: Floats) -> tuple[float, float]:
    """Return the central range of scores that holds `CORE` of the estimate's weight."""
    cohort, scale = scenario.cohort, scenario.rules.score
    cumulative = np.cumsum(cohort.weights * p * (1 - p))
    tails = np.array([1 - CORE, 1 + CORE]) / 2
    low, high = sorted(scale.score(cohort.need[np.searchsorted(cumulative, tails * cumulative[-1])]).tolist())
    if scenario.bands.values is None:
        step = round_step((scale.high - scale.low) / _STEPS)
        low = max(scale.low, step * math.floor(low / step + SCORE_ROUNDING))
        high = min(scale.high, step * math.ceil(high / step - SCORE_ROUNDING))
    return round(low, _SCORE_DECIMALS), round(high, _SCORE_DECIMALS)
