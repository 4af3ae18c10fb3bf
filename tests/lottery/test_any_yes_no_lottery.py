"""Any sequence of arrivals, notes and corrections under a capacity agrees with a simple model."""

import random
from collections import Counter

import polars as pl
import pytest
from list_model import KEY
from yes_no_model import FOLLOWS, YesNoModel

import needlot as nl
from needlot.lottery.storage import keys


class History:
    """Takes each step in a ledger and in the model."""

    def __init__(self, ledger, model, seed):
        self.ledger, self.model, self.random, self.seen = ledger, model, random.Random(seed), Counter()

    def arrive(self):
        pick, start = self.random, len(self.model.people)
        rows = [
            {"id": f"p{at}", "risk": round(pick.random(), 6), "race": "Black"}
            | {"home": pick.choice(["", "", f"h{pick.randrange(8)}"])}
            for at in range(start, start + pick.randint(1, 4))
        ]
        answers = self.ledger.assign(pl.DataFrame(rows), household="home").answers
        self.model.arrive(rows)
        draws = [self.model.people[row["id"]] for row in rows]
        assert [each[1:3] for each in answers] == [(draw.first_chance, draw.first_offer) for draw in draws]
        self.seen.update(each.basis for each in answers)

    def step(self):
        pick, people = self.random, self.model.people
        kind = pick.choice(list(FOLLOWS))
        able = [id for id, draw in people.items() if draw.standing in FOLLOWS[kind]]
        id = pick.choice(able if able and pick.random() < 0.7 else list(people))
        if (added := self.model.step(id, kind)) is None:
            with pytest.raises(nl.NeedlotError):
                self.ledger.note(id, kind)
        else:
            assert self.ledger.note(id, kind) == added
        self.seen[kind if added else "nothing added"] += 1

    def note(self):
        pick = self.random
        id, kind = pick.choice(list(self.model.people)), pick.choice(["override", "take-up", "withdrawal"])
        received = pick.random() < 0.5
        self.ledger.note(id, kind, f"Note {self.seen.total()}", received=received)
        self.model.note(id, kind, received)
        self.seen[kind] += 1

    def correct(self):
        id, values = (
            self.random.choice(list(self.model.people)),
            {"risk": round(self.random.random() ** 0.5, 6)},
        )
        before = self.model.offers
        self.model.correct(id, values)
        assert self.ledger.correct(id, values, "Mistyped").standing == self.model.people[id].standing
        self.seen["offer by correction"] += self.model.offers - before

    def raise_capacity(self):
        self.model.capacity = max(self.model.capacity, self.model.offers) + 1
        self.ledger.amend(None, "More places", capacity=self.model.capacity)


@pytest.mark.filterwarnings("ignore:Places in use are now", "ignore:A household keeps its place")
def test_any_sequence(location, policy, monkeypatch):
    monkeypatch.setattr(keys, "new_key", lambda: KEY)
    with nl.Ledger.open(location, policy, capacity=3) as ledger:
        history = History(ledger, model := YesNoModel(policy, 3), location.startswith("postgresql"))
        kinds = [history.arrive, history.step, history.note, history.correct, history.raise_capacity]
        for step in [history.arrive, *history.random.choices(kinds, [4, 5, 5, 6, 1], k=160)]:
            step()
        standings = dict(ledger.export().select("id", "standing").rows())
        assert standings == {id: draw.standing for id, draw in model.people.items()}
        assert ledger.status().places_in_use == model.offers and ledger.verify()
    assert set(+history.seen) >= {*FOLLOWS, "closed", "household", "override", "offer by correction"}
