"""The agency whose name, words and clock the notices carry."""

import datetime
import re
from dataclasses import dataclass, field
from zoneinfo import ZoneInfo

from needlot.lottery import clock

_RIGHT_TO_LEFT = {
    "ar",
    "arc",
    "ckb",
    "dv",
    "fa",
    "he",
    "iw",
    "ks",
    "prs",
    "ps",
    "rhg",
    "sd",
    "syr",
    "ug",
    "ur",
    "yi",
}
_RIGHT_TO_LEFT_SCRIPTS = {"adlm", "arab", "hebr", "nkoo", "rohg", "syrc", "thaa"}


@dataclass(frozen=True)
class Agency:
    """With nothing given, notices are in needlot's words and in the server's local time.

    `words` has the agency's own text for each standing: a headline, and then any further lines.
    """

    name: str = ""
    contact: str = ""
    appeal: str = ""
    language: str = "en"
    zone: ZoneInfo | None = None
    date_format: str = ""
    words: dict[str, str] = field(default_factory=dict)

    @property
    def direction(self) -> str:
        language, *rest = self.language.lower().split("-")
        if rest and len(rest[0]) == 4 and rest[0].isalpha():
            return "rtl" if rest[0] in _RIGHT_TO_LEFT_SCRIPTS else "ltr"
        return "rtl" if language in _RIGHT_TO_LEFT else "ltr"

    def local(self, time: str) -> datetime.datetime:
        """A ledger's time, on the agency's clock."""
        return datetime.datetime.fromisoformat(time).astimezone(self.zone)

    def today(self) -> datetime.date:
        return clock.now().astimezone(self.zone).date()

    def day(self, day: datetime.date) -> str:
        """As the agency writes a day. Only English has its months named."""
        if not self.date_format and self.language.lower().partition("-")[0] == "en":
            return f"{day.day} {day:%B %Y}"
        parts = {"YYYY": f"{day.year}", "MM": f"{day.month:02}", "DD": f"{day.day:02}"}
        return re.sub("|".join(parts), lambda found: parts[found[0]], self.date_format or "YYYY-MM-DD")

    def moment(self, time: str) -> str:
        """A ledger's time as the local day and hour, with the zone named."""
        local = self.local(time)
        zone = local.tzname() or ""
        if not zone[:1].isalpha():  # many zones have no letters of their own, only "+03"
            zone = self.zone.key if self.zone else f"UTC{zone}"
        return f"{self.day(local.date())}, {local:%H:%M} {zone}"
