"""One bound on a request's whole wait, counted from its arrival."""

import asyncio
import time
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager
from typing import Any, cast

from needlot.errors import StorageError
from needlot.lottery.journal import Journal, Turn
from needlot.lottery.storage import deadline

# Time for a commit that began just inside the bound to report, so that its caller hears the truth.
GRACE_SECONDS = 0.5


def out_of_time() -> StorageError:
    return StorageError(
        f"A request waited {deadline.WAIT_SECONDS:g} seconds for the ledger, and was refused."
    )


def punctual(journal: Journal) -> Journal:
    """The same journal, but it starts no commit after the deadline: the caller may have been refused by then."""
    return cast(Journal, _Punctual(journal))


class _Punctual:
    def __init__(self, journal: Journal) -> None:
        self._journal = journal

    def __getattr__(self, name: str) -> Any:
        return getattr(self._journal, name)

    @contextmanager
    def appending(self, by: str | None) -> Iterator[Turn]:
        with self._journal.appending(by) as turn:
            yield turn
            if not deadline.left(deadline.until()):
                raise out_of_time()


@asynccontextmanager
async def bounded() -> AsyncIterator[asyncio.Timeout]:
    """The ledger ends its own waits at the deadline. The timer is for queues, and for a silent database."""
    timer = asyncio.timeout(deadline.WAIT_SECONDS + GRACE_SECONDS)
    try:
        with deadline.deadline(time.monotonic() + deadline.WAIT_SECONDS):
            async with timer:
                yield timer
    except TimeoutError:
        if timer.expired():
            raise out_of_time() from None
        raise
