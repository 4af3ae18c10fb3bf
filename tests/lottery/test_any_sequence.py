"""Any sequence of draws, notes, amendments, crashes, backups and restores agrees with a simple model."""

import copy
import hmac
import itertools
from dataclasses import dataclass, field

import pytest
from crashes import crash
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)
from ledgers import arrivals

import needlot as nl
from needlot.lottery.commands.terms import opening_terms
from needlot.lottery.storage import journal

KEY = bytes(range(32))
STARTS, SIZES = st.integers(0, 30), st.integers(1, 12)


def number_of(id):
    return int(hmac.new(KEY, f"draw-v1:{id}".encode(), "sha256").hexdigest()[:13], 16) / 2**52


@dataclass
class Model:
    version: int = 1
    entries: int = 1
    people: dict = field(default_factory=dict)  # id: chance, offered, version
    withdrawn: set = field(default_factory=set)


@pytest.mark.parametrize("database", ["sqlite", "postgresql"])
def test_any_sequence(database, request, tmp_path, policy, demo_problem):
    policies = [demo_problem.solve(0.7).policy, policy]
    files = (str(tmp_path / f"{at}.db") for at in itertools.count())
    new_place = files.__next__ if database == "sqlite" else request.getfixturevalue("new_database")

    class Lottery(RuleBasedStateMachine):
        def __init__(self):
            super().__init__()
            self.place, self.key, self.model, self.backups = new_place(), next(files), Model(), []
            journal.create(self.place, opening_terms(policy), KEY, self.key)
            self.ledger = nl.Ledger(self.place, self.key)

        def teardown(self):
            self.ledger.close()

        @rule(start=STARTS, size=SIZES)
        def assign(self, start, size):
            batch, model = arrivals(start, start + size), self.model
            chances = policies[model.version % 2].probability(batch)
            for id, chance, got in zip(batch["id"], chances, self.ledger.assign(batch).answers, strict=True):
                assert got.repeat == (id in model.people)
                model.entries += not got.repeat
                expected = model.people.setdefault(id, (chance, number_of(id) < chance, model.version))
                assert (got.probability, got.offered, got.policy_version) == expected

        @precondition(lambda self: self.model.people)
        @rule(pick=STARTS)
        def note(self, pick):
            id = list(self.model.people)[pick % len(self.model.people)]
            added = self.ledger.note(id, "withdrawal", "Moved away")
            assert added == (id not in self.model.withdrawn)
            self.model.withdrawn.add(id)
            self.model.entries += added

        @rule()
        def amend(self):
            self.model.version += 1
            self.model.entries += 1
            assert self.ledger.amend(policies[self.model.version % 2], "Refitted") == self.model.version

        @rule(start=STARTS)
        def crash(self, start):
            crash(self.place, self.key, start, start + 100)

        @rule()
        def back_up(self):
            found = self.ledger.backup(file := next(files))
            assert (found.ok, found.entries) == (True, self.model.entries)
            self.backups.append((file, found.head, copy.deepcopy(self.model)))

        @precondition(lambda self: self.backups)
        @rule(pick=STARTS)
        def restore(self, pick):
            file, head, model = self.backups[pick % len(self.backups)]
            self.ledger.close()
            self.place, self.model = new_place(), copy.deepcopy(model)
            with nl.Ledger(file, self.key) as kept:
                assert kept.backup(self.place).head == head
            self.ledger = nl.Ledger(self.place, self.key)

        @invariant()
        def the_ledger_is_the_model(self):
            found, table = self.ledger.verify(), self.ledger.export()
            assert (found.ok, found.entries, len(table)) == (True, self.model.entries, len(self.model.people))
            rows = table.select("id", "probability", "offered", "policy_version").rows()
            assert {id: tuple(rest) for id, *rest in rows} == self.model.people
            assert set(table.filter(withdrawal=1)["id"]) == self.model.withdrawn

    run_state_machine_as_test(Lottery, settings=settings(max_examples=4, stateful_step_count=14))
    # So few random sequences may leave a step out. This one has them all.
    lottery = Lottery()
    steps = [("assign", 0, 9), ("note", 3), ("back_up",), ("amend",), ("assign", 5, 9), ("crash", 0)]
    for name, *arguments in [*steps, ("restore", 0), ("assign", 5, 9)]:
        getattr(lottery, name)(*arguments)
        lottery.the_ledger_is_the_model()
    lottery.teardown()
