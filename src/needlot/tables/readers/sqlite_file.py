"""Detect SQLite files."""

import os
import sqlite3
from contextlib import closing
from pathlib import Path, PurePath
from urllib.parse import quote


def sqlite_uri(path: PurePath) -> str:
    """Return SQLite's URI for an absolute path. It allows no host, so a Windows share's server stays in the path."""
    text = path.as_posix()
    return "file://" + quote(os.fsencode(text if text.startswith("/") else "/" + text), safe="/:")


def is_sqlite(path: Path) -> bool:
    """Ask SQLite to check. Opening and closing the file ourselves would release the locks of other threads."""
    try:
        # Immutable, so that it waits for no writer and touches no journal.
        connection = sqlite3.connect(sqlite_uri(path.absolute()) + "?immutable=1&mode=ro", uri=True)
    except sqlite3.OperationalError:
        return False
    with closing(connection):
        try:
            return connection.execute("pragma page_count").fetchone()[0] > 0
        except sqlite3.DatabaseError as error:
            # A damaged or half-written database still counts.
            return error.sqlite_errorcode != sqlite3.SQLITE_NOTADB
