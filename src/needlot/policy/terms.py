"""The quantities that limits constrain, in a form that a policy can store and apply to a new person."""

from collections.abc import Callable, Mapping
from typing import Annotated, Any, Literal, TypeAlias

import numpy as np
from pydantic import Field

from needlot.arrays import Floats, Values
from needlot.errors import NeedlotError
from needlot.policy.outcome import Outcome
from needlot.policy.people import ScoredPeople, Subset
from needlot.policy.stored import StoredModel
from needlot.solver.features import Convex, Linear, VarianceBound

UserFunction: TypeAlias = Callable[[Floats, dict[str, np.ndarray]], Any]
Functions: TypeAlias = Mapping[str, UserFunction]

# A user's function is recognised by its values at these chances. Stored policies hold them: never change these.
_PROBE_CHANCES = (0.2, 0.5, 0.9)


class ChanceTerm(StoredModel):
    """The chance, optionally multiplied by need or by a column, and optionally split by the groups of `by`."""

    kind: Literal["chance"] = "chance"
    times_need: bool = False
    times_column: str | None = None
    by: str | None = None

    def feature(self, people: ScoredPeople, outcome: Outcome, functions: Functions) -> Linear:
        times: Values = people.need if self.times_need else 1.0
        if self.times_column is not None:
            times = people.numbers[self.times_column]
        if self.by is None:
            return Linear(times)
        return Linear(times, people.groups[self.by].codes, len(people.groups[self.by].names))


class VarianceTerm(StoredModel):
    """The variance of the effect within a subset."""

    kind: Literal["variance"] = "variance"
    within: Subset

    def feature(self, people: ScoredPeople, outcome: Outcome, functions: Functions) -> VarianceBound:
        inside = self.within.holds(people).astype(float)
        without, offered = outcome.weights(people)
        return VarianceBound(without * inside, offered * inside)


class FunctionTerm(StoredModel):
    """A user's function, stored by name. Its values for a made-up person, the `probe`, detect a changed function."""

    kind: Literal["function"] = "function"
    name: str
    columns: tuple[str, ...]
    probe: dict[str, float | str]
    probe_values: tuple[float, ...] = ()

    def feature(self, people: ScoredPeople, outcome: Outcome, functions: Functions) -> Convex:
        return Convex(self._checked_function(functions), {name: people.column(name) for name in self.columns})

    def probed(self, functions: Functions) -> tuple[float, ...]:
        """Evaluate the function for the probe, at three fixed chances."""
        columns = {name: np.full(len(_PROBE_CHANCES), value) for name, value in self.probe.items()}
        return tuple(self._checked_function(functions)(np.array(_PROBE_CHANCES), columns).tolist())

    def _checked_function(self, functions: Functions) -> Callable[[Floats, dict[str, np.ndarray]], Floats]:
        def call(p: Floats, columns: dict[str, np.ndarray]) -> Floats:
            try:
                values = np.asarray(functions[self.name](p, columns), dtype=float)
            except Exception as error:
                raise NeedlotError(
                    f"The function of limit {self.name!r} failed with {error!r}. It is called as "
                    "function(p, columns), with arrays, and sees only the columns that the limit lists."
                ) from error
            if values.shape != p.shape or not np.isfinite(values).all():
                raise NeedlotError(
                    f"The function of limit {self.name!r} must give one finite number a person."
                )
            return values

        return call


Term: TypeAlias = Annotated[ChanceTerm | VarianceTerm | FunctionTerm, Field(discriminator="kind")]
