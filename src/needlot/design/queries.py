"""What other packages can ask of a problem, a design or a frontier, without using the solver themselves."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from needlot.arrays import Floats
from needlot.design.constraints import Constraint
from needlot.design.measures.figures import Figures
from needlot.design.measures.scenario import Scenario
from needlot.design.measures.score_bands import round_step
from needlot.design.optimisation.formulation import Formulation
from needlot.design.optimisation.influence import size_influence
from needlot.design.optimisation.to_policy import make_policy
from needlot.design.problem import Problem
from needlot.design.results import Design, Frontier, scenario_of
from needlot.policy.policy import Policy


def frontier_through(design: Design, points: int) -> Frontier:
    """Return the frontier of the problem that `design` solves."""
    return Frontier.of(design.formulation, points)


def outcome_rates_along(frontier: Frontier) -> list[float | None]:
    """Return the bad outcome's rate without an offer, for each point."""
    chances = map(frontier.formulation.stand_in.chances, frontier.optima)
    return list(map(scenario_of(frontier).outcome_rate, chances))


def full_cohort_chances(design: Design) -> Floats:
    return design.formulation.full.chances(design.optimum)


def targeting_span(result: Problem | Frontier) -> tuple[float, float]:
    """Return the targeting at the two ends of the frontier."""
    return result.formulation.span


def approximate_policy(problem: Problem, targeting: float) -> Policy:
    """Return a policy solved on the stand-in. Only its chances are meaningful, and not its plan."""
    return make_policy(problem.formulation, problem.formulation.approximate(targeting), problem.rct)


def solve_with(
    design: Design, constraints: Sequence[Constraint], targeting: float
) -> tuple[Scenario, Floats]:
    """Solve on the design's stand-in under other constraints. Return that scenario and its chances."""
    scenario = scenario_of(design)
    loaded = replace(design.formulation.loaded, cohort=scenario.cohort)
    other = Formulation(loaded, replace(scenario.options, constraints=constraints))
    return other.scenario, other.stand_in.chances(other.exact(targeting))


def influence_at(frontier: Frontier, index: int) -> Floats:
    """Return the influence of each point of the stand-in on the log sample size of `frontier[index]`."""
    return size_influence(scenario_of(frontier), frontier.formulation.stand_in, frontier.optima[index])


@dataclass(frozen=True)
class FrontierPoint:
    """The design for the targeting `aim`, with its `chances` on the stand-in."""

    aim: float
    figures: Figures
    chances: Floats
    policy: Policy


def round_points(design: Design) -> Iterator[FrontierPoint]:
    """Yield up to about 60 other designs for the same problem, at round levels of targeting."""
    formulation, near = design.formulation, None
    start, end = formulation.span
    step = round_step(max((end - start) / 60, 1e-4))
    aims = {round(step * at, 6) for at in range(math.ceil(start / step), math.ceil(end / step))}
    aims |= {math.floor(end * 1e4) / 1e4}
    for aim in sorted(aim for aim in aims if aim >= start and abs(aim - design.targeting) > 1e-5):
        near = formulation.approximate(aim, near)
        p = formulation.stand_in.chances(near)
        figures = formulation.scenario.evaluator.measure(p)
        yield FrontierPoint(aim, figures, p, make_policy(formulation, near, figures))
