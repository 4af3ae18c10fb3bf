"""The lottery's secret key, in a file of its own."""

import hashlib
import os
import re
import secrets
import subprocess
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path

from needlot.errors import NeedlotError
from needlot.options import Message
from needlot.options import lottery as opt

_LINE = re.compile(rb"needlot-key-v1 ([0-9a-f]{64})")


def new_key() -> bytes:
    return secrets.token_bytes(32)


def fingerprint(key: bytes) -> str:
    return hashlib.sha256(key).hexdigest()


def default_path(ledger_file: Path | None, key_fingerprint: str) -> Path:
    """Return a path beside the ledger's file or, for PostgreSQL, in the user's folder of settings."""
    if ledger_file is not None:
        return ledger_file.with_name(ledger_file.name + ".key")
    settings = Path(os.environ.get("XDG_CONFIG_HOME") or Path.home() / ".config")
    return settings / "needlot" / f"{key_fingerprint[:16]}.key"


def create_private(path: Path, content: bytes = b"") -> None:
    """Create a file that only its owner can read, and flush it to disk."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "wb") as stream:
            try:
                if _on_windows():
                    _restrict_to_owner(path)
                stream.write(content)
                stream.flush()
                os.fsync(stream.fileno())
            except OSError:
                with suppress(OSError):
                    stream.close()  # Windows does not remove an open file
                path.unlink()
                raise
        flush_folder(path.parent)
    except FileExistsError:
        raise NeedlotError(f"{path} exists already, and is never replaced. Choose another name.") from None
    except OSError as error:
        raise NeedlotError(f"{path} could not be written ({error.strerror}). Choose another place.") from None


def flush_folder(path: Path) -> None:
    if not _on_windows():
        folder = os.open(path, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


def save_key(path: Path, key: bytes) -> None:
    create_private(path, f"needlot-key-v1 {key.hex()}\n".encode())


def load_key(path: Path, expected: str) -> bytes:
    remedy = Message(
        "Restore the lottery's own key, or say where it is with {}. No new key can stand in for it.", opt.KEY
    )
    try:
        with path.open("rb") as stream:
            found = _LINE.search(stream.read(200))
    except OSError as error:
        raise NeedlotError(f"The key {path} cannot be read ({error.strerror}). " + remedy) from None
    if not found or fingerprint(key := bytes.fromhex(found[1].decode())) != expected:
        raise NeedlotError(f"{path} is not this ledger's key, whose fingerprint is {expected}. " + remedy)
    return key


def permission_warnings(path: Path) -> list[str]:
    """Return a warning if other users can read the key."""
    if not path.exists():
        return []
    if not _on_windows() and path.stat().st_mode & 0o077:
        return [f"Other users can read the key {path}, and so foresee draws. Run: chmod 600 on it."]
    if _on_windows() and _inherits_access(path):
        return [
            f"Whoever can read its folder can read the key {path}, and so foresee draws. "
            'Run: icacls KEY_FILE /inheritance:r /grant:r "%USERNAME%":F'
        ]
    return []


def _on_windows() -> bool:
    return sys.platform == "win32"


def _restrict_to_owner(path: Path) -> None:
    """Windows ignores a file's mode, and gives it the permissions of its folder."""
    if user := re.search(r"S-1-[\d-]+", _run_windows_tool("whoami", "/user", "/nh")):
        _run_windows_tool("icacls", str(path.absolute()), "/inheritance:r", "/grant:r", f"*{user[0]}:F")


@cache
def _inherits_access(path: Path) -> bool:
    # In every language, (I) marks an inherited permission and (F) full control.
    listing = _run_windows_tool("icacls", str(path.absolute()))
    return "(I)" in listing or "(F)" not in listing


def _run_windows_tool(name: str, *arguments: str) -> str:
    # By its full path, since Windows looks in the current folder first.
    program = Path(os.environ.get("SYSTEMROOT", r"C:\Windows"), "System32", f"{name}.exe")
    try:
        done = subprocess.run([program, *arguments], capture_output=True, timeout=30, check=True)
    except (OSError, subprocess.SubprocessError):
        return ""
    return done.stdout.decode("ascii", "replace")
