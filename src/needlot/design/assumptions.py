"""Assumptions about the effect and the outcome's variances."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from needlot import words
from needlot.options import design as opt
from needlot.options import input_error
from needlot.options.arguments import set_frozen_fields
from needlot.options.kinds import POSITIVE, Number, Share


@dataclass(frozen=True)
class Effect:
    """The effect that the study should be able to detect.

    Args:
        size: For a yes/no outcome, the share by which risk falls ("proportional"), or the average fall
            itself (the other shapes). With `outcome_sd`, a change in the outcome's units.
        shape: Who gains most: "proportional" (to risk), "u-shaped" or "constant".
        outcome_sd: The standard deviation of a continuous outcome.
        take_up: The share of those offered a place who take it.

    Example:
        >>> import needlot as nl
        >>> nl.Effect("20%", take_up="80%").describe()
        'a 20% fall in the bad outcome among the 80% who take up an offer'
    """

    size: float = opt.EFFECT.default
    shape: str = opt.EFFECT_SHAPE.default
    outcome_sd: float | None = None
    take_up: float = opt.TAKE_UP.default

    if TYPE_CHECKING:
        # A share may be given as "30%", and is a number once checked.
        def __init__(
            self,
            size: float | str = ...,
            shape: str = ...,
            outcome_sd: float | None = ...,
            take_up: float | str = ...,
        ) -> None: ...

    def __post_init__(self) -> None:
        set_frozen_fields(self, shape=opt.EFFECT_SHAPE.check(self.shape))
        set_frozen_fields(self, take_up=opt.TAKE_UP.check(self.take_up))
        if self.outcome_sd is None:
            set_frozen_fields(self, size=Share(one=True).check(opt.EFFECT, opt.EFFECT.check(self.size)))
            return
        if self.shape == "u-shaped":
            raise input_error(
                "A u-shaped effect needs a yes/no outcome. Leave out {} or the shape.", opt.OUTCOME_SD
            )
        size = POSITIVE.check(opt.EFFECT, abs(Number().check(opt.EFFECT, self.size)))
        set_frozen_fields(self, size=size, outcome_sd=opt.OUTCOME_SD.check(self.outcome_sd))

    def describe(self) -> str:
        """Describe the effect in words, as a policy's plan records it."""
        if self.outcome_sd is not None:
            text = f"a change of {self.size:.3g} in the outcome"
        elif self.shape == "proportional":
            text = f"a {100 * self.size:.3g}% fall in the bad outcome"
        else:
            text = f"a fall of {100 * self.size:.3g} points in the bad outcome ({self.shape})"
        return text + describe_take_up(self.take_up)


def describe_take_up(take_up: float) -> str:
    return f" among the {words.share(take_up)} who take up an offer" if take_up < 1 else ""


@dataclass(frozen=True)
class Variance:
    """What is known of the outcome's variances. docs/method.md defines the models.

    Args:
        model: "agnostic", "baseline", "no-harm" or "known".
        ratio: For "baseline", the variance with an offer over that without.
        columns: For "known", the columns of each person's variance without and with an offer.

    Example:
        >>> import needlot as nl
        >>> problem = nl.Problem(nl.demo_cohort(), "risk", 0.3, variance=nl.Variance("baseline", ratio=0.9))
    """

    model: str = opt.VARIANCE.default
    ratio: float | None = None
    columns: tuple[str, str] | None = None

    def __post_init__(self) -> None:
        set_frozen_fields(self, model=opt.VARIANCE.check(self.model))
        if self.ratio is not None:
            set_frozen_fields(self, ratio=opt.VARIANCE_RATIO.check(self.ratio))
            if self.model != "baseline":
                raise input_error(
                    "{} belongs to the baseline model. Set {} to baseline.", opt.VARIANCE_RATIO, opt.VARIANCE
                )
        if self.columns is not None:
            set_frozen_fields(self, columns=opt.VARIANCE_COLUMNS.check(self.columns))
            if self.model != "known" or len(self.columns) != 2:
                raise input_error(
                    "{} takes two columns, without and with an offer. Give both, and set {} to known.",
                    opt.VARIANCE_COLUMNS,
                    opt.VARIANCE,
                )
