import json

import pytest
from ledgers import arrivals

import needlot as nl
from needlot.lottery.commands.correct import correct
from needlot.lottery.queries import find_case
from needlot.lottery.rules.draw import uniform
from needlot.lottery.storage import keys


@pytest.fixture
def opened(tmp_path, policy, monkeypatch):
    """Opens ledgers that all have one key."""
    key, ledgers = bytes(range(32)), []
    monkeypatch.setattr(keys, "new_key", lambda: key)

    def open(**terms):
        place = tmp_path / str(len(ledgers))
        ledgers.append(nl.Ledger.open(f"{place}.db", policy, key=f"{place}.key", **terms))
        return ledgers[-1]

    yield open
    for ledger in ledgers:
        ledger.close()


def card():
    """Each 100 points double the odds, from 1/4."""
    questions = [
        {"name": "stays", "kind": "number", "cuts": [1], "points": [0, 100], "usual": [0, 20]},
        {
            "name": "housing",
            "kind": "label",
            "labels": ["Own home", "Street"],
            "points": [0, 100],
            "other": 0,
        },
        {"name": "seen", "kind": "date", "cuts": [30], "points": [100, 0], "usual": [0, 9000]},
    ]
    head = {"format": "needlot-scorecard", "version": 1, "column": "risk", "outcome": "back", "base": -200}
    return nl.Scorecard.parse(json.dumps(head | {"questions": [each | {"missing": 0} for each in questions]}))


def entries(ledger, kind):
    return [entry for page in ledger.journal.store.pages() for entry in page if entry.kind == kind]


def fix(ledger, changes):
    return correct(ledger, changes, "Mistyped", None, "Tester")[0]


def people(count, risk, **more):
    return [{"id": f"p{at}", "risk": risk, "race": RACE} | more for at in range(count)]


RACE = arrivals(0, 1)["race"][0]


def test_a_list_gives_tickets_in_order_of_arrival_and_shows_none(opened):
    ledger = opened(waiting_list=True)
    rows = arrivals(0, 4).to_dict(as_series=False)
    rows |= {"came": ["3 March 2026", "2026-01-05", "2026-02-01", "2026-02-01"], "home": ["", "", "h", "h"]}
    found = ledger.check(rows, household="home", arrived="came")
    assert (found.first_arrival, found.last_arrival) == ("2026-01-05", "2026-03-03")
    done = ledger.assign(rows, household="home", arrived="came")
    assert done.table["standing"].to_list() == ["waiting"] * 4 and "ticket" not in done.table.columns
    assert (done.to_dict()["waiting"], done.to_dict()["offered"]) == (4, 0)
    *leads, member = entries(ledger, "person")
    details = [json.loads(lead.details) for lead in leads]
    assert [own["arrived"] for own in details] == ["2026-01-05", "2026-02-01", "2026-03-03"]
    for lead, own in zip(leads, details, strict=True):
        u, p = uniform(ledger.journal.key, lead.person), lead.probability
        assert own["ticket"] == pytest.approx(u / (1 - u) / (p / (1 - p)))
    assert json.loads(member.details)["ticket"] == details[1]["ticket"]
    with pytest.raises(nl.NeedlotError, match="waiting list"):
        ledger.assign(arrivals(4, 20), slots=4)


@pytest.mark.parametrize("day", ["", "03/04/2026", "soon"])
def test_an_unclear_day_refuses_a_new_person_alone(opened, day):
    ledger = opened()
    with pytest.raises(nl.NeedlotError, match="came"):
        ledger.assign(people(2, 0.3, came=day), arrived="came")
    assert not entries(ledger, "person")
    ledger.assign(people(2, 0.3, came="2026-03-04"), arrived="came")
    rows = [*people(2, 0.3, came=day), people(3, 0.3, came="2026-03-05")[2]]
    assert [each.repeat for each in ledger.assign(rows, arrived="came").answers] == [True, True, False]


def test_days_of_arrival_are_not_forgotten(opened):
    ledger = opened()
    assert not ledger.assign(people(1, 0.3, came="2026-03-04"), arrived="came").warnings
    assert "dated today" in " ".join(ledger.assign(people(2, 0.3)).warnings)
    assert not ledger.assign(people(2, 0.3, came="2026-03-04")).warnings
    with pytest.raises(nl.NeedlotError, match="days of arrival"):
        ledger.assign(people(3, 0.3, came="2026-03-04"))


def test_a_returning_row_that_differs_is_pointed_out(opened):
    ledger = opened()
    first = ledger.assign(people(4, 0.3, site="North", age=40), keep=["site", "age"]).answers
    rows = people(4, "30%", site=" NORTH", age="40.0")
    assert not ledger.assign(rows).warnings
    rows[1]["risk"], rows[2]["risk"], rows[3]["site"] = 0.6, "high", "South"
    done = ledger.assign(rows)
    assert [each.differs for each in done.answers] == [(), ("risk",), ("risk",), ("site",)]
    assert done.answers == [each._replace(repeat=True) for each in first]
    assert "record: 3." in done.warnings[0] and "lottery correct" in done.warnings[0]
    fix(ledger, {"p1": {"risk": "60%"}, "p3": {"Site": "South"}})
    assert [each.differs for each in ledger.assign(rows).answers] == [(), (), ("risk",), ()]


@pytest.mark.parametrize("waiting_list", [False, True])
def test_up_down_and_up_is_the_last_inputs_and_any_offer_made(opened, waiting_list):
    ledger, won = opened(waiting_list=waiting_list), set()
    for risk in (0.2, 0.7, 0.05, 0.4):
        fresh = opened(waiting_list=waiting_list)
        won |= {each.id for each in fresh.assign(people(30, risk)).answers if each.offered}
        if risk == 0.2:
            first = ledger.assign(people(30, risk)).answers
        else:
            answers = fix(ledger, {row["id"]: {"risk": risk} for row in people(30, risk)})
            assert {each.id for each in answers if each.standing == "offered"} == won
    last = {entry.person: entry for entry in entries(ledger, "correction")}
    for entry in entries(fresh, "person"):
        own = last[entry.person]
        assert (own.probability, own.need, own.offered) == (entry.probability, 0.4, entry.person in won)
        assert json.loads(own.details).get("ticket") == json.loads(entry.details).get("ticket")
    assert entries(ledger, "correction")[-1].offers == len(won)
    assert waiting_list or len(won) > entries(fresh, "person")[-1].offers
    assert ledger.export().sort("id")["probability"].to_list() == [each.probability for each in first]
    assert ledger.verify().ok


def test_slots_keep_their_shift_and_down_and_up_wins_nothing(opened):
    ledger = opened()
    first = ledger.assign(people(30, 0.4), slots=12).answers
    for risk in (0.05, 0.4):
        answers = fix(ledger, {each.id: {"risk": risk} for each in first})
    assert [each.standing for each in answers] == [each.standing for each in first]
    assert entries(ledger, "correction")[-1].probability == pytest.approx(12 / 30)
    assert ledger.verify().ok


def test_a_household_has_its_best_members_chance_under_the_draws_policy(opened, policy):
    ledger, rows = opened(), people(3, 0.1, home="h")
    rows[0]["risk"], rows[1]["risk"] = 0.6, 0.4
    ledger.assign(rows, household="home")
    ledger.amend(nl.Problem(nl.demo_cohort(), "risk", 0.6).solve().policy, "More places")
    fix(ledger, {"p0": {"risk": 0.05}})
    fix(ledger, {"p2": {"risk": 0.7}})
    expected = policy.probability({"risk": [0.4, 0.7], "race": [RACE] * 2}).tolist()
    assert [(each.person, each.probability) for each in entries(ledger, "correction")] == [
        ("p0", p) for p in expected
    ]
    assert len({ledger.lookup(row["id"]).standing for row in rows}) == 1
    assert ledger.verify().ok


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"risk": 7}, "row 2"),
        ({"risk": ""}, "number is needed"),
        ({"rsik": 0.5}, "Did you mean 'risk'"),
        ({"id": "x"}, "cannot be corrected"),
        ({"home": "x"}, "cannot be corrected"),
        ({}, "needs a column"),
    ],
)
def test_a_bad_correction_stops_them_all(opened, change, said):
    ledger = opened()
    ledger.assign(people(2, 0.3, home="h"), household="home")
    with pytest.raises(nl.NeedlotError, match=said):
        fix(ledger, {"p0": {"risk": 0.5}, "p1": change})
    assert not entries(ledger, "correction")


def test_answers_are_rescored_from_the_day_of_arrival_and_a_repeat_adds_nothing(opened):
    ledger = opened(scorecard=card())
    row = {
        "id": "a",
        "stays": 0,
        "housing": "Own home",
        "seen": "2025-01-01",
        "came": "2025-01-11",
        "race": RACE,
    }
    assert ledger.assign(row, arrived="came").answers[0].score == 0.333333
    same = row | {"stays": "0.0", "housing": "own HOME", "seen": "1 Jan 2025", "came": "2026-01-01"}
    assert ledger.assign(same, arrived="came").answers[0].differs == ("came",)
    assert ledger.assign(row | {"seen": "2024-01-01"}).answers[0].differs == ("seen",)
    repeats = [fix(ledger, {"a": {"seen": day}})[0].repeat for day in ("2024-01-01", "1 Jan 2024")]
    assert repeats == [False, True] and len(entries(ledger, "correction")) == 1
    now = find_case(ledger, "a").values
    assert (now["risk"], now["seen"], now["housing"]) == (0.2, "2024-01-01", "Own home")
    with pytest.raises(nl.NeedlotError, match="Correct the answers"):
        fix(ledger, {"a": {"risk": 0.9}})
    assert ledger.verify().ok


def test_a_repeat_and_a_late_member_have_the_standing_now(opened):
    ledger = opened(waiting_list=True)
    ledger.assign(people(1, 0.3, home="h"), household="home")
    ledger.offer(1)
    done = ledger.assign(people(2, 0.3, home="h"), household="home")
    assert [(each.offered, each.standing) for each in done.answers] == [(False, "offered")] * 2
    assert done.to_dict()["waiting"] == 0


def test_a_member_who_came_after_an_amendment_is_read_by_their_own_version(opened):
    ledger = opened()
    ledger.assign(people(1, 0.3, home="h"), household="home")
    points = {"points": list(range(101))}
    ledger.amend(nl.Problem(points, "points", 0.3).solve().policy, "A new score")
    ledger.assign({"id": "late", "points": 20, "home": "h"}, household="home")
    fix(ledger, {"late": {"points": 90}})
    (entry,) = entries(ledger, "correction")
    assert (entry.need, entry.probability) == (0.9, ledger.lookup("p0").probability)
    assert ledger.verify().ok


def test_corrections_stop_at_the_capacity(opened):
    ledger = opened(capacity=8)
    assert ledger.assign(people(40, 0.02)).to_dict()["places"] < 8
    answers = fix(ledger, {row["id"]: {"risk": 0.9} for row in people(40, 0)})
    assert sum(each.standing == "offered" for each in answers) == 8
    assert ledger.verify().ok
