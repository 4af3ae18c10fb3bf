"""One time limit on all of a caller's waits for locks, connections and the server."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from needlot.errors import StorageError

WAIT_SECONDS: float = 120

_DEADLINE: ContextVar[float] = ContextVar("deadline", default=float("inf"))


@contextmanager
def deadline(at_monotonic: float) -> Iterator[None]:
    """End every wait for the ledger by this time of `time.monotonic()`. An earlier deadline still applies."""
    before = _DEADLINE.set(min(at_monotonic, _DEADLINE.get()))
    try:
        yield
    finally:
        _DEADLINE.reset(before)


def postpone(seconds: float) -> None:
    """Move the caller's deadline later, for time that was not spent waiting for the ledger."""
    _DEADLINE.set(_DEADLINE.get() + seconds)


def until() -> float:
    """Return the time by which a wait that starts now must end."""
    return min(time.monotonic() + WAIT_SECONDS, _DEADLINE.get())


def left(end: float) -> float:
    return max(end - time.monotonic(), 0.0)


def timed_out() -> StorageError:
    return StorageError(f"A request waited {WAIT_SECONDS:g} seconds for the ledger, and was refused.")


def check() -> None:
    """Raise if the caller set a deadline, and it has passed."""
    if not left(_DEADLINE.get()):
        raise timed_out()
