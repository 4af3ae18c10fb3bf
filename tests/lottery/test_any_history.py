"""Any history of arrivals, offers, mistakes, repairs and restores agrees with a simple model.

For a longer run, set HISTORIES to a number of histories, and HISTORY_SEED to any text.
"""

import datetime
import os
import random
from collections import Counter

import polars as pl
import pytest
from list_model import EXITS, FOLLOWS, HOLDING, KEY, SERVED, ListModel
from yes_no_model import YesNoModel

import needlot as nl
from needlot import checker
from needlot.lottery import clock, queries
from needlot.lottery.storage import keys, store

SITES, SEED, START = ["North", "South"], "31415926535897932384", datetime.datetime(2020, 2, 1, 12, 0)
# The warnings say what a step left undone, which the model checks for itself.
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture(scope="module")
def policies(demo_problem, policy):
    return [demo_problem.replace(always_above=0.8, never_below=0.1).solve(0.9).policy, policy]


class History:
    """Takes each step in a ledger and in the model, a day apart. People are few, so that steps collide."""

    def __init__(self, model, policies, seed):
        self.model, self.policies, self.random = model, policies, random.Random(seed)
        self.ledger, self.seen, self.days, self.arrived, self.last_id = None, Counter(), 0, {}, None

    def now(self):
        return START.replace(tzinfo=datetime.UTC) + datetime.timedelta(self.days)

    def someone(self, standings=()):
        """Mostly someone who stands so, and often the same person again."""
        pick, ids = self.random, list(self.model.people)
        ids = (pick.random() < 0.85 and [id for id in ids if self.model.standing(id) in standings]) or ids
        self.last_id = self.last_id if self.last_id in ids and pick.random() < 0.3 else pick.choice(ids)
        return self.last_id

    def expect(self, name, added, request):
        """A request that the model refuses, or takes for a repeat, must record nothing."""
        head = queries.head(self.ledger)
        if added is None:
            with pytest.raises(nl.NeedlotError) as refusal:
                request()
            assert not isinstance(refusal.value, nl.StorageError)
        else:
            request()
        assert (queries.head(self.ledger) != head) == bool(added)
        self.seen[{None: "refusal", 0: "repeat", 1: name}[added]] += 1

    def holding(self):
        return {id for id in self.model.people if self.model.standing(id) in HOLDING}

    def home(self):
        return f"h{self.random.randrange(3 + self.days // 25)}"

    def send(self, rows):
        got = self.ledger.assign(pl.DataFrame(rows), household="home", keep="site", arrived="came").answers
        assert [each.repeat for each in got] == [row["id"] in self.model.people for row in rows]
        self.model.arrive(rows)
        self.arrived = {row["id"]: row["came"] for row in rows} | self.arrived
        assert [each.standing for each in got] == [self.standing(row["id"]) for row in rows]
        self.seen.update(each.basis for each in got)

    def standing(self, id):
        return self.model.standing(self.model.ids(id)[-1])

    def arrive(self):
        pick, start = self.random, len(self.model.people)
        self.send(
            [
                {"id": f"p{at}", "risk": round(pick.random(), 6), "race": "Black", "site": pick.choice(SITES)}
                | {"home": pick.choice(["", "", self.home()]), "came": f"2020-01-0{pick.randint(1, 3)}"}
                for at in range(start, start + pick.randint(1, 3))
            ]
        )

    def form_household(self):
        home, steps = self.home(), len(self.model.steps)
        ids = dict.fromkeys(self.someone([*HOLDING, "waiting"]) for _ in range(3))
        self.send([self.model.people[id].members[id] | {"home": home} for id in ids])
        self.seen["join"] += len(self.model.steps) - steps

    def step(self):
        unseen = [kind for kind in self.kinds if not self.seen[kind]]
        kind, held = self.random.choice(self.kinds + 3 * unseen), self.holding()
        able = [standing for standing in FOLLOWS[kind] if self.model.allows(kind, standing)]
        id = self.someone(HOLDING if kind in EXITS and self.random.random() < 0.6 else able)
        of = self.random.choice(list(self.model.people)) if kind == "duplicate" else None
        named = {self.model.ids(each)[-1] for each in (id, of or id)}
        self.expect(kind, self.model.step(id, kind, of), lambda: self.ledger.note(id, kind, "So", of=of))
        if kind in EXITS:
            assert held - named <= self.holding(), "somebody lost a place by another's exit"

    def undo(self):
        steps, model = self.model.steps[-4:], self.model
        recent = steps and self.random.random() < 0.7
        id = self.random.choice(list(self.random.choice(steps).draw.members)) if recent else self.someone()
        before = {draw: (draw.state, draw.place, draw.stack, draw.exits) for draw in model.draws}
        self.expect("undo", model.undo(id), lambda: self.ledger.undo(id, "A mistake"))
        changed = [draw for draw in model.draws if (draw.state, draw.place) != before[draw][:2]]
        assert all((draw.stack, draw.exits) != before[draw][2:] for draw in changed)

    def correct(self):
        pick, id = self.random, self.someone()
        values = {"risk": round(pick.random() ** self.skew, 6)} | pick.choice(
            [{}, {"site": pick.choice(SITES)}]
        )
        self.model.correct(id, values)
        self.expect("correction", 1, lambda: self.ledger.correct(id, values, "Mistyped"))

    def correct_arrival(self):
        id, day = self.someone(), f"2020-01-0{self.random.randint(1, 3)}"
        earlier = self.model.ids(id)[-1]
        added, self.arrived[earlier] = int(self.arrived[earlier] != day), day
        self.expect("arrival", added, lambda: self.ledger.correct(id, reason="Mistyped", arrived=day))

    def ask_the_impossible(self):
        ledger, id = self.ledger, self.someone()
        requests = [
            lambda: ledger.undo("nobody", "So"),
            lambda: ledger.undo(id, ""),
            lambda: ledger.close(999, "So"),
            lambda: ledger.seed("1" * 20),
            lambda: ledger.note(id, "duplicate", "So"),
            lambda: ledger.note(id, "duplicate", "So", of="nobody"),
            lambda: ledger.note(id, "ineligible"),
            lambda: ledger.note([id, "nobody"], "died"),
            lambda: ledger.correct(id, {"risk": 0.5}, "So", arrived="1920-01-01"),
        ]
        self.expect("", None, self.random.choice(requests))

    def run(self, steps, read_every):
        for step in self.random.choices(list(self.weights), list(self.weights.values()), k=steps):
            self.days += 1
            getattr(self, step if len(self.model.people) > 3 else "arrive")()
            assert self.ledger.lookup(id := self.someone()).standing == self.standing(id)
            if self.random.random() < 1 / read_every:
                self.compare()
        self.compare()

    def compare(self):
        model, people, export = self.model, self.ledger.list(), self.ledger.export()
        standings = {id: model.standing(id) for id in model.people}
        assert len(export) == len(standings) and dict(people.select("id", "standing").rows()) == standings
        assert "standing" not in export or dict(export.select("id", "standing").rows()) == standings
        assert dict(people.select("id", "arrived").rows()) == self.arrived
        merged = {id: model.ids(id)[-1] for id in model.people if standings[id] == "duplicate"}
        assert dict(people.select("id", "duplicate_of").drop_nulls().rows()) == merged
        leads = export.group_by("draw").agg(pl.first("id"))["id"]
        assert len(leads) == len({model.people[id] for id in leads}) == len(model.draws)
        self.compare_places(people, export, self.ledger.status(group="site"))


class ListHistory(History):
    kinds, skew = list(FOLLOWS), 2
    weights = {"arrive": 2, "form_household": 3, "offer": 7, "step": 16, "undo": 11, "close": 2, "amend": 0.5}
    weights |= {"correct": 2, "correct_arrival": 1, "ask_the_impossible": 1}
    expected = {"offer", "retry", "close", "join"}

    def offer(self):
        pick = self.random
        count, site = pick.choice([0, 0, 0, 1, 2]), pick.choice([None, None, None, "north", "South"])
        reference = pick.choice([None, None, f"r{count}{site}"])
        got = self.ledger.offer(count, only=site and f"site={site}", reference=reference)
        made = [] if got.repeat else [(offer.id, offer.place) for offer in got.offers]
        assert made == self.model.offer(count, site, reference)
        self.seen.update(offer=len(made), retry=got.repeat)

    def close(self):
        place = self.random.randint(1, len(self.model.sites) or 1)
        self.expect("close", self.model.close(place), lambda: self.ledger.close(place, "Not funded"))

    def amend(self):
        self.model.policy = self.policies[self.model.policy is self.policies[0]]
        self.ledger.amend(self.model.policy, "Refitted")

    def compare_places(self, people, export, status):
        model = self.model
        held = {draw.place: draw for draw in model.draws if draw.place}
        assert len(held) == sum(bool(draw.place) for draw in model.draws), "a place is held twice"
        places = {place: ("closed" if place in model.closed else "free", None) for place in model.sites}
        places |= {at: ("taken" if d.state in SERVED else "offered", d.present[0]) for at, d in held.items()}
        assert {at: (state, id) for at, state, _, id, *_ in self.ledger.list(places=True).rows()} == places
        offered = {(id, at) for at, (state, id) in places.items() if state == "offered"}
        assert {(offer.id, offer.place) for offer in self.ledger.awaiting()} == offered
        own = {id: None if model.people[id].exit(id) else model.acting(id).place for id in model.people}
        assert dict(people.select("id", "place").rows()) == own
        counts, got = Counter(state for state, _ in places.values()), status.places
        assert (got.filled, got.awaiting, got.closed) == (
            counts["taken"],
            counts["offered"],
            counts["closed"],
        )
        assert got.free + got.held == counts["free"]
        spells = pl.concat_str(pl.col("^.*_spells$"), separator=";") + ";"
        in_service = set(export.filter(spells.str.contains("/;"))["id"])
        present = {id for id in model.people if model.standing(id) not in EXITS}
        assert in_service & present == {id for id in present if model.standing(id) in SERVED}


class YesNoHistory(History):
    kinds, skew = [kind for kind in FOLLOWS if kind not in ("passed", "override")], 0.5
    weights = {"arrive": 3, "form_household": 1, "note": 5, "step": 14, "undo": 10, "amend": 1}
    weights |= {"correct": 5, "correct_arrival": 1, "ask_the_impossible": 1}
    expected = {"closed", "take-up", "withdrawal", "override"}

    def note(self):
        id, kind = self.someone(), self.random.choice(["override", "take-up", "withdrawal"])
        received, reason = self.random.random() < 0.5, f"Day {self.days}"
        added = self.model.note(id, kind, received)
        self.expect(kind, added, lambda: self.ledger.note(id, kind, reason, received=received))

    def amend(self):
        self.model.capacity = max(self.model.offers, 1) + self.random.randint(0, 2)
        self.ledger.amend(None, "More places", capacity=self.model.capacity, outcome=f"Day {self.days}")

    def compare_places(self, people, export, status):
        assert status.places_in_use == self.model.offers


@pytest.mark.parametrize("number", range(int(os.environ.get("HISTORIES", 1))))
@pytest.mark.parametrize("order", ["ticket", "date", None])
def test_any_history_goes_on_through_a_restore(
    location, order, number, policies, request, tmp_path, monkeypatch
):
    on_server, key = location.startswith("postgresql"), tmp_path / "ledger.key"
    seed = SEED if (number + on_server + (order == "date")) % 2 else None
    name = f"{order} {on_server} {number} {os.environ.get('HISTORY_SEED', '')}"
    if order:
        history = ListHistory(ListModel(policies[0], order, seed), policies, name)
    else:
        history = YesNoHistory(YesNoModel(policies[0], 3, seed), policies, name)
    monkeypatch.setattr(clock, "now", history.now)
    monkeypatch.setattr(keys, "new_key", lambda: KEY)
    monkeypatch.setattr(store, "_PAGE", 23)
    terms = {"waiting_list": True, "order": order, "within": "1m"} if order else {"capacity": 3}
    steps, read_every = (120, 4) if "HISTORIES" in os.environ else (55, 30)

    def back_up(copy):
        found = history.ledger.backup(copy)
        assert found.ok and found == history.ledger.verify(), (found.first_bad_entry, found.problem)
        assert checker.main([str(copy), str(key), "--head", found.head]) == 0

    with nl.Ledger.open(
        location, policies[0], public_seed=seed and "Dice", time_zone="UTC", key=key, **terms
    ) as history.ledger:
        if seed:
            history.ledger.seed(seed)
        history.run(steps, read_every)
        back_up(tmp_path / "first.db")
    restored = request.getfixturevalue("new_database")() if on_server else tmp_path / "restored.db"
    with nl.Ledger(tmp_path / "first.db", key) as copy:
        copy.backup(restored)
    with nl.Ledger(restored, key) as history.ledger:
        history.run(steps, read_every)
        # A short history may lack a rare step, so it goes on until it has had them all.
        wanted = {"undo", "refusal", "correction", "arrival", "household", *history.kinds, *history.expected}
        while (lacking := wanted - set(+history.seen)) and history.days < 600:
            history.run(15, read_every)
        back_up(tmp_path / "second.db")
    assert not lacking
