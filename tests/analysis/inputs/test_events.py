"""Outcomes made from dated events, against a plain loop over dates."""

import calendar
import dataclasses
from collections import Counter
from datetime import date, timedelta
from unittest.mock import Mock

import numpy as np
import polars as pl
import pytest

import needlot as nl
from needlot.analysis.estimators.draws import Draws
from needlot.analysis.estimators.survival import time_to_event
from needlot.analysis.inputs import events
from needlot.analysis.inputs.events import measure_events, read_events
from needlot.analysis.inputs.joining import TrialIds
from needlot.analysis.options import AnalysisOptions
from needlot.errors import NeedlotError
from needlot.options import analysis as opt
from needlot.tables import File

DAY = timedelta(1)


def measured(file, ids=("007", "A-1"), arrivals=None, **given):
    names = {field.name for field in dataclasses.fields(AnalysisOptions)}
    options = dict.fromkeys(names) | {each.name: each.default for each in opt.FORWARDED}
    options |= {"events": file, "id": "id", "date": "day", "within": "1m", "through": "2023-03-31"} | given
    arrivals = np.array(arrivals or ["2023-01-31"] * len(ids), dtype="datetime64[D]")
    options = AnalysisOptions(**options | {"outcome": "y"})
    return measure_events(
        read_events(file, options), TrialIds(pl.Series(ids), np.arange(len(ids))), arrivals, options
    )


@pytest.fixture
def written(tmp_path):
    def write(*rows, header="id,day,cost"):
        (path := tmp_path / "events.csv").write_text("\n".join([header, *rows]) + "\n")
        return path

    return write


def months_after(day, months):
    year, month = divmod(12 * day.year + day.month - 1 + months, 12)
    return date(year, month + 1, min(day.day, calendar.monthrange(year, month + 1)[1]))


@pytest.mark.parametrize("measure", ["any", "count", "sum:cost", "time"])
@pytest.mark.parametrize(("within", "months"), [("1m", 1), ("1y", 12), ("90d", 0)])
def test_every_measure_matches_a_plain_loop(measure, within, months):
    rng, through = np.random.default_rng(0), date(2024, 3, 30)
    arrivals = {f"P{at}": date(2022, 12, 1) + at * DAY for at in range(500)}
    ends = {id: months_after(day, months) if months else day + 90 * DAY for id, day in arrivals.items()}
    rows = [("stranger", through, 1.0)]
    for id, day in arrivals.items():
        edges = (day - DAY, day, day + DAY, day + 9 * DAY, ends[id], ends[id] + DAY, through, through + DAY)
        rows += [(id, edge, round(rng.uniform(1, 50), 2)) for edge in edges if rng.random() < 0.3]
    rng.shuffle(rows)
    frame = pl.DataFrame(rows, ["id", "day", "cost"], orient="row")
    found = measured(
        frame, [*arrivals], [*arrivals.values()], measure=measure, within=within, through=through
    )
    counts = Counter(on_nobody=1)
    horizon = max((ends[id] - day).days for id, day in arrivals.items())
    for at, (id, start) in enumerate(arrivals.items()):
        own = [(day, cost) for whose, day, cost in rows if whose == id]
        seen = [(day, cost) for day, cost in own if day <= through]
        inside = [(day, cost) for day, cost in seen if start < day <= ends[id]]
        before, is_open = sum(day <= start for day, _ in seen), ends[id] > through
        counts.update(in_window=len(inside), before_arrival=before, after_through=len(own) - len(seen))
        counts.update(after_window=sum(day > ends[id] for day, _ in seen), still_open=int(is_open))
        value = {"count": len(inside), "sum:cost": sum(cost for _, cost in inside)}.get(measure, bool(inside))
        assert found.outcomes["y"][at] == pytest.approx(np.nan if is_open else float(value), nan_ok=True)
        followed = max((through - start).days, 0) if is_open else horizon
        assert found.days[at] == ((min(inside)[0] - start).days if inside else followed)
        assert (found.closed[at], found.happened[at]) == (not is_open, bool(inside))
        same_day = sum(day == start for day, _ in seen)
        assert (found.before[at], found.same_day[at]) == (before - same_day, same_day)
    assert (found.counts, found.horizon_days) == (nl.EventCounts(**counts), horizon)


def test_a_short_calendar_month_is_not_censoring():
    rng, ids = np.random.default_rng(1), [f"P{at}" for at in range(300)]
    arrivals = [date(2023, 1, 1) + at % 90 * DAY for at in range(300)]
    days = [day + int(rng.integers(25, 35)) * DAY for day in arrivals]
    found = measured({"id": ids, "day": days}, ids, arrivals, measure="time", through="2023-06-01")
    draws = Draws(rng.uniform(0.2, 0.8, 300), rng.random(300) < 0.5)
    fit = time_to_event(draws, found.days, found.happened, found.horizon_days, None, 0.95)
    mean = np.average(found.outcomes["y"], weights=draws.weight * draws.offered)
    assert (fit.censored, fit.risk_with_offer.estimate) == (0, pytest.approx(mean))


@pytest.mark.parametrize(
    ("day", "said"),
    [("3/2/2023", "could be swapped"), ("2023-02-30", "no such day"), ("", "A date is needed")],
)
def test_a_bad_date_names_its_row(written, day, said):
    with pytest.raises(NeedlotError, match=f"row 3, column .day. .*{said}"):
        measured(written("007,2023-02-03,5", f"A-1,{day},5"))


def test_the_reading_options_apply(written):
    path = written("007,3/2/2023,5", "A-1,2/3/2023,77")
    assert measured(File(path, dates="day-first")).outcomes["y"].tolist() == [1, 0]
    assert measured(File(path, dates="month-first")).outcomes["y"].tolist() == [0, 1]
    with pytest.raises(NeedlotError, match="row 3.*declared missing"):
        measured(File(path, dates="month-first", missing={"cost": 77}), measure="sum:cost")


def test_a_blank_amount_matters_only_in_a_window(written):
    path = written("007,2023-02-03,5", "007,2023-01-31,", "B,2023-02-03,", "007,2023-03-01,")
    assert measured(path, measure="sum:cost").outcomes["y"].tolist() == [5, 0]
    with pytest.raises(NeedlotError, match="row 5, column .cost. is empty"):
        measured(path, measure="sum:cost", within="2m")


def test_a_file_of_no_use_says_why(written):
    with pytest.raises(NeedlotError, match="events.csv has column names but no events"):
        measured(written())
    with pytest.raises(NeedlotError, match="No id in .*events.csv is in the trial"):
        measured(written("B,2023-02-03,5"))
    with pytest.raises(NeedlotError, match="within='12m'"):
        measured(written("007,2023-02-03,5"), within=None)


@pytest.mark.parametrize("spelling", ["7", "7.0", "０７"])
def test_a_second_spelling_is_noticed_beside_the_exact_id(written, spelling):
    path = written("007,2023-02-03,5", f"{spelling},2023-02-04,5", "a1,2023-02-04,5", "70,2023-02-04,5")
    with pytest.raises(NeedlotError, match="row 3.*for 007.*loose_ids"):
        measured(path)
    found = measured(path, loose_ids=True, measure="count")
    assert (found.outcomes["y"].tolist(), found.counts.on_nobody) == ([2, 1], 1)


def test_an_id_like_two_people_is_never_guessed(written):
    assert measured(written("07,2023-02-03,5"), ["007", "07"]).outcomes["y"].tolist() == [0, 1]
    with pytest.raises(NeedlotError, match="more than one person"):
        measured(written("7,2023-02-03,5"), ["007", "07"], loose_ids=True)


def test_repeated_rows_are_warned_of_only_where_they_add(written):
    rows = ["007,2023-02-20,5", "007,2023-02-20,6", "007,2023-01-20,6", "007,2023-01-20,6"]
    assert measured(written(*rows), measure="count").notes == []
    path = written(*rows, rows[0])
    assert measured(path).notes == []
    (note,) = measured(path, measure="count").notes
    assert "added to the count: 1, the first being row 6" in note


@pytest.mark.parametrize(
    ("first", "last", "said"),
    [
        (0, 300, None),
        (0, 200, "stop in August 2023"),
        (90, 300, "start in May 2023"),
        (0, 304, "not used: 2."),
    ],
)
def test_a_file_that_does_not_fit_its_dates_is_warned_of(written, first, last, said):
    start = date(2023, 1, 31)
    path = written(*(f"007,{start + at * DAY},5" for at in range(first, last + 1, 2)))
    notes = measured(path, within="12m", through=start + 300 * DAY).notes
    assert [said in note for note in notes] == ([True] if said else [])


@pytest.fixture
def dated_trial():
    """A trial, and the options that give its events."""
    rng = np.random.default_rng(0)
    trial = {
        "id": range(100),
        "probability": [0.5] * 100,
        "offered": [0, 1] * 50,
        "arrived": ["2023-01-01"] * 100,
    }
    rows = {"id": rng.integers(100, size=150), "day": ["2023-01-20"] * 150, "cost": rng.random(150)}
    return trial, {"events": rows, "id": "id", "date": "day", "within": "1m", "through": "2023-03-01"}


def test_the_events_are_read_once_for_every_measure(dated_trial, monkeypatch):
    trial, dated = dated_trial
    monkeypatch.setattr(events, "read_table", reader := Mock(wraps=events.read_table))
    found = nl.analyze(trial, **dated, also="count,sum:cost")
    assert (list(found.also), reader.call_count) == (["count", "sum:cost"], 1)


def test_further_outcomes_may_come_from_both_the_events_and_a_table(dated_trial):
    trial, dated = dated_trial
    found = nl.analyze(
        trial, **dated, outcomes={"id": range(100), "pay": np.arange(100) % 7}, also="count,pay"
    )
    assert list(found.also) == ["count", "pay"]


@pytest.mark.parametrize(
    ("column", "deleted", "kept"),
    [
        ("DateDeleted", "2023-03-01 10:15:00.0000", ""),
        ("Date Deleted", "3/2/23", "NULL"),
        ("deleted_at", "01MAR2023", "01JAN1900"),
        ("deleted_at", "1677665700", "0"),
        ("voided_on", "01.03.2023", "9999-12-31 00:00:00"),
        ("IsDeleted", "TRUE", "FALSE"),
        ("DEL_FLAG", "X", ""),
        ("Void", "-1", "0"),
        ("record_status", "Deleted", "Closed"),
        ("status", "entered-in-error", "1"),
        ("StatusCode", "deleted", "D"),
        ("row_state", "Void", "A"),
        ("date_deleted", "2023-03-01", "4712-12-31"),
    ],
)
def test_rows_marked_as_deleted_are_left_out(written, column, deleted, kept):
    rows = [f"007,2023-02-03,{kept}", f"A-1,2023-02-03,{deleted}", f"A-1,never,{deleted}"]
    header, through = f"id,day,{column}", "2023-02-28"
    found = measured(written(*rows, header=header), through=through)
    assert found.outcomes["y"].tolist() == [1, 0]
    assert len(found.notes) == 1 and f"{column!r} marks as deleted are left out: 2" in found.notes[0]
    assert measured(written(rows[0], header=header), through=through).notes == []
    with pytest.raises(NeedlotError, match="marks every row"):
        measured(written(rows[1], header=header))


@pytest.mark.parametrize(
    ("column", "mark", "warned"),
    [
        *((name, "1", True) for name in ("deleted_by", "can_delete", "Removed", "is_cancelled", "expunged")),
        *((name, "1", False) for name in ("avoided", "id del caso", "removed_from_home", "delta")),
        *(("status", mark, True) for mark in ("DEL", "Deleted - duplicate", "Cancelled")),
        *(("marital_status", "D", False), ("status", "Delivered", False)),
        *(("RecordStatus", "D", True), ("action", "DELETE", True), ("discarded_at", "2023-03-01", True)),
    ],
)
def test_an_unclear_mark_is_only_warned_of(written, column, mark, warned):
    found = measured(written("007,2023-02-20,", f"A-1,2023-02-20,{mark}", header=f"id,day,{column}"))
    assert found.outcomes["y"].tolist() == [1, 1]
    assert ["may mark rows as deleted" in note for note in found.notes] == [True] * warned


def test_deleted_rows_are_left_out_of_frames_and_of_outcomes(dated_trial):
    trial, dated = dated_trial
    rows = pl.DataFrame(dated["events"]).with_columns(
        deleted_on=pl.when(pl.col("cost") > 0.7).then(date(2023, 2, 1))
    )
    found = nl.analyze(trial, **dated | {"events": rows}, missing={"cost": 99})
    assert found.events.in_window == rows["deleted_on"].null_count()
    outcomes = {"id": [*range(100), 0], "y": np.arange(101) % 3, "deleted": np.arange(101) == 100}
    assert any("left out: 1" in each for each in nl.analyze(trial, "y", outcomes=outcomes, id="id").warnings)
    assert (
        nl.analyze(
            trial, "deleted", outcomes={"id": range(100), "deleted": np.arange(100) % 3 == 0}, id="id"
        ).people
        == 100
    )


def county(strangers, seed=0):
    """Return 600 ids, their arrivals over a year, and events: the trial's in their windows, and others' throughout."""
    rng, start = np.random.default_rng(seed), np.datetime64("2022-01-01")
    arrivals, who = start + rng.integers(365, size=600), rng.integers(600, size=400)
    days = [arrivals[who] + rng.integers(1, 365, 400), start + rng.integers(730, size=strangers)]
    ids = [f"P{at}" for at in who] + [f"S{at}" for at in range(strangers)]
    rows = pl.DataFrame({"id": ids, "day": np.concatenate(days), "cost": rng.random(len(ids))})
    return rows, {
        "ids": [f"P{at}" for at in range(600)],
        "arrivals": arrivals.tolist(),
        "within": "12m",
        "through": "2023-12-31",
    }


@pytest.mark.parametrize("strangers", [0, 60, 20_000])
@pytest.mark.parametrize(
    ("changed", "said"),
    [
        (pl.col("day") >= date(2023, 3, 1), "stop in February 2023"),
        (pl.col("day") < date(2022, 9, 1), "start in September 2022"),
        (
            pl.col("day").is_between(date(2022, 10, 1), date(2022, 12, 31)),
            "If the ids changed",
        ),
    ],
)
def test_ids_that_match_for_only_part_of_the_time_are_warned_of(strangers, changed, said):
    rows, given = county(strangers)
    assert measured(rows, **given, measure="count").notes == []
    rows = rows.with_columns(id=pl.when(changed).then("new" + pl.col("id")).otherwise("id"))
    (note,) = measured(rows, **given).notes
    assert said in note


def test_a_change_in_some_of_the_ids_is_warned_of():
    rows, given = county(60)
    changed = (pl.col("day") >= date(2023, 1, 1)) & (pl.col("cost") < 0.5)
    rows = rows.with_columns(id=pl.when(changed).then("new" + pl.col("id")).otherwise("id"))
    assert "If the ids changed" in measured(rows, **given).notes[0]


@pytest.mark.parametrize("usual_wait", [7, 20])
def test_a_risk_that_fades_fast_is_not_taken_for_a_change_of_ids(usual_wait):
    rows, given = county(5000)
    waits = 1 + np.random.default_rng(0).exponential(usual_wait, 600).astype(int)
    own = pl.DataFrame({"id": given["ids"], "day": np.array(given["arrivals"], "M8[D]") + waits, "cost": 1.0})
    assert measured(pl.concat([own, rows[400:]]), **given).notes == []


def test_one_event_on_several_rows_is_warned_of_where_it_adds():
    rows, given = county(0)
    charges = rows.join(pl.DataFrame({"charge": [1, 2]}), how="cross")
    for measure in ("count", "sum:cost"):
        (note,) = measured(charges, **given, measure=measure).notes
        assert "counted several times" in note and " of 800," in note
    assert measured(charges, **given).notes == []
    itemised = charges.with_columns(pl.col("cost") * pl.col("charge"))
    assert measured(itemised, **given, measure="sum:cost").notes == []
