"""What the commands say of a day that is implausible, or that lies ahead."""

import datetime
from collections.abc import Iterable

from needlot.errors import FieldError
from needlot.lottery.rules.decide import MOST_DAYS_AHEAD, MOST_YEARS_BACK

PLAUSIBLE_DAYS = (
    f"A ledger takes no day more than {MOST_DAYS_AHEAD} days ahead, or {MOST_YEARS_BACK} years back. Nothing was "
    "recorded. Correct the date."
)


def implausible(day: datetime.date | None, row: int | None = None) -> FieldError:
    return FieldError(f"The date is {day}. {PLAUSIBLE_DAYS}", "date", PLAUSIBLE_DAYS, row)


def future_warnings(days: Iterable[datetime.date | None], today: datetime.date) -> list[str]:
    latest = max(filter(None, days), default=today)
    return [f"The date {latest} lies in the future. It is recorded as given."] if latest > today else []
