"""The lottery's secret key, in a file of its own."""

import hashlib
import os
import re
import secrets
from pathlib import Path

from needlot.errors import NeedlotError
from needlot.options import Message
from needlot.options import lottery as opt

_LINE = re.compile(rb"needlot-key-v1 ([0-9a-f]{64})")


def new_key() -> bytes:
    return secrets.token_bytes(32)


def fingerprint(key: bytes) -> str:
    return hashlib.sha256(key).hexdigest()


def usual_path(ledger_file: Path | None, key_fingerprint: str) -> Path:
    """Beside a ledger's file; for PostgreSQL, in the user's own folder of keys."""
    if ledger_file is not None:
        return ledger_file.with_name(ledger_file.name + ".key")
    settings = Path(os.environ.get("XDG_CONFIG_HOME") or Path.home() / ".config")
    return settings / "needlot" / f"{key_fingerprint[:16]}.key"


def create_private(path: Path, content: bytes = b"") -> None:
    """A new file that only its owner can read, safely on disk."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "wb") as stream:
            try:
                stream.write(content)
                stream.flush()
                os.fsync(stream.fileno())
            except OSError:
                path.unlink()
                raise
        if os.name == "posix":
            folder = os.open(path.parent, os.O_RDONLY)
            os.fsync(folder)
            os.close(folder)
    except FileExistsError:
        raise NeedlotError(f"{path} exists already, and is never replaced. Choose another name.") from None
    except OSError as error:
        raise NeedlotError(f"{path} could not be written ({error.strerror}). Choose another place.") from None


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


def exposure(path: Path) -> list[str]:
    if os.name == "posix" and path.exists() and path.stat().st_mode & 0o077:
        return [f"Other users can read the key {path}, and so foresee draws. Run: chmod 600 on it."]
    return []
