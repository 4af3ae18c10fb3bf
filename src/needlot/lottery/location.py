"""Tell a ledger from a table, without loading a database driver."""

import os
import re
from contextlib import suppress
from pathlib import Path


def is_url(location: object) -> bool:
    return isinstance(location, str) and re.match(r"[A-Za-z][\w+]+://", location) is not None


def is_ledger(location: object) -> bool:
    if isinstance(location, str | os.PathLike) and not is_url(location):
        with suppress(OSError, ValueError):
            if (path := Path(location).expanduser()).is_file():
                with path.open("rb") as stream:
                    return stream.read(15) == b"SQLite format 3"
    return is_url(location)
