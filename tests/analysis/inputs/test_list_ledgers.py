"""Ledgers that record answers and corrections, analysed from end to end. The outcomes are simulated."""

import numpy as np
import polars as pl
import pytest
from ledgers import arrivals

import needlot as nl

SIZE = 120
OUTCOMES = pl.DataFrame({"id": np.arange(SIZE).astype(str), "y": np.random.default_rng(0).normal(size=SIZE)})


def analysed(source, **options):
    return nl.analyze(source, "y", outcomes=OUTCOMES, id="id", **options)


def test_a_list_and_its_export_agree(tmp_path, policy):
    people = arrivals(0, SIZE).with_columns(came=pl.lit("2020-01-01"), home=pl.int_range(SIZE) * 2 // 3)
    with nl.Ledger.open(tmp_path / "list.db", policy, waiting_list=True, within="12m") as ledger:
        ledger.assign(people, id="id", household="home", arrived="came")
        for at, offer in enumerate(ledger.offer(24, date="2020-02-01").offers):
            ledger.note(offer.id, "accepted" if at % 4 else "declined", date="2020-02-01")
        before = analysed(ledger)
        unserved = ledger.export().filter(standing="waiting")["id"][0]
        ledger.correct(unserved, {"risk": 0.99}, "Mistyped")
        found, export = analysed(ledger), ledger.export()
        shorter = analysed(ledger, within="6m")
    assert found.effect == before.effect
    assert any("first chance" in warning for warning in found.warnings)
    assert (found.people, found.clusters, found.waiting_list.within) == (SIZE, 80, "12m")
    assert export["service"].max() == pytest.approx(335 / 366)
    export.write_csv(path := tmp_path / "export.csv")
    assert analysed(path).effect.estimate == pytest.approx(found.effect.estimate)
    gained = analysed(path, within="6m").waiting_list.service_gained
    assert gained == pytest.approx(shorter.waiting_list.service_gained)
    assert gained == pytest.approx(found.waiting_list.service_gained * (151 / 182) / (335 / 366), rel=0.01)


def test_answers_give_take_up_in_a_yes_no_lottery(tmp_path, policy):
    with nl.Ledger.open(tmp_path / "ledger.db", policy) as ledger:
        ledger.assign(arrivals(0, SIZE), id="id")
        before, first = analysed(ledger), ledger.export()
        offered = first.filter(offered=1)["id"].to_list()
        for at, id in enumerate(offered):
            ledger.note(id, "accepted" if at % 4 else "declined")
        for id in first.filter(offered=0)["id"][:5]:
            ledger.correct(id, {"risk": 0.99}, "Mistyped")
        found = analysed(ledger)
        with pytest.raises(nl.NeedlotError, match="no waiting list"):
            analysed(ledger, within="12m")
    took = pl.col("id").is_in([id for at, id in enumerate(offered) if at % 4])
    by_hand = analysed(first.with_columns(received=took), received="received")
    assert found.effect == before.effect
    assert found.take_up.estimate == pytest.approx(by_hand.take_up.estimate)
