"""Single arrivals who wait at the same moment share one commit, and get the answers they would have had alone."""

import time
from collections import deque
from concurrent.futures import Future, ThreadPoolExecutor
from typing import NamedTuple

from sqlalchemy.exc import OperationalError

from needlot.errors import StorageError
from needlot.ids import normalize_id
from needlot.lottery import queries
from needlot.lottery.ledger import Ledger
from needlot.lottery.results import Answer
from needlot.lottery.storage import deadline as waiting
from needlot.web.api.arrivals import Arrivals
from needlot.web.api.schemas import Person

_PAUSE_SECONDS, _MOST_PAUSES = 0.004, 5
# A database's own timer may end a wait a little before ours.
_EARLY_SECONDS = 0.05


class _Caller(NamedTuple):
    person: Person
    by: str
    names: set[str]
    deadline: float
    answer: Future[Answer]


class GroupCommit:
    def __init__(self, ledger: Ledger) -> None:
        self._ledger, self._waiting = ledger, deque[_Caller]()
        self._is_busy = False
        self.writer = ThreadPoolExecutor(1)

    def join(self, person: Person, by: str) -> Future[Answer]:
        """Someone whose deadline passes in the queue is not drawn."""
        names = {normalize_id(name) for name in (person.id, person.household) if name}
        self._waiting.append(caller := _Caller(person, by, names, waiting.until(), Future()))
        caller.answer.set_running_or_notify_cancel()
        self.writer.submit(self._serve_next)
        return caller.answer

    def _serve_next(self) -> None:
        if not self._waiting:
            return
        if self._is_busy:
            self._let_others_join()
        group: list[_Caller] = []
        seen: set[str] = set()
        # In one batch, people who share an id or a household would bear on each other's answers.
        while self._waiting and not self._waiting[0].names & seen:
            # A batch is recorded in order of its dates, which alone they would not be.
            if group and self._waiting[0].person.arrived != group[0].person.arrived:
                break
            group.append(self._waiting.popleft())
            seen |= group[-1].names
        self._settle(group)
        self._is_busy = len(group) + len(self._waiting) > 1

    def _let_others_join(self) -> None:
        """A commit costs much the same for one as for twenty, so in a rush it waits while people keep coming."""
        for _ in range(_MOST_PAUSES):
            before = len(self._waiting)
            time.sleep(_PAUSE_SECONDS)
            if len(self._waiting) == before:
                return

    def _settle(self, group: list[_Caller]) -> None:
        """Give every caller an answer or an error. A group that fails is halved, until the fault is alone."""
        parts = deque([group])
        while parts:
            if not (part := _in_time(parts.popleft())):
                continue
            first = min(caller.deadline for caller in part)
            with waiting.deadline(first):
                if (error := self._commit(part)) is None:
                    continue
                is_down = isinstance(error, StorageError) and self._is_down(error)
            if is_down and waiting.left(first) < _EARLY_SECONDS:
                # Those who came later have some of their own wait left.
                _fail([caller for caller in part if caller.deadline == first], error)
                parts.appendleft([caller for caller in part if caller.deadline > first])
            elif is_down:
                _fail(part + [caller for rest in parts for caller in rest], error)
                return
            elif len(part) == 1:
                _fail(part, error)
            else:
                parts.extendleft([part[len(part) // 2 :], part[: len(part) // 2]])

    def _commit(self, group: list[_Caller]) -> Exception | None:
        try:
            arrivals = Arrivals(self._ledger, [caller.person for caller in group])
            answers = arrivals.assign([caller.by for caller in group]).answers
        except Exception as error:
            return error
        except BaseException as panic:  # as Polars raises
            return RuntimeError(type(panic).__name__).with_traceback(panic.__traceback__)
        for caller, answer in zip(group, answers, strict=True):
            caller.answer.set_result(answer)
        return None

    def _is_down(self, error: StorageError) -> bool:
        """Whether the ledger would fail whoever was sent."""
        if isinstance(error.__context__, OperationalError) or not waiting.left(waiting.until()):
            return True
        try:
            queries.check_writable(self._ledger)
        except Exception:
            return True
        return False


def _in_time(group: list[_Caller]) -> list[_Caller]:
    now = time.monotonic()
    _fail([caller for caller in group if caller.deadline <= now], waiting.timed_out())
    return [caller for caller in group if caller.deadline > now]


def _fail(group: list[_Caller], error: Exception) -> None:
    for caller in group:
        caller.answer.set_exception(error)
