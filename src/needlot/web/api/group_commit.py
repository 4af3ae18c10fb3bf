"""Commit concurrent requests for single people together. Each gets the answer that it would have had alone."""

import time
from collections import deque
from concurrent.futures import Future, ThreadPoolExecutor
from typing import NamedTuple

from sqlalchemy.exc import OperationalError

from needlot.errors import NeedlotError, StorageError
from needlot.ids import normalize_id
from needlot.lottery import queries
from needlot.lottery.ledger import Ledger
from needlot.lottery.results import Answer
from needlot.lottery.storage import deadline as waiting
from needlot.web.api.arrivals import Arrivals
from needlot.web.api.schemas import Person

_PAUSE_SECONDS, _MAX_PAUSES = 0.004, 5
# A database's own timer may end a wait a little before ours.
_EARLY_SECONDS = 0.05


class _Pending(NamedTuple):
    person: Person
    by: str
    ids: set[str]
    deadline: float
    answer: Future[tuple[Answer, list[str]]]


class GroupCommit:
    def __init__(self, ledger: Ledger) -> None:
        self._ledger, self._waiting = ledger, deque[_Pending]()
        self._is_busy = False
        self.writer = ThreadPoolExecutor(1)

    def join(self, person: Person, by: str) -> Future[tuple[Answer, list[str]]]:
        """Queue a person, and return their future answer. If the deadline passes in the queue, they are not drawn."""
        ids = {normalize_id(id) for id in (person.id, person.household) if id}
        self._waiting.append(request := _Pending(person, by, ids, waiting.until(), Future()))
        request.answer.set_running_or_notify_cancel()
        self.writer.submit(self._commit_next_group)
        return request.answer

    def _commit_next_group(self) -> None:
        if not self._waiting:
            return
        if self._is_busy:
            self._wait_for_more()
        group: list[_Pending] = []
        seen: set[str] = set()
        # In one batch, people who share an id or a household would affect each other's answers.
        while self._waiting and not self._waiting[0].ids & seen:
            # A batch is sorted by date, and has one set of columns, so mixing either would change what is recorded.
            person, first = self._waiting[0].person, (group or self._waiting)[0].person
            if (person.arrived, person.keep) != (first.arrived, first.keep):
                break
            group.append(self._waiting.popleft())
            seen |= group[-1].ids
        self._resolve(group)
        self._is_busy = len(group) + len(self._waiting) > 1

    def _wait_for_more(self) -> None:
        """Wait briefly while requests keep coming, since a commit costs much the same for twenty as for one."""
        for _ in range(_MAX_PAUSES):
            before = len(self._waiting)
            time.sleep(_PAUSE_SECONDS)
            if len(self._waiting) == before:
                return

    def _resolve(self, group: list[_Pending]) -> None:
        """Give every request an answer or an error. A group that fails is split in two, to isolate the cause."""
        parts = deque([group])
        while parts:
            if not (part := _drop_expired(parts.popleft())):
                continue
            first = min(request.deadline for request in part)
            with waiting.deadline(first):
                if (error := self._commit(part)) is None:
                    continue
                is_down = isinstance(error, StorageError) and self._is_down(error)
            if is_down and waiting.left(first) < _EARLY_SECONDS:
                # Requests with a later deadline still have time, so try them again.
                _fail([request for request in part if request.deadline == first], error)
                parts.appendleft([request for request in part if request.deadline > first])
            elif is_down:
                _fail(part + [request for rest in parts for request in rest], error)
                return
            elif len(part) == 1:
                _fail(part, error)
            else:
                parts.extendleft([part[len(part) // 2 :], part[: len(part) // 2]])

    def _commit(self, group: list[_Pending]) -> Exception | None:
        warnings: list[str] = []

        def keep_if_alone(cautions: list[str]) -> None:
            if len(group) > 1:
                raise NeedlotError("The group is split, so that each warning reaches only its own request.")
            warnings.extend(cautions)

        try:
            arrivals = Arrivals(self._ledger, [request.person for request in group])
            answers = arrivals.assign([request.by for request in group], on_cautions=keep_if_alone).answers
        except Exception as error:
            return error
        except BaseException as panic:  # as Polars raises
            return RuntimeError(type(panic).__name__).with_traceback(panic.__traceback__)
        for request, answer in zip(group, answers, strict=True):
            request.answer.set_result((answer, warnings))
        return None

    def _is_down(self, error: StorageError) -> bool:
        """Return whether the ledger itself has failed, so that any request would fail."""
        if isinstance(error.__context__, OperationalError) or not waiting.left(waiting.until()):
            return True
        try:
            queries.check_writable(self._ledger)
        except Exception:
            return True
        return False


def _drop_expired(group: list[_Pending]) -> list[_Pending]:
    """Fail the requests whose deadline has passed, and return the rest."""
    now = time.monotonic()
    _fail([request for request in group if request.deadline <= now], waiting.timed_out())
    return [request for request in group if request.deadline > now]


def _fail(group: list[_Pending], error: Exception) -> None:
    for request in group:
        request.answer.set_exception(error)
