"""What a backup has to say."""

from pathlib import Path

from needlot import words
from needlot.lottery.audit.verify import Verification
from needlot.options import Message
from needlot.options import lottery as opt
from needlot.report.common.summary import Summary


def backup_summary(checked: Verification, copy: str, key: Path | None, key_sought: Path | None) -> Summary:
    """`key` is the ledger's key, and `key_sought` is where the copy looks for it."""
    if not checked.ok:
        return Summary([*checked.summary().parts, "No backup was made. Keep the earlier ones."])
    finding = Message("The copy looks for it at {}. Put it there, or name it with {}.", key_sought, opt.KEY)
    lines = [
        f"Copied the ledger and its tokens to {copy}, and verified the copy: {checked.entries:,} "
        f"{'entry' if checked.entries == 1 else 'entries'}, {words.people(checked.people)}.",
        f"The key, {key}, is not in the copy, so back it up apart. "
        + ("The copy looks for it in the same place." if key == key_sought else finding),
        "Never draw from both the ledger and its copy.",
        f"Head: {checked.head}",
    ]
    return Summary([*[words.PRACTICE] * checked.practice, *lines])
