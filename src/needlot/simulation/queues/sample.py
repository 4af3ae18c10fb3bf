"""The effect and variance of a waiting list's estimate, from simulated service. docs/method.md has the formula."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from needlot.arrays import Floats, Values
from needlot.policy.outcome import Outcome
from needlot.policy.people import ScoredPeople
from needlot.simulation.queues.runs import QueueRun, QueueSimulator

# The formula is averaged over about this many people, spread evenly by need.
_KEPT = 20_000


@dataclass(frozen=True)
class ServiceByArm:
    """Simulated people in the estimate: their chance of being ahead, weight, and mean service in each arm."""

    people: ScoredPeople
    chance: Floats
    weight: Floats  # sums to one
    behind: Floats
    ahead: Floats

    @classmethod
    def of(cls, queue: QueueSimulator, runs: Sequence[QueueRun]) -> "ServiceByArm | None":
        """Pool the runs. Return None if one arm is always empty."""
        rows = np.concatenate([run.rows[run.used] for run in runs])
        service = np.concatenate([run.served.service[run.used] for run in runs])
        q, ahead = np.concatenate([run.chance for run in runs]), np.concatenate([run.ahead for run in runs])
        if ahead.all() or not ahead.any():
            return None
        need = queue.cohort.need[rows]
        decile = np.searchsorted(np.quantile(need, np.arange(1, 10) / 10), need)
        weight = np.broadcast_to(queue.scenario.rules.estimand_weight(q), len(q))

        def by_decile(counts: Floats) -> Floats:
            total, served = np.bincount(decile, counts), np.bincount(decile, counts * service)
            overall = np.full(len(total), served.sum() / total.sum())
            return np.divide(served, total, out=overall, where=total > 0)

        kept = np.argsort(rows, kind="stable")[:: len(rows) // _KEPT + 1]
        return cls(
            queue.cohort.people.take(rows[kept]),
            q[kept],
            weight[kept] / weight[kept].sum(),
            by_decile(weight * ~ahead / (1 - q))[decile[kept]],
            by_decile(weight * ahead / q)[decile[kept]],
        )

    def mean(self, values: Values) -> float:
        return float((self.weight * values).sum())

    @property
    def service_gained(self) -> float:
        return self.mean(self.ahead - self.behind)

    def fall(self, outcome: Outcome, service: Values) -> Values:
        """Return the fall in each person's expected outcome from this much service."""
        return outcome.fall(self.people) / outcome.take_up * service

    def effect(self, outcome: Outcome) -> float:
        """Return the mean fall in the outcome from being ahead of the line."""
        return self.mean(self.fall(outcome, self.ahead - self.behind))

    def rates(self, outcome: Outcome) -> tuple[float, float] | None:
        """The outcome's rate behind the line and ahead of it."""
        if not outcome.is_binary:
            return None
        behind = self.mean(outcome.risk(self.people) - self.fall(outcome, self.behind))
        return behind, behind - self.effect(outcome)

    def relative_variance(self, outcome: Outcome) -> float | None:
        """Return the variance divided by the squared effect, or None if priority has no benefit."""
        if (effect := self.effect(outcome)) <= 0:
            return None
        each = outcome.moments(self.people, self.ahead)[0] / self.chance
        each = each + outcome.moments(self.people, self.behind)[0] / (1 - self.chance)
        if outcome.gives_sample_size:
            each = each + (self.fall(outcome, self.ahead - self.behind) - effect) ** 2
        return len(self.weight) * self.mean(self.weight * each) / effect**2
