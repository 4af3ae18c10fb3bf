"""A table that is not what it seems is refused or warned of, and a sound one is not."""

import numpy as np
import polars as pl
import pytest

import needlot as nl
from needlot.analysis.checks.one_chance import unequal_chance_warnings
from needlot.analysis.inputs.reading import read_tables


def trial(seed=0, people=400, even=False):
    rng = np.random.default_rng(seed)
    risk = rng.uniform(0.1, 0.9, people).round(3)
    p = np.full(people, 0.5) if even else risk
    offered = (rng.random(people) < p).astype(int)
    y = (rng.random(people) < risk - 0.1 * offered).astype(int)
    return pl.DataFrame({"id": range(people), "risk": risk, "probability": p, "offered": offered, "y": y})


def waves(frame):
    return frame.join(pl.DataFrame({"wave": [1, 2, 3]}), how="cross")


@pytest.mark.parametrize("name", ["id", "ClientID", "case_no", "zq"])
@pytest.mark.parametrize("without", [[], ["wave"], ["risk"]])
def test_several_rows_a_person_are_refused(name, without):
    with pytest.raises(nl.NeedlotError, match=f"seem to be 400 people.*cluster.*{name}"):
        nl.analyze(waves(trial()).rename({"id": name}).drop(without), "y")


def test_clustering_by_person_restores_the_interval():
    long, short = nl.analyze(waves(trial()), "y", cluster="id"), nl.analyze(trial(), "y")
    assert long.effect.std_error == pytest.approx(short.effect.std_error, rel=0.05)


@pytest.mark.parametrize("name", ["household_id", "school", "case_no"])
def test_people_who_share_a_draw_are_not_taken_for_one(name):
    members = waves(trial()).rename({"id": name, "wave": "member"}).with_row_index("id")
    assert nl.analyze(members, "y").people == 1200


def test_offers_that_follow_risk_are_not_one_chance():
    assert "follow 'risk'" in " ".join(nl.analyze(trial(), "y", probability=0.5).warnings)
    by_site = trial().select(
        "offered", "y", site=pl.when(pl.col("risk") > 0.5).then(pl.lit("N")).otherwise(pl.lit("S"))
    )
    assert "follow 'site'" in " ".join(nl.analyze(by_site, "y", probability=0.5).warnings)


def test_one_true_chance_raises_no_alarm():
    options = nl.analyze(trial(even=True), "y").options
    trials = (trial(seed, even=True).with_columns(attended="offered") for seed in range(100))
    read = (read_tables(each, options) for each in trials)
    assert sum(bool(each.notes or list(unequal_chance_warnings(each))) for each in read) <= 1


@pytest.mark.parametrize("column", ["y", "offered", "took_part"])
def test_one_and_two_do_not_say_which_is_yes(column, tmp_path):
    sound = trial().with_columns(took_part="offered")
    sound.with_columns((2 - pl.col(column)).alias(column)).write_csv(path := tmp_path / "trial.csv")
    with pytest.raises(nl.NeedlotError, match="1 and 2") as caught:
        nl.analyze(path, "y", received="took_part")
    assert "yes" in caught.value.options
    named = nl.analyze(nl.File(path, yes={column: 1}), "y", received="took_part")
    assert named.effect == nl.analyze(sound, "y", received="took_part").effect


def test_one_and_two_may_be_amounts():
    assert not nl.analyze(trial().with_columns(pl.col("y") + 1), "y", missing={"y": "none"}).is_binary


@pytest.mark.parametrize("codes", [[8, 9], [8, 9, 99], [-1]])
def test_codes_in_an_outcome_are_refused_until_declared(codes):
    coded = trial().with_columns(y=pl.Series(codes * 8 + trial()["y"].to_list()[len(codes) * 8 :]))
    with pytest.raises(nl.NeedlotError) as caught:
        nl.analyze(coded, "y")
    assert "missing" in caught.value.options
    blanked = coded.with_columns(y=pl.when(pl.col("y").is_in([0, 1])).then("y"))
    assert nl.analyze(coded, "y", missing={"y": codes}).effect == nl.analyze(blanked, "y").effect


def test_ids_wrapped_in_formulas_find_their_outcomes():
    events = {"id": [f'="{id}"' if id % 2 else str(id) for id in trial().filter(y=1)["id"]]}
    events["y"] = [1] * len(events["id"])
    joined = nl.analyze(trial().drop("y"), "y", outcomes=events, id="id", absent_is_zero=True)
    assert joined.effect == nl.analyze(trial(), "y").effect
