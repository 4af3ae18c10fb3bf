"""Each way to steer a place shows under its cause and its name, and an honest list raises no alarm."""

import numpy as np
import polars as pl
import pytest
from ledgers import arrivals

import needlot as nl
from needlot.simulation.practice import seeded_ledger


@pytest.fixture
def listed(tmp_path, policy):
    """A list of 30, and their ids in order of ticket. `tag` differs for each, and two in three are from the north."""
    with nl.Ledger.open(tmp_path / "list.db", policy, waiting_list=True) as ledger:
        people = arrivals(0, 30).with_columns(
            tag="t" + pl.col("id"), site=pl.Series(["North", "north", "South"] * 10)
        )
        ledger.assign(people, keep=["tag", "site"])
        yield ledger, ledger.export().sort("ticket")["id"].to_list()


def test_offers_made_while_better_tickets_were_off_the_list_count_once_they_are_back(listed):
    ledger, order = listed
    ledger.note(order[:3], "unreachable", by="Ann")
    ledger.note(order[-1], "left", by="Bo")
    ledger.offer(2)
    assert ledger.status().departures == []
    ledger.note([*order[:2], order[-1]], "returned", by="Cy")
    ledger.undo(order[2], "Was reached", by="Cy")
    assert ledger.status().departures == [
        nl.Departures("Ann", after_removal=2),
        nl.Departures("Cy", undone=1),
    ]


def test_a_condition_that_picks_one_person_is_flagged_without_its_value(listed):
    ledger, order = listed
    ledger.status()  # later entries are then read into a replay of some draws alone
    ledger.offer(1, only={"tag": f"t{order[-1]}"}, by="Ann")
    status = ledger.status()
    assert status.departures == [nl.Departures("Ann", by_condition=1, narrow_conditions=1)]
    assert "on 'tag' that only 1 of those waiting met. Ann set it" in status.actions[0]
    assert f"t{order[-1]}" not in str(status)


def test_a_broad_condition_counts_only_the_offers_that_it_changed(listed):
    ledger, order = listed
    is_north = [int(id) % 3 < 2 for id in order]
    ledger.offer(12, only="site=North", by="Ann")
    changed = 12 - min(is_north.index(False), 12)
    status = ledger.status()
    assert (status.departures, status.actions) == (
        [nl.Departures("Ann", by_condition=changed)] * bool(changed),
        [],
    )


def test_fixed_slots_and_distinct_ids_are_counted(tmp_path, policy):
    with seeded_ledger(tmp_path / "l.db", policy) as ledger:
        usual = 20 * policy.probability({"risk": 0.05})[0]
        ledger.assign({"id": [f"A{at}" for at in range(20)], "risk": [0.05] * 20}, slots=17, by="Ann")
        ledger.assign(
            {"id": [f"B{at}" for at in range(20)], "risk": [0.05] * 20}, slots=round(usual), by="Bo"
        )
        ledger.assign({"id": ["a-01", "C"], "risk": [0.5, 0.5]}, distinct="a-01", by="Cy")
        assert ledger.status().departures == [
            nl.Departures("Ann", extra_offers=round(17 - usual)),
            nl.Departures("Cy", distinct=1),
        ]


def test_an_honest_list_has_no_departures(listed):
    (ledger, _), rng = listed, np.random.default_rng(0)
    offers = ledger.offer(4).offers
    while offers:
        for offer in offers:
            kind = rng.choice(["accepted", "accepted", "declined", "unreachable", "ineligible", "died"])
            ledger.note(offer.id, kind, "As it happened")
            if kind == "accepted":
                ledger.note(offer.id, "ended")
        offers = ledger.offer().offers
    ledger.note(ledger.list("ended")["id"].to_list(), "returned")
    ledger.offer()
    assert (ledger.status().departures, ledger.status().actions) == ([], [])


def test_lists_are_in_order_of_date_and_id_and_hold_no_ticket(listed):
    ledger, order = listed
    ledger.offer(2)
    waiting = ledger.list("waiting")
    assert waiting["id"].to_list() == sorted(order[2:])
    assert waiting.columns == ["id", "household", "standing", "since", "place", "arrived", "duplicate_of"]
    assert ledger.list(places=True)["id"].to_list() == order[:2]


def test_status_by_a_column_follows_corrections_and_pools_small_groups(listed):
    ledger, order = listed
    ledger.correct("2", {"site": "East"}, "Moved")
    served = [each.id for each in ledger.offer(9).offers][:6]
    ledger.note(served, "accepted")
    groups = ledger.status(group="SITE").groups
    assert [(each.label.lower(), each.people) for each in groups] == [("north", 20), ("south", 9)]
    assert (groups[0].served, groups[0].served_median_days or 0) == (sum(int(id) % 3 < 2 for id in served), 0)
    (pooled,) = ledger.status(group="tag").groups
    assert (pooled.label, pooled.offered, pooled.served, pooled.waiting) == (None, 9, 6, 21)
    with pytest.raises(nl.FieldError, match="'sight', which is not recorded"):
        ledger.status(group="sight")
