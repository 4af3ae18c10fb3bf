"""A waiting list's offers and steps, as its manager meets them."""

import json
import shutil

import polars as pl
import pytest
from ledgers import run_sql, stored_rows

import needlot as nl
from needlot.errors import FieldError, StorageError
from needlot.lottery.intake.lookup import find_people
from needlot.lottery.rules.state import PlaceStatus
from needlot.lottery.storage import keys, queue
from needlot.tables import read_table

KEY = bytes(range(32))
PEOPLE = pl.DataFrame(
    {"id": [f"P{at}" for at in range(8)], "site": ["North Side", "South"] * 4}
).with_columns(risk=0.4, race=pl.lit("Black"), came=pl.lit("2020-01-10"))


@pytest.fixture
def opening(tmp_path, policy, monkeypatch):
    monkeypatch.setattr(keys, "new_key", lambda: KEY)
    opened = []

    def make(people=PEOPLE, where=None, using=policy, **terms):
        ledger = nl.Ledger.open(where or tmp_path / "list.db", using, **({"waiting_list": True} | terms))
        opened.append(ledger)
        if people is not None:
            home = "home" if "home" in people.columns else None
            ledger.assign(people, keep="site", arrived="came", household=home)
        return ledger

    yield make
    for ledger in opened:
        ledger.close()


def tickets(ledger):
    return {e.person: json.loads(e.details)["ticket"] for e in stored_rows(ledger) if e.basis == "ticket"}


def in_line(ledger, site=None):
    held = tickets(ledger)
    among = PEOPLE.filter(site=site)["id"] if site else held
    return sorted(among, key=held.get)


def draw_of(ledger, id):
    with ledger.journal.reading() as state:
        return find_people(state, [id])[0].draw


def ids(offers):
    return [each.id for each in offers.offers]


def refused(ledger, step, *arguments, **named):
    before = stored_rows(ledger)
    with pytest.raises(FieldError) as caught:
        step(*arguments, **named)
    assert stored_rows(ledger) == before
    return caught.value


def risk_for(policy, chance):
    low, high = 0.0, 1.0
    for _ in range(42):
        middle = (low + high) / 2
        people = policy.allocator.people(read_table({"risk": [middle]}, ["risk"]))
        low, high = (middle, high) if policy.allocator.chances(people)[0] < chance else (low, middle)
    return high


def test_the_exact_vector(opening):
    policy = nl.Problem(nl.demo_cohort(), "risk", 0.3).solve(0.9).policy
    ledger = opening(None, using=policy)

    def arrive(id, chance, day):
        ledger.assign({"id": id, "risk": risk_for(policy, chance), "came": day}, arrived="came")

    arrive("007", 0.5, "2020-01-01")
    arrive("A-1042", 0.1, "2020-01-01")
    arrive("José Núñez", 0.8, "2020-02-01")
    ledger.note("007", "left", date="2020-02-15")
    assert ledger.offer(1, date="2020-03-01").offers == [("A-1042", 1, "2020-03-01", None)]
    ledger.note("A-1042", "declined", date="2020-03-01")
    assert ledger.offer(date="2020-03-01").offers == [("José Núñez", 1, "2020-03-01", None)]
    ledger.note("José Núñez", "accepted", date="2020-03-01")
    arrive("1", 0.9, "2020-04-01")
    last = ledger.offer(1, date="2020-06-01")
    assert (last.offers, last.waiting, last.held) == ([("1", 2, "2020-06-01", None)], 0, 0)
    expected = {"007": 3.766304924, "A-1042": 0.886715436, "José Núñez": 6.849119635, "1": 0.168912738}
    assert tickets(ledger) == pytest.approx(expected, abs=2e-9)
    assert ledger.verify().ok


# The steps that lead to each standing, and where each note then leads. Any other note is refused.
BACK = {"returned": "waiting", "override": "served by override"}
AWAY = {"unreachable": "unreachable", "left": "left", "override": "served by override"}
LEADS_TO = {
    (): AWAY,
    ("offer",): AWAY | {"accepted": "accepted", "declined": "declined", "passed": "waiting"},
    ("offer", "accepted"): {"ended": "ended"},
    ("offer", "declined"): BACK,
    ("offer", "passed"): AWAY,
    ("offer", "accepted", "ended"): BACK,
    ("offer", "override"): {"ended": "ended"},
    ("unreachable",): BACK,
    ("left",): BACK,
    ("left", "returned"): AWAY,
}
KINDS = ("accepted", "declined", "unreachable", "passed", "left", "returned", "ended", "override")


@pytest.mark.parametrize("path", LEADS_TO, ids="-".join)
def test_every_step_from_every_standing(opening, tmp_path, path):
    ledger = opening(PEOPLE[:1])
    for step in path:
        ledger.offer(1) if step == "offer" else ledger.note("P0", step, "why")
    before = draw_of(ledger, "P0")
    for kind in KINDS:
        if path[-1:] == (kind,):
            assert ledger.note("P0", kind, "why") == 0
        elif kind not in LEADS_TO[path]:
            error = refused(ledger, ledger.note, "P0", kind, "why")
            assert f"'P0' is '{before.standing}'" in error.message and "P0" not in error.rule
        else:
            with nl.Ledger(shutil.copy(tmp_path / "list.db", tmp_path / kind), ledger.key_path) as copy:
                assert copy.note("P0", kind, "why") == 1
                now = draw_of(copy, "P0")
                assert (now.standing, now.ticket) == (LEADS_TO[path][kind], before.ticket)
                with copy.journal.store.reading() as connection:
                    free = queue.places_with(connection, PlaceStatus.FREE)
                    assert len(free) == ("offer" in path and kind != "accepted")
                    assert queue.count_waiting(connection) == (now.standing == "waiting")


def test_places_go_down_the_line_on_both_databases(opening, location):
    ledger = opening(where=location)
    line, north = in_line(ledger), in_line(ledger, "North Side")
    first = ledger.offer(2, reference='a "b", é')
    assert ids(first) == line[:2] and first.waiting == 6
    assert ledger.offer(2, reference='a "b", é').offers == first.offers == ledger.awaiting()
    ledger.note(line[0], "passed", "stairs")
    assert [each[:2] for each in ledger.offer(1).offers] == [(line[2], 1), (line[0], 3)]
    assert ids(ledger.offer(1, only="site=North Side")) == [id for id in north if id not in line[:3]][:1]
    assert ledger.verify().ok


def test_date_order_serves_two_tiers_each_in_turn(opening):
    ledger = opening(order="date")
    held = tickets(ledger)
    expected = sorted(held, key=lambda id: held[id] >= 1)
    assert expected != in_line(ledger)
    assert ids(ledger.offer(1)) == expected[:1]
    ledger.note(expected[0], "passed", "why")
    assert ids(ledger.offer()) == expected[1:2]
    assert ids(ledger.offer(9)) == [expected[0], *expected[2:]]


def test_a_reference_gives_its_own_offers_again_and_no_other_terms(opening):
    ledger = opening()
    first, second = ledger.offer(2, reference="march"), ledger.offer(1, reference="march 2")
    ledger.note(first.offers[0].id, "declined")
    before, again = stored_rows(ledger), ledger.offer(2, reference="march")
    assert (again.offers, again.repeat, again.held, first.repeat) == (first.offers, True, 1, False)
    assert ledger.offer(1, reference="march 2").offers == second.offers and stored_rows(ledger) == before
    for other in ({"places": 3}, {"places": 2, "only": "site=South"}, {"places": 2, "date": "2020-05-05"}):
        assert refused(ledger, ledger.offer, reference="march", **other).field == "reference"


def test_conditions(opening):
    ledger = opening()
    north, south = in_line(ledger, "North Side"), in_line(ledger, "South")
    done = ledger.offer(5, only="SITE=northside")
    assert (ids(done), done.held, done.warnings) == (north, 1, [])
    assert ids(ledger.offer(1, only="site=South")) == south[:1]
    ledger.note(south[0], "declined")
    ledger.assign({"id": "New", "risk": 0.4, "race": "Black", "site": "north side"})
    assert ids(ledger.offer(only="site=South")) == south[1:2]
    assert ids(ledger.offer()) == ["New"]
    assert "Did you mean 'South'?" in ledger.offer(1, only="site=Suoth").warnings[0]
    with pytest.warns(UserWarning, match="If it should be 'South'"):
        ledger.correct(south[3], {"site": "Suoth"}, "moved")
    assert ids(ledger.offer(3, only="site=South")) == [south[3], south[2]]
    error = refused(ledger, ledger.offer, 1, only="sight=South")
    assert "Did you mean 'site'?" in error.message and "sight" not in error.rule
    assert ledger.verify().ok


def test_a_household_has_one_place_and_any_member_speaks_for_it(opening):
    ledger = opening(PEOPLE[:3].with_columns(home=pl.lit("H")))
    assert ledger.offer(2, only="site=South").offers[0].household == "H"
    assert ledger.offer(1, only="site=North Side").offers == []
    assert ledger.note(["P2", "P1"], "accepted") == 1
    last = stored_rows(ledger)[-1]
    assert (last.person, json.loads(last.details)["member"]) == ("P0", "P2")
    assert (draw_of(ledger, "P1").standing, draw_of(ledger, "P1").place) == ("accepted", 1)


def test_dates(opening):
    ledger = opening()
    line = in_line(ledger)
    error = refused(ledger, ledger.offer, 1, date="2020-01-09")
    assert line[0] not in error.message and "2020-01-10" not in error.message
    assert "arrival" in refused(ledger, ledger.note, line[0], "left", date="2020-01-09").message
    ledger.offer(2, date="2020-02-01")
    error = refused(ledger, ledger.note, line[:2], "declined", date=["2020-02-01", "2020-01-31"])
    assert (error.field, error.row) == ("date", 1) and "2020" not in error.rule
    ledger.note(line[:2], "declined", date=["2020-02-01", "2021-01-01"])
    assert "free only since" in refused(ledger, ledger.offer, date="2020-03-01").message
    assert ledger.offer(date="2021-01-01").offers[1].date == "2021-01-01"


def test_what_could_never_be_meant(opening):
    ledger = opening()
    for places in (-1, 1.5, True, 10**9, "many"):
        assert refused(ledger, ledger.offer, places).field == "places"
    refused(ledger, ledger.offer, 1, reference="x" * 201)
    assert "'accepted'" in refused(ledger, ledger.note, "P0", "take-up", "why").message
    assert "'left'" in refused(ledger, ledger.note, "P0", "withdrawal", "why").message
    assert refused(ledger, ledger.note, "P0", "override", "why", received=False).field == "received"


@pytest.mark.parametrize(
    "damage",
    [
        "insert into needlot_queue select draw, 0 from needlot_places where place = 1",
        "update needlot_places set state = 'free', draw = null",
        "delete from needlot_places",
        "update needlot_queue set rank = 0 where rank = (select max(rank) from needlot_queue)",
        "update needlot_labels set value = 'south' where value <> 'south'",
    ],
)
def test_a_damaged_table_gives_nobody_a_place(opening, tmp_path, damage):
    ledger = opening()
    ledger.offer(1, only="site=South")
    before = stored_rows(ledger)
    run_sql(str(tmp_path / "list.db"), damage)
    with pytest.raises(StorageError, match="disagrees with its entries"):
        ledger.offer(6, only="site=South" if "labels" in damage else None)
    assert stored_rows(ledger) == before


def test_in_a_yes_no_lottery_a_decline_frees_its_place(opening):
    ledger = opening(None, waiting_list=False, capacity=1)
    people = PEOPLE.with_columns(risk=0.9)
    [winner] = [each.id for each in ledger.assign(people).answers if each.offered]
    loser = next(id for id in people["id"] if id != winner)
    refused(ledger, ledger.offer, 1)
    refused(ledger, ledger.note, winner, "passed", "why")
    refused(ledger, ledger.note, loser, "declined")
    assert [ledger.note(winner, "declined") for _ in range(2)] == [1, 0]
    assert (stored_rows(ledger)[-1].offers, ledger.awaiting()) == (0, [])
    for kind, used in (("override", 1), ("withdrawal", 0), ("take-up", 1), ("ended", 0)):
        ledger.note(loser, kind, "why")
        assert ledger.status().places_in_use == used
    later = ledger.assign(people.with_columns(id="Q" + pl.col("id")))
    assert sum(each.offered for each in later.answers) == 1
    assert ledger.verify().ok
