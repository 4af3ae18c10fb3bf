"""Single arrivals who wait at the same moment share one commit, and get the answers they would have had alone."""

from collections import deque
from concurrent.futures import Future, ThreadPoolExecutor
from typing import NamedTuple

from needlot.errors import FieldError
from needlot.lottery.ledger import Ledger
from needlot.lottery.results import Answer
from needlot.tables.ids import likeness
from needlot.web.arrivals import Arrivals
from needlot.web.schemas import Person


class _Caller(NamedTuple):
    person: Person
    by: str
    answer: Future[Answer]


class GroupCommit:
    def __init__(self, ledger: Ledger) -> None:
        self._ledger, self._waiting = ledger, deque[_Caller]()
        self.writer = ThreadPoolExecutor(1)

    def join(self, person: Person, by: str) -> Future[Answer]:
        self._waiting.append(caller := _Caller(person, by, Future()))
        caller.answer.set_running_or_notify_cancel()
        self.writer.submit(self._serve_next)
        return caller.answer

    def _serve_next(self) -> None:
        group: list[_Caller] = []
        seen: set[str] = set()
        while self._waiting:
            person = self._waiting[0].person
            # In one batch, people who share an id or a household would bear on each other's answers.
            names = {likeness(name) for name in (person.id, person.household) if name}
            if names & seen:
                break
            seen |= names
            group.append(self._waiting.popleft())
        if group:
            self._commit(group)

    def _commit(self, group: list[_Caller]) -> None:
        try:
            arrivals = Arrivals(self._ledger, [caller.person for caller in group])
            answers = arrivals.assign([caller.by for caller in group]).answers
        except Exception as error:
            for caller in group:
                if len(group) > 1 and isinstance(error, FieldError):
                    self._commit([caller])
                else:
                    caller.answer.set_exception(error)
        else:
            for caller, answer in zip(group, answers, strict=True):
                caller.answer.set_result(answer)
