"""Simulate many trials of a design, to measure its bias, coverage and power."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from needlot.analysis.estimators.draws import Draws
from needlot.analysis.estimators.inference import Estimate
from needlot.analysis.estimators.outcome_model import FOLDS, Predictors, make_folds
from needlot.analysis.estimators.targets import Estimand, estimand_weights, weighted_for
from needlot.arrays import Flags, Floats
from needlot.design.queries import full_cohort_chances
from needlot.design.results import Design, scenario_of
from needlot.options import design as opt
from needlot.options import input_error
from needlot.options.arguments import require_instance
from needlot.options.kinds import Count
from needlot.policy.outcome import Outcome
from needlot.policy.people import ScoredPeople
from needlot.shown import Progress, Summarisable, report
from needlot.simulation.queues.plan import WaitingListPlan
from needlot.simulation.queues.runs import QueueSimulator
from needlot.simulation.queues.sample import ServiceByArm
from needlot.tables.limits import MAX_ROWS

_PEOPLE = replace(opt.SAMPLE, kind=Count(2 * FOLDS, MAX_ROWS), python="people=")


@dataclass(frozen=True, repr=False)
class Rehearsal(Summarisable):
    """What simulated trials showed. From `rehearse`. Each `_error` is the simulation's standard error.

    Attributes:
        trials, people: How many trials were simulated, and how many people arrived in each, at each site.
        failed: Trials with nothing to compare, such as an empty arm. They are in no figure.
        true_effect: The effect that was simulated; for a design at the margin, the effect there. For a
            waiting list it is the effect of priority, itself found by simulation.
        bias: The mean estimate less the true effect.
        coverage: The share of intervals that held the true effect.
        power: The share of intervals that left out zero.
    """

    trials: int
    people: int
    failed: int
    true_effect: float
    bias: float
    bias_error: float
    coverage: float
    coverage_error: float
    power: float
    power_error: float

    def to_dict(self) -> dict[str, Any]:
        """Every figure by name, ready for JSON."""
        return asdict(self)

    def summary(self) -> "report.Summary":
        return report.rehearsal_summary(self)


def simulate_outcomes(
    outcome: Outcome, people: ScoredPeople, offered: Flags, rng: np.random.Generator
) -> Floats:
    took = offered if outcome.take_up == 1 else offered & (rng.random(len(offered)) < outcome.take_up)
    return outcome.simulate(people, took, rng)


def rehearse(
    design: Design | WaitingListPlan,
    trials: int = 1000,
    people: int | None = None,
    seed: int = 0,
    progress: Progress | None = None,
) -> Rehearsal:
    """Simulate whole trials: people arrive from the cohort, are drawn, and are analysed as `analyze` would.

    If the problem has several `sites`, each trial is run at all of them and pooled.

    Args:
        design: What `Problem.solve` or `plan_waiting_list` returns. It needs a sample size.
        trials: How many trials to simulate.
        people: The arrivals in each; if not given, a waiting list's sample, or else the sample size.
        seed: Fixes the simulation.
        progress: Called with the step that starts, how many are done, and how many there are.

    Example:
        >>> import needlot as nl
        >>> design = nl.Problem(nl.demo_cohort(), "risk", 0.3).solve(0.8)
        >>> nl.rehearse(design, trials=10, people=500).true_effect < 0
        True
    """
    chosen = design.design if isinstance(design, WaitingListPlan) else design
    require_instance(chosen, Design, "what problem.solve() returns")
    trials, rng = opt.REHEARSE.check(trials), np.random.default_rng(seed)
    sites = scenario_of(chosen).options.sites
    planned = chosen.require_sample_size("A rehearsal")
    if isinstance(design, WaitingListPlan):
        size = _PEOPLE.check((design.sample or design.sample_size or planned) if people is None else people)
        truth, estimates = _queue_trials(design.queue(size), _with_progress(trials * sites, progress), rng)
    else:
        size = _PEOPLE.check(planned if people is None else people)
        truth, estimates = _lottery_trials(design, size, _with_progress(trials * sites, progress), rng)
    if sites > 1:
        estimates = list(_pooled(estimates, sites, scenario_of(chosen).evaluator.z_critical))
    found = [
        (each.estimate - truth, each.ci_low <= truth <= each.ci_high, each.ci_low * each.ci_high > 0)
        for each in estimates
    ]
    if len(found) < 2:
        raise input_error(
            "Trials of {:,} people hardly ever have two arms to compare. Raise {}.", size, _PEOPLE
        )
    means, errors = np.mean(found, axis=0), np.std(found, axis=0, ddof=1) / math.sqrt(len(found))
    each_with_error = np.column_stack([means, errors]).ravel().tolist()
    return Rehearsal(trials, size, trials - len(found), truth, *each_with_error)


def _pooled(estimates: list[Estimate], sites: int, z: float) -> Iterator[Estimate]:
    """Pool each run of `sites` estimates. The sites are of one size, and so have equal weights."""
    for start in range(0, len(estimates) - sites + 1, sites):
        group = estimates[start : start + sites]
        mean = sum(each.estimate for each in group) / sites
        error = math.hypot(*(each.std_error for each in group)) / sites
        yield Estimate(mean, error, mean - z * error, mean + z * error, math.nan)


def _with_progress(trials: int, progress: Progress | None) -> Iterator[int]:
    for trial in range(trials):
        if progress and trial % math.ceil(trials / 5) == 0:
            progress("Simulating trials", trial, trials)
        yield trial


def _lottery_trials(
    design: Design, size: int, trials: Iterable[int], rng: np.random.Generator
) -> tuple[float, list[Estimate]]:
    """Return the true effect, and the estimate from each trial that had two arms to compare."""
    scenario = scenario_of(design)
    cohort, rules = scenario.full_cohort, scenario.rules
    chances, covered = full_cohort_chances(design), rules.covered(cohort.people)
    estimand: Estimand = rules.estimand or "average"
    # Compute the true effect independently of the design's own figure, which is being checked.
    counts = estimand_weights(estimand, chances)
    weights = cohort.weights * covered * (1.0 if counts is None else counts)
    truth, found = -float((weights * rules.outcome.fall(cohort.people)).sum() / weights.sum()), []
    for _ in trials:
        rows = cohort.position(rng.random(size))
        rows = rows[covered[rows]]
        draws = weighted_for(estimand, Draws(chances[rows], rng.random(len(rows)) < chances[rows]))
        arrivals = cohort.people.take(rows)
        outcome = simulate_outcomes(rules.outcome, arrivals, draws.offered, rng)
        if len(rows) >= FOLDS and 0 < draws.offered.sum() < len(rows) and np.ptp(outcome):
            lead = arrivals.numbers.get(rules.outcome.risk_column or "", arrivals.need)
            fit = Predictors(lead, np.empty((len(rows), 0)), make_folds(draws, rng)).fit(draws, outcome)
            found.append(fit.contrast().estimate(1 - scenario.options.alpha))
    return truth, found


def _queue_trials(
    queue: QueueSimulator, trials: Iterable[int], rng: np.random.Generator
) -> tuple[float, list[Estimate]]:
    """Return the true effect of priority, and the estimate from each trial that had two arms to compare."""
    scenario, found = queue.scenario, []
    estimand: Estimand = scenario.rules.estimand or "average"
    assumed, level = scenario.rules.outcome, 1 - scenario.options.alpha
    for _ in trials:
        run = queue.run(rng)
        people, service = queue.cohort.people.take(run.rows[run.used]), run.served.service[run.used]
        # Giving the full effect with probability `service` makes the mean effect proportional to service.
        outcome = assumed.simulate(people, rng.random(len(service)) < service, rng)
        if len(service) >= FOLDS and 0 < run.ahead.sum() < len(service) and np.ptp(outcome):
            lead = people.numbers.get(assumed.risk_column or "", people.need)
            draws = weighted_for(estimand, Draws(run.chance, run.ahead))
            fit = Predictors(lead, np.empty((len(lead), 0)), make_folds(draws, rng)).fit(draws, outcome)
            found.append(fit.contrast().estimate(level))
    # The true effect comes from simulated service alone, independently of the estimator.
    smaller = queue.scaled_down()
    by_arm = ServiceByArm.of(smaller, list(smaller.runs()))
    return -by_arm.effect(assumed) if by_arm else 0.0, found
