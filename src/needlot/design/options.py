"""Everything that a user chooses about a problem, checked once."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

from needlot.design.assumptions import Effect, Variance
from needlot.design.constraints import Constraint
from needlot.design.focus import subset_columns
from needlot.design.score import Score
from needlot.errors import NeedlotError
from needlot.names import fold
from needlot.options import Message
from needlot.options import design as opt
from needlot.options.arguments import check_fields, refuse_unknown, set_checked
from needlot.tables.cells import MISSING


@dataclass(frozen=True)
class DesignOptions:
    score: Score
    budget: float
    constraints: Sequence[Constraint]
    fill: bool
    gamma: float
    always_above: float | None
    never_below: float | None
    variance: Variance
    focus: str | None
    risk: str | float | None
    effect: Effect
    alpha: float
    power: float
    weight: str | None
    group: str | None
    drop_missing: bool
    missing_group: str | None
    risk_from: str | None
    household: str | None
    places: float | None
    arrivals: float | None
    years: float | None

    @classmethod
    def of(cls, **given: Any) -> "DesignOptions":
        """From `Problem`'s arguments. What is left out, or None, takes its default."""
        names = [field.name for field in fields(cls)]
        refuse_unknown(given, names)
        return cls(**{name: given.get(name) for name in names})  # type: ignore[arg-type]

    def __post_init__(self) -> None:
        for name, kind in (("score", Score), ("variance", Variance), ("effect", Effect)):
            if not isinstance(value := getattr(self, name), kind):
                set_checked(self, **{name: kind(value)})
        check_fields(self, (*opt.PLAIN, opt.GROUP))
        given = [self.constraints] if isinstance(self.constraints, Constraint) else self.constraints or ()
        set_checked(self, constraints=tuple(given))
        if not all(isinstance(constraint, Constraint) for constraint in self.constraints):
            raise NeedlotError("Each constraint must be a Parity, Cost, Quota, Precision or Custom. Wrap it.")
        if not 1e-6 <= self.gamma < 0.5:
            raise NeedlotError(
                Message(
                    "{} is {:g}. Give a share from 0.000001 up to, not including, 0.5.", opt.GAMMA, self.gamma
                )
            )
        if self.power <= self.alpha:
            raise NeedlotError(
                Message(
                    "{} is {:g}. It must exceed {}, {:g}; 0.8 is usual.",
                    opt.POWER,
                    self.power,
                    opt.ALPHA,
                    self.alpha,
                )
            )
        if self.risk is not None and not isinstance(self.risk, str):
            set_checked(self, risk=opt.BASE_RATE.check(self.risk))
        if self.risk is not None and self.effect.outcome_sd is not None:
            raise NeedlotError(
                Message("A risk is for a yes/no outcome, {} for a continuous one. Give one.", opt.OUTCOME_SD)
            )
        if self.missing_group is not None and fold(self.missing_group) in MISSING:
            raise NeedlotError(
                Message(
                    "{} {!r} itself reads as missing. Try Unknown.", opt.MISSING_GROUP, self.missing_group
                )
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
