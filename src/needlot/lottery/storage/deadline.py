"""One bound on a caller's whole wait for the ledger, whatever it waits for."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from needlot.errors import StorageError

WAIT_SECONDS: float = 120

_DEADLINE: ContextVar[float] = ContextVar("deadline", default=float("inf"))


@contextmanager
def deadline(at_monotonic: float) -> Iterator[None]:
    """Within this, no wait for the ledger goes past a time of `time.monotonic()`. It can only shorten one."""
    before = _DEADLINE.set(min(at_monotonic, _DEADLINE.get()))
    try:
        yield
    finally:
        _DEADLINE.reset(before)


def until() -> float:
    """When a wait that starts now must end."""
    return min(time.monotonic() + WAIT_SECONDS, _DEADLINE.get())


def left(end: float) -> float:
    return max(end - time.monotonic(), 0.0)


def timed_out() -> StorageError:
    return StorageError(f"A request waited {WAIT_SECONDS:g} seconds for the ledger, and was refused.")


def check() -> None:
    """Raise if the caller set a deadline, and it has passed."""
    if not left(_DEADLINE.get()):
        raise timed_out()
