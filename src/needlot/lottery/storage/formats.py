"""Which format a ledger needs. It declares the lowest whose readers cannot misread any of its entries."""

import json

from needlot.lottery.entries import VERSION_KINDS, Entry

FORMATS = (1, 2)
# All that format 1 had. Any other kind of entry or note, or any other term of a version, needs format 2.
_KINDS = {"open", "amend", "slots", "person", "note"}
_TERMS = {"policy", "capacity", "practice", "case_matters", "reason", "key_fingerprint", "scheme"}
_NOTES = {"override", "withdrawal", "correction", "take-up", "household"}


def format_needed(entry: Entry) -> int:
    """People's entries are not opened: what they may hold follows from their version's terms."""
    if entry.kind not in (*VERSION_KINDS, "note"):
        return 1 if entry.kind in _KINDS else 2
    try:
        details = json.loads(entry.details)
        if entry.kind == "note":
            return 1 if details["note"] in _NOTES else 2
        return 1 if details.keys() <= _TERMS and details["policy"]["version"] == 1 else 2
    except (ValueError, KeyError, TypeError, AttributeError):
        # A backup copies a damaged entry too, and leaves it to its verification.
        return 1
