"""One bound on a request's whole wait, counted from its arrival."""

import asyncio
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from needlot.lottery.storage import deadline

# Time for a commit that began just inside the bound to report, so that its caller hears the truth.
GRACE_SECONDS = 0.5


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
            raise deadline.timed_out() from None
        raise
