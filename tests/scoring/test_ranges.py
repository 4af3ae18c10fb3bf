"""New people's answers are compared with the history's, by every model and for any number of people."""

import numpy as np
import polars as pl
import pytest
from sklearn.linear_model import LogisticRegression

import needlot as nl
from needlot.tables import read_table

PERSON = {"months": 101, "item": 5, "age": 40}


def history(seed=0):
    rng = np.random.default_rng(seed)
    columns = {"months": (101, 114), "item": (1, 11), "age": (18, 81)}
    frame = pl.DataFrame({name: rng.integers(*limits, 400) for name, limits in columns.items()})
    return frame.with_columns(bad=rng.random(400) < (frame["months"].to_numpy() - 100) / 15)


@pytest.fixture(scope="module", params=["scorecard", LogisticRegression()])
def scoring(request):
    return nl.score(history(), "bad", model=request.param)


def test_codes_below_the_range_are_refused_in_a_history_until_declared():
    coded = history().with_columns(pl.col("months").replace({101: 8, 102: 9, 103: 99}))
    with pytest.raises(nl.FieldError, match="months=8,9,99"):
        nl.score(coded, "bad", model="scorecard")
    card = nl.score(coded, "bad", model="scorecard", missing="months=8,9,99").scorecard
    assert card.risk(PERSON | {"months": 8}) == card.risk(PERSON | {"months": None})


@pytest.mark.parametrize(("column", "code"), [("months", 8), ("months", 9), ("months", 99), ("age", 999)])
def test_one_person_s_code_is_refused(scoring, column, code):
    with pytest.raises(nl.FieldError, match=f"{column}={code}'"):
        scoring.apply([PERSON | {column: code}])


@pytest.mark.parametrize(
    ("column", "value"), [("item", 21), ("item", 0), ("months", 12), ("months", 150), ("age", 141)]
)
def test_an_answer_far_out_of_range_is_warned_of(scoring, column, value):
    (warning,) = scoring.surprises([PERSON, PERSON | {column: value}])
    assert f"{column!r} that are far outside" in warning and "row 2" in warning


def test_sound_answers_are_not(scoring):
    assert scoring.surprises([PERSON | {"age": 92}, PERSON | {"age": 9, "months": 118}]) == []
    assert not any("outside" in warning for warning in scoring.surprises(history(1)))


@pytest.mark.parametrize("missing", [None, "item=99"])
def test_answers_leaves_its_warning_on_the_table_and_a_replay_takes_anything(missing):
    card = nl.score(history(), "bad", model="scorecard", missing=missing).scorecard
    table = read_table([PERSON | {"item": 21}], everything=True)
    assert card.risk_of(card.answers(table)) == card.risk(PERSON | {"item": 10})
    assert len(table.notes) == 1 and "within 1 to 10" in table.notes[0]
    assert card.risk_of([PERSON | {"months": 8}]) == card.risk(PERSON)


@pytest.fixture(scope="module")
def births():
    born = np.datetime64("2024-06-01") - 365 * history()["age"].to_numpy()
    return history().select("bad", dob=pl.Series(born), entry=pl.lit("2024-06-01"))


def test_a_stand_in_birth_is_refused_even_inside_the_usual_range(births):
    fitted = nl.score(births, "bad", model="scorecard", arrived="entry").scorecard
    card = nl.Scorecard.parse(fitted.to_json().replace("30000.0", "50000.0"))
    with pytest.raises(nl.FieldError, match="stand-in"):
        card.risk({"dob": "1900-01-01"}, "2026-11-02")
    assert "far outside" in card.surprises({"dob": "2026-03-04"}, "2026-11-02")[0]
    assert card.surprises({"dob": "1986-03-04"}, "2026-11-02") == []


def test_births_as_day_numbers_are_warned_of(births):
    serials = births.with_columns(pl.col("dob").cast(pl.Int32) + 25569)
    for name, is_warned in (("dob", True), ("BirthDate", True), ("income", False), ("updated_pay", False)):
        scoring = nl.score(serials.rename({"dob": name}), "bad", model="scorecard", arrived="entry")
        assert any("plain numbers" in warning for warning in scoring.warnings) == is_warned
