"""Everything that a user chooses about an analysis, checked once."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from needlot.errors import NeedlotError
from needlot.options import as_column, as_count, as_names, as_range, as_share, set_checked
from needlot.tables import Data


@dataclass(frozen=True)
class AnalysisOptions:
    outcome: str
    offered: str = "offered"
    probability: str | float = "probability"
    covariates: Sequence[str] = ()
    score: str | None = None
    outcomes: Data = field(default=None, repr=False)
    id: str | None = None
    loose_ids: bool = False
    absent_is_zero: bool = False
    outcome_range: tuple[float, float] | None = None
    received: str | None = None
    cluster: str | None = None
    by: Sequence[str] = ()
    missing_group: str | None = None
    focus: str | None = None
    model: Any = None
    level: float = 0.95
    seed: int = 0
    simulated: bool = False

    def __post_init__(self) -> None:
        for name in ("outcome", "offered"):
            as_column(f"--{name}", getattr(self, name))
        for name in ("score", "id", "received", "cluster", "focus"):
            if getattr(self, name) is not None:
                as_column(f"--{name}", getattr(self, name))
        if not isinstance(self.probability, str) or self.probability.strip("0123456789.% ") == "":
            set_checked(self, probability=as_share("--probability", self.probability))
        set_checked(self, covariates=tuple(as_names(self.covariates)), by=tuple(as_names(self.by)))
        set_checked(
            self, level=as_share("--level", self.level), seed=as_count("--seed", self.seed, 0, 2**32 - 1)
        )
        if self.outcome_range is not None:
            set_checked(self, outcome_range=as_range("--outcome-range", self.outcome_range, "0:365"))
        if self.focus not in (None, "everyone") and not all(part.strip() for part in self.focus_parts):
            raise NeedlotError(f"--focus is {self.focus!r}. Write COLUMN=VALUE, or everyone.")

    @property
    def focus_parts(self) -> tuple[str, ...]:
        return () if self.focus in (None, "everyone") else str(self.focus).partition("=")[::2]
