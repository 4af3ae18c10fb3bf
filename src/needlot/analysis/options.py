"""Everything that a user chooses about an analysis, checked once."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from needlot.analysis.targets import Estimand
from needlot.errors import NeedlotError
from needlot.options import Message
from needlot.options import analysis as opt
from needlot.options.arguments import check_fields
from needlot.periods import Length
from needlot.tables import Data


@dataclass(frozen=True)
class AnalysisOptions:
    outcome: str
    offered: str
    probability: str | float
    covariates: Sequence[str]
    score: str | None
    outcomes: Data | None = field(repr=False)
    id: str | None
    loose_ids: bool
    absent_is_zero: bool
    outcome_range: tuple[float, float] | None
    received: str | None
    cluster: str | None
    by: Sequence[str]
    missing_group: str | None
    focus: str | None
    model: Any
    level: float
    seed: int
    simulated: bool
    within: Length | None = None

    def __post_init__(self) -> None:
        check_fields(self, opt.PLAIN)
        if not all(part.strip() for part in self.focus_parts):
            raise NeedlotError(
                Message("{} is {!r}. Write COLUMN=VALUE, margin or everyone.", opt.FOCUS, self.focus)
            )

    @property
    def _focus_word(self) -> str:
        return "everyone" if self.focus is None else self.focus.strip().lower()

    @property
    def estimand(self) -> Estimand:
        return "margin" if self._focus_word == "margin" else "average"

    @property
    def focus_parts(self) -> tuple[str, ...]:
        return () if self._focus_word in ("everyone", "margin") else str(self.focus).partition("=")[::2]
