"""What a user assumes of the study: the effect, and the outcome's variances."""

from dataclasses import dataclass

from needlot import words
from needlot.errors import NeedlotError
from needlot.options import as_choice, as_column, as_number, as_share, set_checked

MODELS = ("agnostic", "baseline", "no-harm", "known")
SHAPES = ("proportional", "u-shaped", "constant")


@dataclass(frozen=True)
class Effect:
    """The effect that the study should be able to detect.

    For a yes/no outcome `size` is the share by which risk falls (`proportional`), or the average fall itself
    (`u-shaped`, `constant`). With `outcome_sd` the outcome is continuous and `size` is in its units.
    `take_up` is the share of those offered a place who take it.
    """

    size: float = 0.1
    shape: str = "proportional"
    outcome_sd: float | None = None
    take_up: float = 1.0

    def __post_init__(self) -> None:
        set_checked(self, shape=as_choice("--effect-shape", self.shape, SHAPES))
        set_checked(self, take_up=as_share("--take-up", self.take_up, one=True))
        if self.outcome_sd is None:
            set_checked(self, size=as_share("--effect", self.size, one=True))
            return
        if self.shape == "u-shaped":
            raise NeedlotError(
                "A u-shaped effect needs a yes/no outcome. Leave out --outcome-sd or the shape."
            )
        size = as_number("--effect", abs(as_number("--effect", self.size)), 0, above=True)
        set_checked(self, size=size, outcome_sd=as_number("--outcome-sd", self.outcome_sd, 0, above=True))

    def describe(self) -> str:
        """The effect in words, as a policy's plan records it."""
        if self.outcome_sd is not None:
            text = f"a change of {self.size:.3g} in the outcome"
        elif self.shape == "proportional":
            text = f"a {100 * self.size:.3g}% fall in the bad outcome"
        else:
            text = f"a fall of {100 * self.size:.3g} points in the bad outcome ({self.shape})"
        if self.take_up < 1:
            text += f" among the {words.share(self.take_up)} who take up an offer"
        return text


@dataclass(frozen=True)
class Variance:
    """A variance model. `baseline` may take a `ratio`; `known` may take `columns` (without, with an offer)."""

    model: str = "agnostic"
    ratio: float | None = None
    columns: tuple[str, str] | None = None

    def __post_init__(self) -> None:
        set_checked(self, model=as_choice("--variance", self.model, MODELS))
        if self.ratio is not None:
            set_checked(self, ratio=as_number("--variance-ratio", self.ratio, 0, above=True))
            if self.model != "baseline":
                raise NeedlotError("--variance-ratio belongs to the baseline model. Add --variance baseline.")
        if self.columns is not None:
            set_checked(self, columns=tuple(as_column("--variance-columns", name) for name in self.columns))
            if self.model != "known" or len(self.columns) != 2:
                raise NeedlotError(
                    "--variance-columns takes two columns, WITHOUT,WITH, and --variance known."
                )
