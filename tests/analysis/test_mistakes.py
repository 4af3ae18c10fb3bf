"""Ledgers whose mistakes were put right, analysed from end to end. Every outcome is simulated."""

import json
from contextlib import nullcontext
from dataclasses import asdict

import numpy as np
import polars as pl
import pytest
from ledgers import arrivals
from mistake_cases import opened, trial

import needlot as nl
from needlot.lottery.monitoring.line import with_line
from needlot.report.common.departures import departure_grids
from needlot.report.effect.checklist import checklist
from needlot.tables.writing import write_table

SIZE, DAY = 120, "2020-02-01"
IDS = [f"{at:03}" for at in range(SIZE)]
OUTCOMES = pl.DataFrame({"id": IDS, "y": np.arange(SIZE) % 3 // 2, "cost": np.arange(SIZE) % 7 * 1.5})
EVENTS = pl.DataFrame({"id": IDS[::2], "day": "2020-06-01", "cost": 10.0})
DATED = {"id": "id", "date": "day", "within": "12m", "through": "2021-12-31"}


class Case:
    """A ledger with each kind of mistake. `first` had no offer, and is also `later`, who was served."""

    def __init__(self, path, policy, on_list):
        self.ledger = ledger = opened(path, policy, on_list)
        people = arrivals(0, SIZE).with_columns(id=pl.Series(IDS), came=pl.lit("2020-01-01"))
        answers = [
            answer
            for rows in (people[:60], people[60:])
            for answer in ledger.assign(rows, arrived="came").answers
        ]
        offers = ledger.offer(36, date=DAY).offers if on_list else [each for each in answers if each.offered]
        served = sorted(each.id for each in offers)
        ledger.note(served, "accepted", date=DAY)
        self.before, waiting = ledger.export(), [id for id in IDS if id not in served]
        self.first, self.later, self.misdated, self.partner = waiting[0], served[-1], waiting[1], waiting[2]
        ledger.note(served[0], "ineligible", "Lives elsewhere", date="2020-03-01")
        ledger.note(served[1], "died", date="2020-03-01")
        ledger.note(served[2], "ended", date="2020-03-01")
        ledger.undo(served[2], "The wrong person")
        if on_list:
            ledger.assign(
                people.filter(pl.col("id").is_in([served[3], self.partner])).with_columns(home=pl.lit("H")),
                household="home",
                arrived="came",
            )
        self.unmerged = ledger.export()
        ledger.note(self.later, "duplicate", "Same birthday", of=self.first, date="2020-03-01")
        ledger.correct(self.misdated, reason="Mistyped", arrived="2019-01-01")
        self.export, self.on_list = ledger.export(), on_list

    def row(self, id):
        return self.export.row(by_predicate=pl.col("id") == id, named=True)

    def outcomes(self, name, first, later):
        values = pl.col("id").replace_strict({self.first: first, self.later: later}, default=pl.col(name))
        return OUTCOMES.with_columns(values.alias(name))


@pytest.fixture(scope="module", params=[False, True], ids=["lottery", "list"])
def case(request, tmp_path_factory, policy):
    made = Case(tmp_path_factory.mktemp("mistakes") / "ledger.db", policy, request.param)
    with made.ledger:
        yield made


def analysed(source, name="y", outcomes=OUTCOMES, **options):
    return nl.analyze(source, name, outcomes=outcomes, id="id", **options)


def total(analysis):
    return analysis.predictions()["outcome"].sum()


def test_only_a_duplicate_leaves_and_is_counted_in_its_arm(case):
    assert analysed(case.unmerged).people == SIZE
    assert case.export.select("id", "probability").equals(case.before.select("id", "probability"))
    found = analysed(case.ledger)
    assert (found.people, found.arrivals, found.unmatched_outcomes) == (SIZE - 1, SIZE, 0)
    assert (found.to_dict()["duplicates"]["offered"], found.duplicates.not_offered) == (1, 0)
    assert "later ids are left out: 1 " in " ".join(str(found).split())
    assert not any("Duplicate" in text for text in found.warnings)


def test_service_under_either_id_counts(case):
    assert case.row(case.first)["received"] == 1
    if case.on_list:
        assert (case.row(case.first)["ahead"], case.row(case.later)["ahead"]) == (0, None)
        assert case.row(case.first)["service"] == pytest.approx(335 / 366)
        assert with_line(case.export, None).filter(id=case.partner)["service"][0] == 1
    else:
        assert analysed(case.ledger).take_up.without_offer > 0


@pytest.mark.parametrize("kind", ["csv", "xlsx", "parquet"])
def test_a_saved_export_agrees_with_its_ledger(case, kind, tmp_path):
    write_table(case.export, path := tmp_path / f"export.{kind}")
    events = pl.concat([EVENTS, EVENTS[:1].with_columns(id=pl.lit(case.later), day=pl.lit("2020-04-01"))])
    for options in (
        {"outcome": "y", "id": "id", "outcomes": case.outcomes("y", 0, 1)},
        {"events": events, **DATED, "measure": "time", "also": "count"},
    ):
        saved, live = nl.analyze(path, **options), nl.analyze(case.ledger, **options)
        assert asdict(saved.effect) == pytest.approx(asdict(live.effect))
        assert asdict(saved.duplicates) == pytest.approx(asdict(live.duplicates))


def test_another_horizon_keeps_shared_service_and_leaves_out_duplicates(case):
    if case.on_list:
        found = analysed(case.export, within="6m")
        lined = with_line(case.export, "6m").with_columns(within=pl.lit("6m"))
        assert lined.filter(id=case.first)["service"][0] == pytest.approx(151 / 182)
        assert found.waiting_list == analysed(lined).waiting_list


def test_an_outcome_under_either_id_is_the_persons(case):
    neither = total(analysed(case.export, outcomes=case.outcomes("y", 0, 0)))
    differing = case.outcomes("y", 0, 1)
    found = analysed(case.export, outcomes=differing)
    assert total(found) == neither + 1
    assert any("count as yes: 1." in text for text in found.warnings)
    assert analysed(case.export, outcomes=differing.filter(pl.col("id") != case.first)).effect == found.effect
    assert nl.analyze(case.export.join(differing, on="id"), "y").effect == found.effect


def test_amounts_that_differ_between_the_ids_are_refused(case):
    with pytest.raises(nl.NeedlotError, match=f"row {int(case.first) + 1}, column 'cost'.*entered twice"):
        analysed(case.export, outcomes=case.outcomes("cost", 1.5, 3.0), also="cost")
    agreeing, once = (
        analysed(case.export, "cost", case.outcomes("cost", first, 3.0)) for first in (3.0, None)
    )
    assert agreeing.effect == once.effect


def test_an_event_under_both_ids_counts_once(case):
    rows = [(case.first, "2020-05-01", 10.0)] * 2 + [(case.later, "2020-05-01", cost) for cost in (10.0, 4.0)]
    rows += [(case.later, "2020-07-01", 1.0), (case.misdated, "2019-06-01", 100.0)]
    rows += [(case.misdated, "2020-06-01", 1000.0)]  # after the corrected window
    others = EVENTS.filter(~pl.col("id").is_in([case.first, case.later, case.misdated]))
    events = pl.concat([others, pl.DataFrame(rows, others.schema, orient="row")])
    count, cost = (
        nl.analyze(case.export, events=events, **DATED, measure=each) for each in ("count", "sum:cost")
    )
    assert (total(count), total(cost)) == (len(others) + 4, 10 * len(others) + 125)
    assert count.events.on_nobody == 0
    assert any("count once: 2." in text for text in count.warnings)


def test_a_kept_id_may_be_the_same_in_both_rows(case):
    export = case.export.with_columns(client=pl.col("id").replace(case.later, case.first))
    outcomes = OUTCOMES.filter(pl.col("id") != case.later)
    found = nl.analyze(export, "y", outcomes=outcomes.rename({"id": "client"}), id="client")
    assert found.effect == analysed(case.export, outcomes=outcomes).effect


def test_a_duplicate_needs_its_first_row(case):
    with pytest.raises(nl.NeedlotError, match="not the first id of anyone"):
        analysed(case.export.filter(pl.col("id") != case.first))


def test_the_report_has_the_departures_that_status_has(case):
    found, departures = analysed(case.ledger), case.ledger.status().departures
    (grid,) = departure_grids(departures)
    assert grid.__html__() in nl.effect_report(found)
    assert grid in found.summary().parts
    assert json.loads(json.dumps(found.to_dict()))["ledger"]["departures"] == list(map(asdict, departures))


@pytest.mark.parametrize("on_list", [False, True])
def test_a_household_keeps_its_other_members_and_a_lookalike_is_one_person(tmp_path, policy, on_list):
    people = arrivals(0, SIZE).with_columns(id=pl.Series(IDS), came=pl.lit("2020-01-01"))
    home = {"id": ["7", "child"], "risk": [0.6, 0.1], "race": ["Black"] * 2, "came": ["2020-01-20"] * 2}
    with opened(tmp_path / "ledger.db", policy, on_list) as ledger:
        ledger.assign(people, arrived="came")
        ledger.assign(home | {"home": ["H"] * 2}, household="home", arrived="came", distinct="7")
        if on_list:
            ledger.note([each.id for each in ledger.offer(36, date=DAY).offers], "accepted", date=DAY)
        with pytest.warns(UserWarning, match="goes on without '007'") if on_list else nullcontext():
            ledger.note("7", "duplicate", "A lost zero", of="007", date=DAY)
        events = pl.concat([EVENTS, EVENTS[:2].with_columns(id=pl.Series(["07", "child"]))])
        found = nl.analyze(ledger, events=events, **DATED, loose_ids=True)
    assert (found.people, total(found)) == (SIZE + 1, len(EVENTS) + 2)


def test_a_kept_column_called_duplicate_of_removes_nobody(case):
    export = case.before.with_columns(duplicate_of=pl.lit("000"))
    assert analysed(export, within="6m" if case.on_list else None).people == SIZE


def test_finding_the_ineligible_moves_no_estimate_but_dropping_them_would(policy):
    sound, found = (trial(policy, False, 400, 0, ineligible=share) for share in (0, 0.1))
    assert found.analysed().effect == sound.analysed().effect
    dropped = found.analysed(rows=pl.col("standing") != "ineligible")
    assert dropped.effect.estimate > sound.analysed().effect.estimate


def test_a_simulated_list_counts_the_service_that_people_had(policy):
    run = trial(policy, True, 210, 0, ineligible=0.1, duplicates=0.1, found=(1, 1))
    first = run.export.filter(pl.col("id").str.starts_with("P")).sort(pl.col("id").str.slice(1).cast(int))
    assert first["service"].to_numpy() == pytest.approx(run.service, abs=0.01)
    found = run.analysed()
    assert (found.people, found.duplicates.offered + found.duplicates.not_offered) == (210, run.twice.sum())


@pytest.mark.parametrize(
    ("pairs", "earlier", "later", "says"),
    [
        (25, None, 1, "in one arm"),
        (25, 1, None, "in one arm"),
        (150, None, None, "many"),
        (25, None, None, None),
    ],
)
def test_duplicates_are_warned_of_only_if_many_or_in_one_arm(pairs, earlier, later, says):
    rng, size = np.random.default_rng(0), 3000
    offered, ids = rng.random(size) < 0.3, np.arange(size).astype(str)
    for rows, arm in ((slice(pairs), earlier), (slice(-pairs, None), later)):
        offered[rows] |= bool(arm)
    export = {"id": ids, "probability": 0.3, "offered": offered, "basis": "draw", "policy_version": 1}
    export |= {"duplicate_of": [""] * (size - pairs) + list(ids[:pairs]), "y": rng.random(size) < 0.3}
    found = nl.analyze(pl.DataFrame(export), "y")
    warned = [text for text in found.warnings if text.startswith("Duplicate ids")]
    flagged = [check for check in checklist(found) if check.explanation.startswith("Duplicate ids")]
    assert [says in text for text in warned] == [True] * len(flagged) == [True] * bool(says)
