"""The effects that a study can aim for. Each gives the design's objective and each person's weight."""

from dataclasses import dataclass
from typing import TypeAlias

from needlot.arrays import Values
from needlot.policy.outcome import Outcome
from needlot.policy.people import ScoredPeople
from needlot.solver.features import Overlap, VarianceBound


@dataclass(frozen=True)
class AverageEffect:
    """The average treatment effect, in which everyone has the same weight."""

    def objective(self, outcome: Outcome, people: ScoredPeople) -> VarianceBound:
        return VarianceBound(*outcome.weights(people))

    def columns(self, outcome: Outcome) -> list[str]:
        return []

    def weight(self, p: Values) -> Values:
        return 1.0


@dataclass(frozen=True)
class MarginEffect:
    """The gain from each added place, if everyone's odds were raised a little."""

    def objective(self, outcome: Outcome, people: ScoredPeople) -> Overlap:
        # Divide out the effect's size, so that the prices do not depend on the outcome's units.
        return Overlap(outcome.fall(people) / (outcome.take_up * outcome.effect_scale))

    def columns(self, outcome: Outcome) -> list[str]:
        return [outcome.risk_column] if outcome.risk_column else []

    def weight(self, p: Values) -> Values:
        return p * (1 - p)


Estimand: TypeAlias = AverageEffect | MarginEffect
