"""A score that uses a protected characteristic says so, and any other score does not."""

import re
import shlex

import numpy as np
import polars as pl
import pytest
from sklearn.linear_model import LogisticRegression

import needlot as nl
from needlot.report.scoring import scorecard_warnings
from needlot.scoring.protected import protected_columns

NAMES = {
    "race or ethnicity": "race, RACE1, Client Race, raceeth, Race/Ethnicity, ethnic_group, is_black, non_white, "
    "White, AmIndAKNative, BlackAfAmerican, HispanicLatinaeo, MidEastNAfrican, NativeHIPacific, RaceNone, "
    "NATIVEHIOTHERPACIFIC, AdditionalRaceEthnicity, person_of_color, hohrace, nh_white, AIAN, "
    "minority, indigenous_status, skin_color, ethgrp, raza",
    "sex or gender": "sex, Sex at birth, hoh_gender, female, Woman, Man, NonBinary, Transgender, Questioning, "
    "CulturallySpecific, DifferentIdentity, GenderNone, NoSingleGender, offender_sex, HOHGender, ptsex, "
    "RIAGENDR, isfemale, género, PregnancyStatus",
    "sexual orientation": "SexualOrientation, lgbtq, is_gay",
    "religion": "Religion, religious_affiliation, muslim, denomination",
    "disability": "disabled, has_disability, DisablingCondition, DISABLINGCONDITION, DisabledHoH, deaf",
    "national origin": "national_origin, Nationality, country of birth, native-country, citizenship",
}


@pytest.mark.parametrize("characteristic", NAMES)
def test_a_column_is_known_by_its_name(characteristic):
    names = NAMES[characteristic].split(", ")
    assert protected_columns(dict.fromkeys(names, ())) == dict.fromkeys(names, characteristic)


def test_names_that_only_look_alike_are_left_alone():
    names = (
        "trace, Essex, sex_offense, SexOffender, ExchangeForSex, sex_work, grace_period, terrace, method, "
        "white_blood_cells, blacklisted, man_hours, case_manager, engendered, gender_based_violence, "
        "faith_based_provider, origin, age, transfers, Middlesex, unisex, embrace, knee_brace, minor"
    )
    assert protected_columns(dict.fromkeys(names.split(", "), ())) == {}


@pytest.mark.parametrize(
    ("name", "labels", "characteristic"),
    [
        ("q7", "BLACK|WHITE", "race or ethnicity"),
        ("q7", "Caucasian|AfricanAmerican|Other|?|Client refused", "race or ethnicity"),
        ("q7", "Hispanic/Latino|Non-Hispanic/Non-Latino", "race or ethnicity"),
        ("q7", "M|F|U", "sex or gender"),
        ("q7", "Woman (Girl, if child)|Man (Boy, if child)|Questioning", "sex or gender"),
        ("q7", "Catholic|Muslim|None", "religion"),
        ("q7", "Disabled|Not disabled", "disability"),
        ("q7", "Straight|Gay or lesbian|Bisexual|Other", "sexual orientation"),
        ("q7", "Boy|Girl", "sex or gender"),
        ("road", "Straight|Curved", None),
        ("charge_degree", "F|M", None),
        ("car_colour", "Black|White", None),
        ("size", "S|M|L", None),
        ("ward", "Whitefield|Blackburn|White City|Central", None),
        ("work", "Employed|Retired|Disabled", None),
    ],
)
def test_a_column_is_known_by_its_labels(name, labels, characteristic):
    assert protected_columns({name: labels.split("|")}).get(name) == characteristic


@pytest.fixture(scope="module")
def history():
    rng = np.random.default_rng(0)
    columns = {
        "Black, or African": rng.choice(["Black", "White"], 300),
        "sex": rng.integers(0, 2, 300),
        "site": rng.choice(["North", "South"], 300),
        "stays": (stays := rng.integers(0, 5, 300)),
        "bad": rng.random(300) < 0.2 + stays / 8,
    }
    return pl.DataFrame(columns)


@pytest.mark.parametrize("model", ["scorecard", LogisticRegression()])
def test_every_model_says_so_first(history, model):
    scoring = nl.score(history, "bad", model=model)
    said = "'Black, or African' (race or ethnicity) and 'sex' (sex or gender)"
    assert said in scoring.warnings[0] and said in scoring.summary().parts[0]
    assert "take it out of use=" in nl.score(history, "bad", model=model, use="sex,stays").warnings[0]
    assert "protected" not in str(nl.score(history, "bad", model=model, use="site,stays"))


def test_the_option_that_is_given_leaves_them_out(cli, history):
    history.write_csv("history.csv")
    fit = (
        "score",
        "history.csv",
        "--outcome",
        "bad",
        "--model",
        "scorecard",
        "--save",
        "card.json",
        "--json",
    )
    warning = cli(*fit, "--exclude", "site").json["warnings"][0]
    card = nl.Scorecard.load("card.json")
    assert "exclude='Black, or African,sex'" in scorecard_warnings(card)[0] and "protected" in str(card)
    again = cli(*fit, *shlex.split(re.search(r'--exclude ".*"', warning)[0])).json
    assert (again["covariates"], again["warnings"]) == (["stays"], [])
    assert scorecard_warnings(nl.Scorecard.load("card.json")) == []
