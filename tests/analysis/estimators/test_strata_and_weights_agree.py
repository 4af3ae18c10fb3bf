"""Strata and survey weights beside statsmodels."""

import numpy as np
import polars as pl
import pytest
import statsmodels.formula.api as smf
from lifelines.datasets import load_rossi

import needlot as nl
from needlot.analysis.estimators.draws import Draws
from needlot.analysis.estimators.targets import weighted_for


def assert_agree(ours, theirs, term, within):
    """`within` is a share of the standard error, since the two adjust in different ways."""
    assert ours.estimate == pytest.approx(theirs.params[term], abs=3 * within * theirs.bse[term])
    assert ours.std_error == pytest.approx(theirs.bse[term], rel=within)


def test_aiming_again_keeps_survey_weights():
    p, survey = np.array([0.1, 0.5, 0.7]), np.array([1.0, 4.0, 2.0])
    margin = weighted_for("margin", Draws(p, p > 0.3, None, survey))
    assert weighted_for("margin", margin).target == pytest.approx(survey * p * (1 - p))
    assert weighted_for("average", margin.take(p > 0.3)).target == pytest.approx(survey[1:])
    assert weighted_for("average", weighted_for("margin", Draws(p, p > 0.3))).target is None


@pytest.mark.parametrize("focus", ["everyone", "margin"])
def test_survey_weights_reach_every_estimate(focus):
    """Simulated: the offer adds 2 for those of weight 4 and nothing for those of weight 1."""
    rng = np.random.default_rng(0)
    p, weight = rng.uniform(0.2, 0.8, 8000), rng.choice([1.0, 4.0], 8000)
    offered = rng.random(8000) < p
    days = rng.normal(size=8000) + 2 * offered * (weight == 4)
    trial = {"probability": p, "offered": offered, "days": days, "stands_for": weight, "took": offered}
    found = nl.analyze(trial, "days", weight="stands_for", focus=focus, received="took")
    each = (found.effect, found.average_effect, found.overlap_weighted, found.inverse_weighted, found.take_up)
    assert [one.estimate for one in each] == pytest.approx([1.6] * 5, abs=0.1)


def test_the_rossi_trial_with_weights():
    """The trial is real. The weights are made up, to count younger people for more."""
    trial = load_rossi().assign(stands_for=lambda rows: 1 + 2 * (rows.age < 23))
    ours = nl.analyze(trial, "arrest", offered="fin", probability=0.5, weight="stands_for")
    theirs = smf.wls("arrest ~ fin", trial, weights=trial.stands_for).fit(cov_type="HC0")
    assert ours.inverse_weighted.estimate == pytest.approx(theirs.params["fin"])
    assert_agree(ours.effect, theirs, "fin", 0.05)


@pytest.mark.parametrize("weight", [None, "stands_for"])
def test_the_stroke_trial_in_strata(shared, weight):
    """The trial is real. Its strata are 40 bands of risk under shuffled codes, and its weights are made up."""
    trial = pl.read_csv(shared / "stroke_trial.csv.gz").to_pandas()
    bands = (trial.pop("risk").rank(method="first").to_numpy() - 1) * 40 // len(trial)
    trial["band"] = np.random.default_rng(0).permutation(40)[bands.astype(int)] + 100
    trial["stands_for"] = 1 + bands / 10 if weight else 1.0
    ours = nl.analyze(
        trial, "dead_or_dependent", offered="aspirin", probability=0.5, strata="band", weight=weight
    )
    theirs = smf.wls("dead_or_dependent ~ aspirin + C(band)", trial, weights=trial.stands_for).fit(
        cov_type="HC1"
    )
    assert_agree(ours.effect, theirs, "aspirin", 0.02)


def test_79_schools_are_as_precise_as_with_fixed_effects():
    """Simulated, with schools that explain a quarter of the variance."""
    rng = np.random.default_rng(0)
    school, offered = rng.integers(79, size=3750), rng.random(3750) < 0.46
    marks = 900 + 14 * offered + rng.normal(0, 37, 79)[school] + rng.normal(0, 65, 3750)
    trial = pl.DataFrame({"school": school, "offered": offered.astype(int), "marks": marks}).to_pandas()
    theirs = smf.ols("marks ~ offered + C(school)", trial).fit(cov_type="HC1")
    assert_agree(
        nl.analyze(trial, "marks", probability=0.46, strata="school").effect, theirs, "offered", 0.04
    )
    assert nl.analyze(trial, "marks", probability=0.46).effect.std_error > 1.1 * theirs.bse["offered"]
