"""Look tokens up. Requests that wait together with one token share a look-up, begun after they all arrived."""

import asyncio
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor

from fastapi.concurrency import run_in_threadpool

from needlot.lottery.credentials.tokens import Holder, Tokens

Lookup = Callable[[Tokens, str], Holder | None]
_STUCK_SECONDS = 0.5


class Doorkeeper:
    def __init__(self, tokens: Tokens) -> None:
        self._tokens = tokens
        self._waiting = deque[tuple[Lookup, str, Future[Holder | None]]]()
        # One thread: many would spend longer handing the interpreter round than looking tokens up.
        self._thread = ThreadPoolExecutor(1)

    async def ask(self, lookup: Lookup, value: str) -> Holder | None:
        answer, thread = Future[Holder | None](), self._thread
        self._waiting.append((lookup, value, answer))
        thread.submit(self._serve)
        try:
            async with asyncio.timeout(_STUCK_SECONDS):
                return await asyncio.wrap_future(answer)
        except TimeoutError:
            # A silent connection may hold that thread for good, while the others work.
            if self._thread is thread:
                self._thread = ThreadPoolExecutor(1)
        return await run_in_threadpool(lookup, self._tokens, value)

    def _serve(self) -> None:
        asked: dict[tuple[Lookup, str], list[Future[Holder | None]]] = {}
        for lookup, value, answer in self._take_all():
            if answer.set_running_or_notify_cancel():
                asked.setdefault((lookup, value), []).append(answer)
        for (lookup, value), answers in asked.items():
            try:
                holder = lookup(self._tokens, value)
            except Exception as error:
                for answer in answers:
                    answer.set_exception(error)
            else:
                for answer in answers:
                    answer.set_result(holder)

    def _take_all(self) -> list[tuple[Lookup, str, Future[Holder | None]]]:
        taken = []
        try:
            while True:
                taken.append(self._waiting.popleft())
        except IndexError:
            return taken
