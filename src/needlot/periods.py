"""A length of time, such as 90d, 6m or 2y."""

import re
from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from numpy import datetime64
    from numpy.typing import NDArray

DAYS_A_MONTH = 365.25 / 12
_UNITS = {"d": "day", "m": "month", "y": "year"}
_PATTERN = re.compile(r"([1-9]\d{0,4}) ?(d|days?|m|months?|y|years?)")


@dataclass(frozen=True)
class Duration:
    count: int
    unit: str  # d, m or y

    @classmethod
    def parse(cls, text: str) -> "Duration | None":
        found = _PATTERN.fullmatch(text.strip().lower())
        return cls(int(found[1]), found[2][0]) if found else None

    def __str__(self) -> str:
        return f"{self.count}{self.unit}"

    def describe(self) -> str:
        return f"{self.count:,} {_UNITS[self.unit]}{'' if self.count == 1 else 's'}"

    @property
    def months(self) -> float:
        return {"d": self.count / DAYS_A_MONTH, "m": self.count, "y": 12 * self.count}[self.unit]

    def after(self, days: "NDArray[datetime64]") -> "NDArray[datetime64]":
        """Add this length to each date, in calendar months: a month after 31 January is the end of February."""
        # Imported here, since options use this module and `--help` loads no numerics.
        import numpy as np

        if self.unit == "d":
            return days + np.timedelta64(self.count, "D")
        month = days.astype("datetime64[M]")
        later = month + np.timedelta64(int(self.months), "M")
        last_day = (later + np.timedelta64(1, "M")).astype("datetime64[D]") - np.timedelta64(1, "D")
        return np.minimum(later.astype("datetime64[D]") + (days - month.astype("datetime64[D]")), last_day)
