"""Tell a ledger from a table, without loading SQLAlchemy."""

import os
import re
from contextlib import suppress
from pathlib import Path

from needlot.tables.readers.sqlite_file import is_sqlite


class LedgerBase:
    """The base of `Ledger`, by which one is known before its module is loaded."""


def is_url(location: object) -> bool:
    return isinstance(location, str) and re.match(r"[A-Za-z][\w+]+://", location) is not None


def is_ledger(location: object) -> bool:
    if isinstance(location, str | os.PathLike) and not is_url(location):
        with suppress(OSError, ValueError):
            if (path := Path(os.path.expanduser(location))).is_file():
                return is_sqlite(path)
    return is_url(location) or isinstance(location, LedgerBase)
