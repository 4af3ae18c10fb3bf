"""Simulate whole trials of a waiting list, and analyse each as `analyze` would."""

from collections.abc import Iterable

import numpy as np

from needlot.analysis.estimators.inference import Estimate
from needlot.analysis.estimators.outcome_model import FOLDS
from needlot.analysis.estimators.waiting_list import estimate_priority
from needlot.simulation.queues.runs import QueueSimulator
from needlot.simulation.queues.sample import ServiceByArm


def queue_trials(
    queue: QueueSimulator, trials: Iterable[int], rng: np.random.Generator
) -> tuple[float, list[Estimate]]:
    """Return the true effect of priority, and the estimate from each trial that had two arms to compare."""
    scenario, found = queue.scenario, []
    assumed, level = scenario.rules.outcome, 1 - scenario.options.alpha
    for _ in trials:
        run = queue.run(rng)
        people, service = queue.cohort.people.take(run.rows[run.used]), run.served.service[run.used]
        # Giving the full effect with probability `service` makes the mean effect proportional to service.
        outcome = assumed.simulate(people, rng.random(len(service)) < service, rng)
        if len(service) >= FOLDS and 0 < run.ahead.sum() < len(service) and np.ptp(outcome):
            lead = people.numbers.get(assumed.risk_column or "", people.need)
            estimand = scenario.rules.estimand or "average"
            found.append(
                estimate_priority(run.chance, run.ahead, outcome, service, lead, rng, level, estimand)[0]
            )
    # The true effect comes from simulated service alone, independently of the estimator.
    smaller = queue.scaled_down()
    by_arm = ServiceByArm.of(smaller, list(smaller.runs()))
    return -by_arm.effect(assumed) if by_arm else 0.0, found
