"""Which effect a study is for: what its design minimises, and how much each person counts in it."""

from dataclasses import dataclass
from typing import TypeAlias

from needlot.arrays import Values
from needlot.policy.outcome import Outcome
from needlot.policy.people import People
from needlot.solver.features import Overlap, VarianceBound


@dataclass(frozen=True)
class AverageEffect:
    """The paper's estimand: everyone counts alike."""

    def objective(self, outcome: Outcome, people: People) -> VarianceBound:
        return VarianceBound(*outcome.weights(people))

    def columns(self, outcome: Outcome) -> list[str]:
        return []

    def weight(self, p: Values) -> Values:
        return 1.0


@dataclass(frozen=True)
class MarginEffect:
    """The gain from each added place, were everyone's odds raised a little."""

    def objective(self, outcome: Outcome, people: People) -> Overlap:
        # Only the shape of the fall matters. Without its size, prices are alike in any units.
        return Overlap(outcome.fall(people) / (outcome.take_up * outcome.effect_scale))

    def columns(self, outcome: Outcome) -> list[str]:
        return [outcome.risk_column] if outcome.risk_column else []

    def weight(self, p: Values) -> Values:
        return p * (1 - p)


Estimand: TypeAlias = AverageEffect | MarginEffect
