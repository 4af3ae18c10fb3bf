"""Any sequence of steps on a waiting list agrees with a simple model, and no place is given twice or lost."""

import json
import os
import random
import signal
from collections import Counter

import polars as pl
import pytest
from crashes import CONTEXT, offer_each
from ledgers import arrivals, stored_rows
from list_model import KEY, STEPS, Model

import needlot as nl
from needlot.lottery.storage import keys, store

SITES = ["North", "South", "East"]


@pytest.fixture(scope="module")
def policies(demo_problem, policy):
    return [demo_problem.replace(always_above=0.8, never_below=0.1).solve(0.9).policy, policy]


class Trial:
    """Takes each step in a ledger and in the model."""

    def __init__(self, ledger, policies, order, seed):
        self.ledger, self.policies, self.model = ledger, policies, Model(policies[0], order)
        self.random, self.seen, self.references = random.Random(seed), Counter(), {}

    def arrive(self):
        pick, start = self.random, len(self.model.people)
        rows = [
            {"id": f"p{at}", "risk": round(pick.random(), 6), "race": "Black", "site": pick.choice(SITES)}
            | {"home": pick.choice(["", f"h{pick.randrange(8)}"]), "came": f"2020-01-0{pick.randint(1, 3)}"}
            for at in range(start, start + pick.randint(1, 5))
        ]
        self.ledger.assign(pl.DataFrame(rows), household="home", keep="site", arrived="came")
        self.model.arrive(rows)

    def offer(self):
        pick = self.random
        count, site = pick.randint(0, 2), pick.choice([None, None, "north", "East"])
        reference = pick.choice([None, None, f"r{pick.randrange(3)}"])
        if reference:
            self.seen["retry"] += reference in self.references
            count, site = self.references.setdefault(reference, (count, site))
        got = self.ledger.offer(count, only=site and f"site={site}", reference=reference)
        made = [] if got.repeat else [(offer.id, offer.place) for offer in got.offers]
        assert made == self.model.offer(count, site, reference)
        self.seen["offer"] += len(made)

    def note(self):
        pick, people = self.random, self.model.people
        kind = pick.choice(list(STEPS))
        able = [id for id, draw in people.items() if draw.standing in STEPS[kind][0]]
        id = pick.choice(able if able and pick.random() < 0.8 else list(people))
        if (added := self.model.note(id, kind)) is None:
            with pytest.raises(nl.NeedlotError):
                self.ledger.note(id, kind, "As it was")
        else:
            assert self.ledger.note(id, kind, "As it was") == added
        self.seen[{None: "refusal", 0: "repeat", 1: kind}[added]] += 1
        assert self.ledger.lookup(id).standing == people[id].standing

    def correct(self):
        pick = self.random
        id = pick.choice(list(self.model.people))
        values = {"risk": round(pick.random() ** 2, 6)} | pick.choice([{}, {"site": pick.choice(SITES)}])
        self.ledger.correct(id, values, "Mistyped")
        self.model.correct(id, values)
        self.seen["correction"] += 1

    def amend(self):
        self.model.policy = self.policies[self.model.policy is self.policies[0]]
        self.ledger.amend(self.model.policy, "Refitted")
        self.seen["amendment"] += 1

    def run(self, steps):
        kinds = [self.arrive, self.offer, self.note, self.correct, self.amend]
        for step in self.random.choices(kinds, [3, 5, 12, 3, 1], k=steps):
            step()
        found = self.ledger.verify()
        assert found.ok, (found.first_bad_entry, found.problem)
        standings = dict(self.ledger.export().select("id", "standing").rows())
        assert standings == {id: draw.standing for id, draw in self.model.people.items()}


@pytest.mark.parametrize("order", ["ticket", "date"])
def test_any_sequence_goes_on_through_a_restore(location, order, policies, request, tmp_path, monkeypatch):
    monkeypatch.setattr(keys, "new_key", lambda: KEY)
    monkeypatch.setattr(store, "_PAGE", 23)
    on_server, key = location.startswith("postgresql"), tmp_path / "list.key"
    restored = request.getfixturevalue("new_database")() if on_server else tmp_path / "restored.db"
    with nl.Ledger.open(location, policies[0], waiting_list=True, order=order, key=key) as ledger:
        trial = Trial(ledger, policies, order, f"{order} {on_server} {os.environ.get('LIST_SEED', '')}")
        trial.arrive()
        trial.run(100)
        head = ledger.backup(tmp_path / "copy.db").head
    with nl.Ledger(tmp_path / "copy.db", key) as copy:
        assert copy.backup(restored).head == head
    with nl.Ledger(restored, key) as trial.ledger:
        trial.run(80)
    assert set(+trial.seen) >= {*STEPS, "offer", "retry", "refusal", "correction", "amendment"}


def test_no_place_is_given_twice_or_lost(location, policy):
    with nl.Ledger.open(location, policy, waiting_list=True) as ledger:
        ledger.assign(arrivals(0, 60))
        shared = [f"r{at}" for at in range(8)]
        jobs = [(["killed"], "before the commit"), (["r3"], "before the answer")]
        jobs += [(shared, None), (shared[::-1], None), ([None] * 4, None)]
        writers = [CONTEXT.Process(target=offer_each, args=(location, ledger.key_path, *job)) for job in jobs]
        for writer in writers:
            writer.start()
        for writer in writers:
            writer.join()
        assert [writer.exitcode for writer in writers] == [-signal.SIGKILL] * 2 + [0] * 3
        assert not ledger.offer(2, reference="killed").repeat
        offers = [entry for entry in stored_rows(ledger) if entry.kind == "offer"]
        assert [json.loads(entry.details)["place"] for entry in offers] == list(range(1, 27))
        assert [entry.person for entry in offers] == ledger.export().sort("ticket")["id"].to_list()[:26]
        assert ledger.verify()
