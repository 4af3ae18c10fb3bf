"""Whole simulated trials of a waiting list, each analysed as `analyze` would."""

from collections.abc import Iterable

import numpy as np

from needlot.analysis.estimators.inference import Estimate
from needlot.analysis.estimators.outcome_model import FOLDS
from needlot.analysis.estimators.priority import estimate_priority
from needlot.simulation.queues.runs import Queue
from needlot.simulation.queues.sample import Gains


def queue_trials(
    queue: Queue, trials: Iterable[int], rng: np.random.Generator
) -> tuple[float, list[Estimate]]:
    """The true effect of priority, and the estimate of each trial that had something to compare."""
    scenario, found = queue.scenario, []
    assumed, level = scenario.rules.outcome, 1 - scenario.options.alpha
    for _ in trials:
        run = queue.run(rng)
        people, service = queue.cohort.people.take(run.rows[run.used]), run.served.service[run.used]
        # Each has the whole fall with the chance `service`, so the mean fall is in proportion to it.
        outcome = assumed.simulate(people, rng.random(len(service)) < service, rng)
        if len(service) >= FOLDS and 0 < run.ahead.sum() < len(service) and np.ptp(outcome):
            lead = people.numbers.get(assumed.risk_column or "", people.need)
            estimand = scenario.rules.estimand or "average"
            found.append(
                estimate_priority(run.chance, run.ahead, outcome, service, lead, rng, level, estimand)[0]
            )
    # From the service that lists of this size give, with no outcome drawn and no use of the estimator.
    bounded = queue.bounded()
    gains = Gains.of(bounded, list(bounded.runs()))
    return -gains.effect(assumed) if gains else 0.0, found
