"""Copy a ledger while draws go on. The copy is made aside, verified, and only then put in its place."""

import os
import secrets
import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

from needlot.errors import NeedlotError, StorageError
from needlot.lottery.audit.verify import Verification, damaged, verify
from needlot.lottery.credentials import sessions
from needlot.lottery.storage import keys, queue
from needlot.lottery.storage.journal import Journal
from needlot.lottery.storage.location import is_url
from needlot.lottery.storage.store import TOKENS, Store, append, declared_format, raise_format
from needlot.tables.writing import PathLike, expand_home

# SQLite takes a file with a database's name and one of these endings for part of that database.
_COMPANIONS = ("-journal", "-wal", "-shm")


def backup(journal: Journal, out: PathLike) -> Verification:
    """Copy a ledger and its tokens to a new SQLite file, or into a PostgreSQL database that has no ledger.

    If the verification that is returned has failed, there is no copy.
    """
    key = journal.key
    with _draft_for(out) as draft, closing(Store(draft)) as copy:
        try:
            damage = _snapshot(journal, draft)
        except StorageError as error:
            return damaged(error)
        found = verify(copy, key, journal.functions, known_damage=damage, rebuild_queue=True)
        if found and is_url(out):
            _copy_rows(copy, journal.key_fingerprint, out, with_queue=journal.version.order is not None)
            with closing(Store(out)) as restored:
                if not (loaded := verify(restored, key, journal.functions, found.head)):
                    raise StorageError(
                        f"The ledger is sound, but its copy in {restored.name} fails at entry "
                        f"{loaded.first_bad_entry}: {loaded.problem}. Drop that database, and use another."
                    )
        elif found:
            with copy.writing() as connection:
                sessions.begin_era(connection)
            copy.close()
            _put_in_place(draft, expand_home(out))
    return found


@contextmanager
def _draft_for(out: PathLike) -> Iterator[Path]:
    """An empty private file, on the same disk as `out`."""
    try:
        if is_url(out):
            folder = Path(tempfile.gettempdir())
        else:
            _refuse_taken(path := expand_home(out))
            folder = path.parent
        keys.create_private(draft := folder / f".needlot-{secrets.token_hex(6)}.part")
        try:
            yield draft
        finally:
            for ending in ("", *_COMPANIONS):
                with suppress(OSError):
                    os.unlink(f"{draft}{ending}")
    except OSError as error:
        raise _unwritten(error.strerror) from None


def _unwritten(cause: object) -> NeedlotError:
    return NeedlotError(f"The copy could not be written ({cause}). Free some space, or choose another place.")


def _refuse_taken(path: Path) -> None:
    if os.path.lexists(path):
        raise NeedlotError(f"{path} exists already, and a backup never replaces a file. Choose another name.")
    if path.name.lower().endswith(_COMPANIONS):
        raise NeedlotError(
            f"SQLite would take {path} for a working file, and delete it. Choose another name."
        )
    for companion in (f"{path}{ending}" for ending in _COMPANIONS):
        if os.path.lexists(companion):
            raise NeedlotError(
                f"{companion} is left from an earlier ledger of this name, and would corrupt the copy. Move it "
                "to where that ledger is now, or choose another name."
            )


def _snapshot(journal: Journal, draft: Path) -> str | None:
    """Fill `draft`, and give any damage in the source that the draft would not show."""
    if journal.store.file:
        _copy_pages(journal.store, draft)
        return None
    _copy_rows(journal.store, journal.key_fingerprint, draft, with_queue=False)
    return journal.store.damage()


def _copy_pages(source: Store, draft: Path) -> None:
    """Draws wait for this alone. Damage is copied too, so the slow checks can all be made on the copy."""
    with source.reading() as connection:
        live: Any = connection.connection.driver_connection
        # The lock is taken here, within the ledger's time limit. `backup` would wait for it without end.
        connection.exec_driver_sql("begin")
        connection.exec_driver_sql("select count(*) from sqlite_master").all()
        try:
            with closing(sqlite3.connect(draft)) as copy:
                copy.executescript("pragma synchronous = off; pragma journal_mode = off")
                live.backup(copy)
                connection.rollback()
                # Whatever mode another tool left the source in, the copy is one file.
                copy.execute("pragma journal_mode = delete")
        except sqlite3.OperationalError as error:
            raise _unwritten(error) from None


def _copy_rows(source: Store, key_fingerprint: str, location: PathLike, with_queue: bool) -> None:
    """Copy a ledger in one commit. The cached queue can be built only from entries that have been verified.

    Entries are only ever added, so short reads that reach the end give the ledger as some commit left it.
    """
    with closing(Store(location)) as target, target.creating(key_fingerprint) as connection:
        for page in source.pages():
            append(connection, page)
        if with_queue:
            queue.rebuild(connection, queue.replay(connection))
        with source.reading() as original:
            raise_format(connection, declared_format(original))
            tokens = original.execute(TOKENS.select()).mappings().all()
        for token in tokens:
            connection.execute(TOKENS.insert().values(**token))
        sessions.begin_era(connection)


def _put_in_place(draft: Path, path: Path) -> None:
    with draft.open("r+b") as stream:
        os.fsync(stream.fileno())
    _refuse_taken(path)
    try:
        # Unlike a rename, a link never replaces a file.
        os.link(draft, path)
    except OSError:
        # Some disks and shares have no links. There the name is claimed first.
        keys.create_private(path)
        try:
            draft.replace(path)
        except OSError:
            path.unlink()
            raise
    if os.name == "posix":
        folder = os.open(path.parent, os.O_RDONLY)
        # Nor can every share flush a folder.
        with suppress(OSError):
            os.fsync(folder)
        os.close(folder)
