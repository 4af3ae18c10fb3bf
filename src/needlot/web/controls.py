"""The explorer's controls, and the problem that they describe."""

import re
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from needlot.design.constraints import Parity
from needlot.design.options import DesignOptions
from needlot.design.score import Score
from needlot.errors import NeedlotError
from needlot.options import as_share

LABELS = {
    "score": "Score",
    "group": "Group",
    "budget": "Budget",
    "targeting": "Targeting",
    "parity": "Parity",
    "tolerance": "Gap allowed",
    "effect": "Effect size",
    "gamma": "Least chance (%)",
    "base-rate": "Base rate (%)",
    "weight": "Counts",
    "score-range": "Score range",
    "low-is-needy": "A low score means high need",
    "fill": "Use every place",
    "drop-missing": "Leave out rows with a missing value",
    "missing-group": "Group for those with none",
    "sheet": "Sheet",
    "encoding": "Encoding",
    "decimal": "Decimal mark",
}


def in_page_words(text: str) -> str:
    """A message with each flag as the label of its control."""

    def label(flag: re.Match[str]) -> str:
        return f"\u201c{LABELS[flag[1]]}\u201d" if flag[1] in LABELS else f"{flag[0]} (on the command line)"

    return re.sub(r"(?<![\w'\"-])--([a-z]+(?:-[a-z]+)*)(?: COLUMN)?", label, text)


@dataclass(frozen=True)
class Controls:
    """The controls' values by name, as typed. Shares are typed as percentages."""

    typed: dict[str, str]

    def text(self, name: str) -> str | None:
        return self.typed.get(name) or None

    def share(self, name: str, usual: str | None = None) -> Any:
        text = self.typed.get(name, usual)
        if not text and usual:
            raise NeedlotError(f"--{name} is empty. Give a percentage, such as {usual}.")
        return text.removesuffix("%") + "%" if text else None

    @property
    def targeting(self) -> float:
        return as_share("--targeting", self.share("targeting", "90"), zero=True, one=True)

    @cached_property
    def options(self) -> DesignOptions:
        score, group, parity, span = map(self.text, ("score", "group", "parity", "score-range"))
        if score is None:
            raise NeedlotError("Choose the column of need scores, under --score.")
        if parity and not group:
            raise NeedlotError("Parity is between groups. Choose their column, under --group.")
        ends: Any = span and tuple(span.split(":"))
        rate = self.share("base-rate")
        return DesignOptions(
            score=Score(score, ends, "low-is-needy" in self.typed),
            budget=self.share("budget", "30"),
            constraints=[Parity(group, parity, self.share("tolerance", "1"))] if group and parity else [],
            fill="fill" in self.typed,
            gamma=self.share("gamma", "1"),
            risk=rate and as_share("--base-rate", rate),
            effect=self.share("effect", "10"),
            weight=self.text("weight"),
            group=group,
            drop_missing="drop-missing" in self.typed,
            missing_group=self.text("missing-group"),
        )
