"""An agency's settings for its notices: its name, wording, time zone and date format."""

import datetime
import re
from dataclasses import dataclass, field

_RIGHT_TO_LEFT = re.compile("ar|arc|ckb|dv|fa|he|iw|ks|prs|ps|rhg|sd|syr|ug|ur|yi")
_RIGHT_TO_LEFT_SCRIPTS = {"adlm", "arab", "hebr", "nkoo", "rohg", "syrc", "thaa"}


@dataclass(frozen=True)
class Agency:
    """With nothing given, notices are in needlot's words. `zone` is the ledger's.

    `words` has the agency's own text for each standing: a headline, and then any further lines.
    """

    name: str = ""
    contact: str = ""
    appeal: str = ""
    language: str = "en"
    zone: datetime.tzinfo | None = None
    date_format: str = ""
    words: dict[str, str] = field(default_factory=dict)
    receipt: str = ""  # what the receipt is for

    @property
    def direction(self) -> str:
        language, *rest = self.language.lower().split("-")
        if rest and len(rest[0]) == 4 and rest[0].isalpha():
            return "rtl" if rest[0] in _RIGHT_TO_LEFT_SCRIPTS else "ltr"
        return "rtl" if _RIGHT_TO_LEFT.fullmatch(language) else "ltr"

    def local(self, time: str) -> datetime.datetime:
        """Convert a ledger's timestamp to the agency's time zone."""
        return datetime.datetime.fromisoformat(time).astimezone(self.zone)

    def day(self, day: datetime.date) -> str:
        """Format a day. Months are named only in English, and only if no date format is set."""
        if not self.date_format and self.language.lower().partition("-")[0] == "en":
            return f"{day.day} {day:%B %Y}"
        parts = {"YYYY": f"{day.year}", "MM": f"{day.month:02}", "DD": f"{day.day:02}"}
        return re.sub("|".join(parts), lambda found: parts[found[0]], self.date_format or "YYYY-MM-DD")

    def moment(self, time: str) -> str:
        """Format a ledger's timestamp as the local day and time, with the zone's name."""
        local = self.local(time)
        zone = local.tzname() or ""
        if not zone[:1].isalpha():  # many zones have no letters of their own, only "+03"
            zone = str(self.zone) if self.zone else f"UTC{zone}"
        return f"{self.day(local.date())}, {local:%H:%M} {zone}"
