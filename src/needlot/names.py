"""Compare, quote and suggest the names and labels that people type."""

import difflib
import unicodedata
from collections.abc import Iterable, Sequence

_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200c\u200d\u2060\ufeff\u00ad\u200e\u200f"))


def fold(text: str) -> str:
    """Normalise text for comparison: ignore case, spacing and invisible characters."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).translate(_INVISIBLE)
    return "".join(text.casefold().split())


def quoted(value: object) -> str:
    """Quote a user's value for a message, shortened to 60 characters."""
    text = str(value)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listed(names: Iterable[object], most: int = 12) -> str:
    """Quote the first `most` names, and say how many more there are."""
    shown = [quoted(name) for name in names]
    more = f" and {len(shown) - most:,} more" if len(shown) > most else ""
    return ", ".join(shown[:most]) + more


def suggestion(name: str, choices: Sequence[str]) -> str:
    """Return " Did you mean ...?" with the closest choice, or an empty string if none is close."""
    by_key = {fold(choice): choice for choice in choices}
    close = difflib.get_close_matches(fold(name), by_key, n=1, cutoff=0.6)
    close = close or [key for key in by_key if fold(name) and fold(name) in key][:1]
    return f" Did you mean {quoted(by_key[close[0]])}?" if close else ""
