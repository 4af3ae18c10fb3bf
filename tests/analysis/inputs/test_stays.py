"""Nights in stays and in an HMIS export, against plain sets of nights."""

import zipfile
from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest
from hmis_export import export_files, zipped

import needlot as nl
from needlot.analysis.inputs.reading import read_trial
from needlot.errors import NeedlotError
from needlot.options import analysis as opt

DAY, THROUGH = timedelta(1), date(2024, 12, 31)
STAYS = {"id": "id", "date": "start", "end": "end", "within": "30d", "through": THROUGH}


def trial_of(arrivals):
    """The people's scores rise with their ids, so a trial that was read keeps their order."""
    at = np.arange(len(arrivals))
    columns = {"id": [f"P{each}" for each in at], "risk": (at + 1) / 1000, "offered": at % 2}
    return pl.DataFrame(columns | {"arrived": arrivals}).with_columns(probability=0.5)


def read(trial, events, **given):
    defaults = {each.name: each.default for each in opt.FORWARDED} | {"outcomes": None, "model": None}
    return read_trial(trial, None, defaults | {"events": events} | given, None)


def span(start, end):
    return {start + at * DAY for at in range((end - start).days)}


def test_every_measure_matches_sets_of_nights():
    rng = np.random.default_rng(0)
    arrivals = [THROUGH - int(back) * DAY for back in rng.integers(30, 60, 200)]
    deaths = [day + int(rng.integers(45)) * DAY if rng.random() < 0.3 else None for day in arrivals]
    rows = []
    for at in rng.integers(200, size=700):
        start = arrivals[at] + int(rng.integers(-45, 40)) * DAY
        rows.append((f"P{at}", start, None if rng.random() < 0.05 else start + int(rng.integers(15)) * DAY))
    # P200 is a later id of P0, whose stays are split between the two.
    rows += [("P0", arrivals[0] + DAY, arrivals[0] + 9 * DAY), ("P200", arrivals[0] + 5 * DAY, THROUGH)]
    trial = trial_of([*arrivals, THROUGH]).with_columns(
        died=pl.Series([*deaths, None]),
        basis=pl.lit("draw"),
        policy_version=1,
        duplicate_of=pl.Series([""] * 200 + ["P0"]),
    )
    stays = pl.DataFrame(rows, ["id", "start", "end"], orient="row")
    found = read(trial, stays, also="any,count", died="died", **STAYS)
    expected, before = [], []
    for at, (came, died) in enumerate(zip(arrivals, deaths, strict=True)):
        own = [row[1:] for row in rows if row[0] == f"P{at}" or (at, row[0]) == (0, "P200")]
        nights = set().union(*(span(start, end or THROUGH + DAY) for start, end in own))
        window = span(came + DAY, came + 31 * DAY)
        new = {start for start, _ in own if start in window and start - DAY not in nights}
        alive = {day for day in window if not died or day < died}
        expected.append((len(nights & window), bool(new), len(new), len(alive - nights)))
        before.append(len(nights & span(came - 30 * DAY, came)))
    columns = (found.outcome, found.also["any"], found.also["count"], found.deaths.alive_and_free)
    assert list(zip(*columns, strict=True)) == expected
    assert found.covariates.names == ["nights before arrival"]
    assert np.corrcoef(found.matrix[:, 0], before)[0, 1] == pytest.approx(1)


def test_ends_that_are_empty_or_stand_ins_leave_a_stay_open():
    ends = ["", "9999-12-31", "2099-12-31", "2024-03-20", "2024-03-21"]
    stays = {"id": [f"P{at}" for at in range(5)], "start": ["2024-03-20"] * 5, "end": ends}
    found = read(trial_of(["2024-03-01"] * 5), stays, also="any", **STAYS)
    assert found.outcome.tolist() == [12, 12, 12, 0, 1] and found.also["any"].all()
    assert found.events.open_stays == 3 and any("read as no end yet" in note for note in found.notes)
    unended = read(trial_of(["2024-03-01"] * 5), stays | {"end": [""] * 5}, **STAYS)
    assert "has an end" in " ".join(unended.notes) and "has an end" not in " ".join(found.notes)


@pytest.mark.parametrize(
    ("end", "given", "said"),
    [
        ("2024-03-19", {}, "column .end. is .2024-03-19.. That is before the stay's start"),
        ("1900-01-01", {}, "stand-in"),
        ("2024-03-21", {"end": None, "measure": "days"}, "Name the column of the days on which they ended"),
        ("2024-03-21", {"end": "Start"}, "Name a stay's start, and its end"),
    ],
)
def test_bad_stays_are_refused(end, given, said):
    with pytest.raises(NeedlotError, match=said):
        read(trial_of(["2024-03-01"]), {"id": ["P0"], "start": ["2024-03-20"], "end": [end]}, **STAYS | given)


def test_whole_stays_and_stays_under_way_are_warned_of():
    trial, events = trial_of(["2024-03-01"]), {"id": ["P0"], "start": ["2024-02-20"], "nights": [20]}
    stays, summed = events | {"end": ["2024-03-11"]}, STAYS | {"end": None, "measure": "sum:nights"}
    assert "second column of dates, 'end'" in " ".join(read(trial, stays, **summed).notes)
    assert "second column" not in " ".join(read(trial, events, **summed).notes)
    assert "cannot start a new one" in " ".join(read(trial, stays, **STAYS, measure="time").notes)
    assert "cannot start a new one" not in " ".join(read(trial, stays, **STAYS).notes)


FILES = export_files(
    [
        *(f"E{at},P{at},{kind},2024-03-20," for at, kind in enumerate((0, 2, 8, 1, 4, 13, 99))),
        "E7,P7,0,2024-03-20,2024-05-01 10:00:00",
        "E8,P0,2,2024-03-22,",
    ],
    [
        "E0,2024-03-25,",
        "E8,2024-03-27,",
        "E1,2024-03-21,2024-04-01 10:00:00",
        "E2,2024-03-22,",
        "E3,2024-03-25,",
    ],
    [
        *(f"E3,200,2024-03-{day}," for day in (19, 20, 21, 21, 24, 25)),
        *("E3,200,2024-03-22,2024-04-01", "E3,144,2024-03-23,", "E4,200,2024-03-23,"),
    ],
)


@pytest.mark.parametrize("form", ["zip", "zip of a folder", "folder", "semicolons"])
def test_an_export_gives_the_nights_in_shelter(tmp_path, monkeypatch, form):
    path = tmp_path / "export.zip" if "zip" in form else tmp_path
    if "zip" in form:
        path.write_bytes(zipped(FILES, "export/" * ("folder" in form)))
    for name, text in FILES.items():
        (tmp_path / name).write_text(text.replace(",", ";") if form == "semicolons" else text, newline="")
    opened, real = [], zipfile.ZipFile.open
    monkeypatch.setattr(
        zipfile.ZipFile, "open", lambda self, one: opened.append(one.filename) or real(self, one)
    )
    found = read(trial_of(["2024-03-01"] * 8 + ["2023-12-31", "2023-12-30"]), path, within="30d")
    assert found.outcome.tolist() == [7, 12, 2, 3, 0, 0, 0, 0, 0] and found.options.through == THROUGH
    assert found.excluded.without_record == 1 and "not fully covered" in " ".join(found.notes)
    assert not any("Client" in name for name in opened) and "no bed night" not in " ".join(found.notes)


def test_a_night_by_night_shelter_with_no_bed_night_is_warned_of(tmp_path):
    files = export_files(["E0,P0,1,2024-03-20,", "E1,P1,2,2024-03-20,"])
    (path := tmp_path / "export.zip").write_bytes(zipped(files))
    found = read(trial_of(["2024-03-01"] * 2), path, within="30d")
    assert found.outcome.tolist() == [0, 12] and "no bed night" in " ".join(found.notes)


@pytest.mark.parametrize(
    ("content", "given", "said"),
    [
        (lambda: zipped({"notes.txt": "x"}), {}, "is not an HMIS CSV export"),
        (lambda: zipped({name: FILES[name] for name in FILES if name != "Exit.csv"}), {}, "lacks .?Exit.csv"),
        (lambda: zipped(FILES | {"old/Exit.csv": ""}), {}, "more than one Exit.csv"),
        (lambda: zipped(FILES | {"Services.csv": b"0" * 50_000_000}), {}, "bytes when unpacked"),
        (lambda: zipped(FILES)[:300], {}, "cannot be unpacked"),
        (lambda: zipped(FILES | {"Exit.csv": "EnrollmentID,Left\nE0,x"}), {}, "no column .ExitDate"),
        (
            lambda: zipped(FILES | {"Exit.csv": FILES["Exit.csv"] + "E0,2024-03-26,"}),
            {},
            "row 7.*one row here",
        ),
        (lambda: zipped(export_files(["E0,P0,4,2024-03-20,"])), {}, "has no stay in emergency shelter"),
        (lambda: zipped(FILES), {"through": "2025-01-01"}, "the export ends on 2024-12-31"),
        (lambda: zipped(FILES), {"date": "x"}, "knows its own columns"),
    ],
)
def test_a_bad_export_is_refused(tmp_path, content, given, said):
    (path := tmp_path / "export.zip").write_bytes(content())
    with pytest.raises(NeedlotError, match=said):
        read(trial_of(["2024-03-01"]), path, within="30d", **given)


def test_the_sample_export_matches_its_reference(shared):
    with zipfile.ZipFile(path := shared / "hmis_sample.zip") as archive:
        ids = pl.read_csv(archive.read("Enrollment.csv"), infer_schema=False)["PersonalID"].unique()
    trial = trial_of(["2021-09-30"] * len(ids)).with_columns(id=ids)
    nights = nl.analyze(trial, events=path, within="12m").predictions()["outcome"]
    assert (len(nights), nights.sum(), (nights > 0).sum()) == (4146, 29118, 421)


def test_an_export_of_changes_alone_is_refused(tmp_path):
    about = "ExportStartDate,ExportEndDate,ExportDirective\n2024-01-01,2024-12-31,1\n"
    (path := tmp_path / "export.zip").write_bytes(zipped(FILES | {"Export.csv": about}))
    with pytest.raises(NeedlotError, match="only changed records"):
        read(trial_of(["2024-03-01"]), path, within="30d")
