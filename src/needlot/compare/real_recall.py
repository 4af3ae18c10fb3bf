"""Choose a design by the share of real bad outcomes that it reaches (the paper's section 3.6)."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import scipy

from needlot import words
from needlot.arrays import Floats
from needlot.design.inputs.households import neediest_members
from needlot.design.options import DesignOptions
from needlot.design.problem import Problem
from needlot.design.queries import approximate_policy, targeting_span
from needlot.design.results import Design, scenario_of
from needlot.design.search import bisect
from needlot.errors import InfeasibleError, NeedlotError
from needlot.options import Message
from needlot.options import design as opt
from needlot.options.arguments import require_instance
from needlot.policy.people import ScoredPeople
from needlot.policy.policy import Policy
from needlot.shown import Summarisable, report
from needlot.tables import Data, read_table
from needlot.tables.ids.column import read_ids
from needlot.tables.values.cells import is_missing

_LEAST_EVENTS = 20
# The search stops at this width, far below the sampling error of any real recall.
_TARGETING_STEP = 1e-5


@dataclass(frozen=True, repr=False)
class RealRecall(Summarisable):
    """A `design`, and its `real_recall` among the `events` (people who had the outcome) of the holdout.

    `lower_bound` holds with the `confidence` asked for; with none it is the estimate itself.
    """

    design: Design
    real_recall: float
    lower_bound: float
    confidence: float | None
    events: int

    def to_dict(self) -> dict[str, Any]:
        """Every figure but the design's own, ready for JSON."""
        return {name: value for name, value in vars(self).items() if name != "design"}

    def summary(self) -> "report.Summary":
        return report.real_recall_summary(self)


def solve_real_recall(
    problem: Problem, holdout: Data, outcome: str, recall: float | str, confidence: float | str | None = None
) -> RealRecall:
    """Return the most precise design that offers a place to enough of those who really had the bad outcome.

    Args:
        problem: The `Problem` to solve.
        holdout: A table with the policy's columns, of people whom the score was not fitted to. Under
            `household`, it needs that column too, and each household counts once, at its neediest member.
        outcome: Its yes/no column of true outcomes.
        recall: The least share of those with the outcome that is offered a place.
        confidence: Reach that recall this surely, not on average.

    Example:
        >>> import needlot as nl
        >>> problem = nl.Problem(nl.demo_cohort(), "risk", 0.3)
        >>> found = nl.solve_real_recall(problem, nl.demo_cohort(), "frequent_visits", recall="50%")
        >>> round(found.real_recall, 2)
        0.5
    """
    require_instance(problem, Problem, "the problem itself")
    options, aim = scenario_of(problem).options, opt.REAL_RECALL.check(recall)
    level = opt.CONFIDENCE.optional(confidence)
    policy_at = partial(approximate_policy, problem)
    grid = np.linspace(*targeting_span(problem), 25).tolist()
    people, counts = _read_events(holdout, opt.OUTCOME.check(outcome), policy_at(grid[0]), options)
    events = float(counts.sum())
    margin = 0.0 if level is None else float(scipy.special.stdtrit(events - 1, level))

    def reached(policy: Policy) -> tuple[float, float]:
        p = policy.allocator.chances(people)
        mean = float(counts @ p) / events
        return mean, mean - margin * float(np.sqrt(counts @ (p - mean) ** 2 / (events * (events - 1))))

    bounds = [reached(policy_at(targeting))[1] for targeting in grid]
    if max(bounds) < aim:
        sure = f" with {words.share(level)} confidence" if level else ""
        raise InfeasibleError(
            f"No design has a real recall of {words.share(aim)}{sure}: the most is {words.percent(max(bounds))}. "
            + Message("Lower {}, raise {}, or improve the score.", opt.REAL_RECALL, opt.BUDGET),
            ("real_recall",),
        )
    first = next(at for at, bound in enumerate(bounds) if bound >= aim)
    low, high = grid[max(first - 1, 0)], grid[first]
    _, high = bisect(lambda targeting: reached(policy_at(targeting))[1] >= aim, low, high, _TARGETING_STEP)
    # Go one step further, so that the design on the full cohort does not fall just short.
    design = problem.solve(min(high + _TARGETING_STEP, grid[first]))
    return RealRecall(design, *reached(design.policy), level, round(events))


def _read_events(
    holdout: Data, outcome: str, policy: Policy, options: DesignOptions
) -> tuple[ScoredPeople, Floats]:
    """Return the people in the holdout who had the outcome, and the count of each row."""
    columns = [*policy.columns, outcome, *filter(None, [options.household])]
    table = read_table(holdout, list(dict.fromkeys(columns)), optional=[*filter(None, [options.weight])])
    if options.drop_missing:
        may_be_blank = list(policy.file.groups) if options.missing_group else []
        # Someone with no household is alone, not missing.
        may_be_blank += [table.name(options.household)] if options.household else []
        needed = [name for name in table.columns if name not in may_be_blank]
        table = table.take(~np.any([is_missing(table.text(name)) for name in needed], axis=0))
    outcomes = table.binary(outcome, Message("Fill it in, or give {}.", opt.DROP_MISSING))
    counted = outcomes == 1
    if options.household:
        homes = read_ids(table, options.household, required=False)
        counted &= neediest_members(homes, policy.allocator.people(table), outcomes)
    table = table.take(counted)
    counts = np.ones(len(table))
    if options.weight and table.has(options.weight):
        counts = table.measured(options.weight)
        table.refuse(
            options.weight, (counts < 0) | (counts % 1 > 0), "A count of people is needed. Correct it."
        )
    if counts.sum() < _LEAST_EVENTS:
        unit = "households" if options.household else "people"
        raise NeedlotError(
            f"Only {counts.sum():g} {unit} in {table.source} had the outcome, and real recall needs {_LEAST_EVENTS}. "
            + Message("Give a larger {}.", opt.HOLDOUT)
        )
    return policy.allocator.people(table), counts
