"""Predictors mean what their user sees, in the history and in a later table."""

import numpy as np
import polars as pl
import pyreadstat
import pytest
from sklearn.linear_model import LogisticRegression

import needlot as nl

AGES = np.random.default_rng(0).integers(18, 80, 400)
EVENTS = (AGES + np.random.default_rng(1).normal(0, 10, 400) > 50).astype(int)


def scored(history, **options):
    return nl.score(history, "y", model=LogisticRegression(), **options)


def test_a_birth_date_predicts_as_well_as_an_age():
    births = [f"{1 + at % 12}/{1 + at % 28}/{(2025 - age) % 100:02}" for at, age in enumerate(AGES)]
    by_date, by_age = scored({"dob": births, "y": EVENTS}), scored({"age": AGES, "y": EVENTS})
    assert by_date.quality.auc == pytest.approx(by_age.quality.auc, abs=0.01)


@pytest.mark.parametrize("labels", [["Street", "Rented"], ["Street", "Shelter", "Rented"]])
def test_value_labels_count_and_their_codes_do_not(labels, tmp_path):
    def saved(name, codes, order, **more):
        frame = pl.DataFrame({"home": codes, **more})
        pyreadstat.write_dta(
            frame, str(tmp_path / name), variable_value_labels={"home": dict(enumerate(order))}
        )
        return tmp_path / name

    scoring = scored(saved("history.dta", (AGES - 18) * len(labels) // 62, labels, y=EVENTS))
    later = scoring.apply(saved("new.dta", list(range(len(labels))), labels[::-1]))
    assert later["risk"].to_list() == scoring.apply({"home": labels[::-1]})["risk"].to_list()
    assert later["risk"][0] > later["risk"][-1] + 0.3


def test_codes_in_a_predictor_are_refused_until_declared():
    history = {"age": [999] * 20 + AGES[20:].tolist(), "y": EVENTS}
    with pytest.raises(nl.NeedlotError, match="999"):
        scored(history)
    scoring = scored(history, missing={"age": 999})
    assert scoring.apply({"age": [999, None]})["risk"].n_unique() == 1


def test_a_broken_formula_is_no_category():
    sites = ["North", "South"] * 200
    with pytest.raises(nl.NeedlotError, match="#REF!"):
        scored({"site": ["#REF!", *sites[1:]], "y": EVENTS})
    with pytest.raises(nl.NeedlotError, match="#VALUE!"):
        scored({"site": sites, "y": EVENTS}).apply({"site": ["#VALUE!"]})
