"""Everything that a user chooses about a problem, checked once."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from needlot.design.assumptions import Effect, Variance
from needlot.design.constraints import Constraint
from needlot.design.focus import subset_columns
from needlot.design.score import Score
from needlot.errors import NeedlotError
from needlot.options import as_column, as_number, as_share, known_options, set_checked
from needlot.tables.cells import MISSING
from needlot.tables.names import fold


@dataclass(frozen=True)
class DesignOptions:
    score: Score
    budget: float
    constraints: Sequence[Constraint] = ()
    fill: bool = False
    gamma: float = 0.01
    always_above: float | None = None
    never_below: float | None = None
    variance: Variance = Variance()
    focus: str | None = None
    risk: str | float | None = None
    effect: Effect = Effect()
    alpha: float = 0.05
    power: float = 0.8
    weight: str | None = None
    group: str | None = None
    drop_missing: bool = False
    missing_group: str | None = None

    @classmethod
    def of(cls, given: dict[str, Any]) -> "DesignOptions":
        return cls(**known_options(cls, given))

    def __post_init__(self) -> None:
        for name, kind in (("score", Score), ("variance", Variance), ("effect", Effect)):
            if not isinstance(getattr(self, name), kind):
                set_checked(self, **{name: kind(getattr(self, name))})
        for name in ("budget", "gamma", "alpha", "power"):
            set_checked(self, **{name: as_share(f"--{name}", getattr(self, name))})
        for name in ("always_above", "never_below"):
            if getattr(self, name) is not None:
                set_checked(self, **{name: as_number("--" + name.replace("_", "-"), getattr(self, name))})
        for name in ("weight", "group"):
            if getattr(self, name) is not None:
                as_column(f"--{name}", getattr(self, name))
        given = [self.constraints] if isinstance(self.constraints, Constraint) else self.constraints or ()
        set_checked(self, constraints=tuple(given))
        if not all(isinstance(constraint, Constraint) for constraint in self.constraints):
            raise NeedlotError("Each constraint must be a Parity, Cost, Quota, Precision or Custom. Wrap it.")
        if not 1e-6 <= self.gamma < 0.5:
            raise NeedlotError(
                f"--gamma is {self.gamma:g}. Give a share from 0.000001 up to, not including, 0.5."
            )
        if self.power <= self.alpha:
            raise NeedlotError(
                f"--power is {self.power:g}. It must exceed --alpha, {self.alpha:g}; 0.8 is usual."
            )
        if self.risk is not None and not isinstance(self.risk, str):
            set_checked(self, risk=as_share("--base-rate", self.risk))
        if self.risk is not None and self.effect.outcome_sd is not None:
            raise NeedlotError("A risk is for a yes/no outcome, --outcome-sd for a continuous one. Give one.")
        if self.missing_group is not None and fold(self.missing_group) in MISSING:
            raise NeedlotError(
                f"--missing-group {self.missing_group!r} itself reads as missing. Try Unknown."
            )
        subset_columns(self.focus)

    @property
    def policy_groups(self) -> list[str]:
        named = [name for constraint in self.constraints for name in constraint.group_columns()]
        return list(dict.fromkeys([*named, *subset_columns(self.focus)]))

    @property
    def group_columns(self) -> list[str]:
        """Every column of groups; the first is the one that results are shown by."""
        return list(dict.fromkeys([*filter(None, [self.group]), *self.policy_groups]))

    @property
    def number_columns(self) -> list[str]:
        named = [name for constraint in self.constraints for name in constraint.number_columns()]
        risk = [self.risk] if isinstance(self.risk, str) else []
        return list(dict.fromkeys([*named, *risk, *(self.variance.columns or ())]))
