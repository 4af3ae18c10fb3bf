"""Planning in an agency's terms: places, arrivals and years."""

import json
import math
import shlex

import numpy as np
import polars as pl
import pytest
from scipy import stats

import needlot as nl

COUNTY = {"places": 150, "arrivals": 1200, "years": 3}
FLAGS = ["--places", "150", "--arrivals", "1200", "--years", "3"]
KINDS = ["plain", "everyone", "neediest", "margin", "less_targeting"]


@pytest.fixture(scope="module")
def people():
    rng = np.random.default_rng(0)
    points = rng.integers(1, 11, 600)
    return pl.DataFrame(
        {
            "points": points,
            "risk": points / 16,
            "site": rng.choice(["North", "South"], 600),
            "returned": (rng.random(600) < points / 16).astype(int),
            "home": np.arange(600) // 2,
        }
    )


@pytest.fixture(scope="module")
def plan(people):
    return nl.Problem(people, "risk", **COUNTY).plan()


def flat_text(shown):
    return " ".join(str(shown).split())


def sizes(problem):
    options = problem.formulation.options
    return pytest.approx(options.budget), options.sample


def test_places_and_arrivals_give_the_budget_and_follow_each_change(people):
    county = nl.Problem(people, "risk", **COUNTY)
    assert sizes(county) == (0.125, 3600)
    assert sizes(county.replace(places=300, years=2)) == (0.25, 2400)
    assert sizes(county.replace(effect=nl.Effect(take_up=0.5))) == (0.25, 3600)
    assert sizes(county.replace(places=6, gamma=0.001)) == (0.005, 3600)
    assert sizes(county.replace(budget="40%")) == (0.4, 3600)
    assert sizes(county.replace(budget=0.4, places=None, arrivals=None, years=None)) == (0.4, None)
    assert sizes(nl.Problem(people, "risk", 0.3).replace(**COUNTY)) == (0.125, 3600)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({}, "Say how many can be served"),
        (COUNTY | {"budget": 0.3}, "not both"),
        ({"budget": 0.3, "years": 3}, "not both"),
        ({"places": 150}, "Add arrivals="),
        ({"arrivals": 1200, "years": 3}, "Add places="),
        (COUNTY | {"places": 1200}, "cover all 1,200 who arrive"),
        (COUNTY | {"places": 700, "effect": nl.Effect(take_up=0.5)}, "cover all 600 who would take up"),
        (COUNTY | {"places": 10}, "Lower gamma="),
        (COUNTY | {"places": 0.3}, "a number of places"),
        (COUNTY | {"years": 1e308}, "check both numbers"),
    ],
)
def test_numbers_that_make_no_lottery_are_refused(people, given, message):
    with pytest.raises(nl.NeedlotError, match=message):
        nl.Problem(people, "risk", **given)


def test_the_plain_lottery_matches_the_textbook_two_sample_formula(people):
    plain = nl.Problem(people, "points", risk=0.45, effect=0.2, **COUNTY).plan().options[0]

    def z(without, offered):
        return (without - offered) / math.sqrt(without * (1 - without) / 3150 + offered * (1 - offered) / 450)

    assert plain.is_flat
    assert plain.power == pytest.approx(stats.norm.cdf(z(0.45, 0.36) - 1.96), abs=0.01)
    assert z(*plain.detectable_rates) == pytest.approx(1.96 + 0.8416, abs=0.05)
    assert plain.neediest_unserved_a_year == pytest.approx(150 * 0.875)
    assert plain.offers_a_year == pytest.approx(stats.binom.interval(0.95, 1200, 0.125), abs=1)


def test_it_says_first_that_none_is_enough_and_its_remedies_work(people, plan):
    assert [option.kind for option in plan.options] == KINDS
    assert flat_text(plan).startswith("None of the choices")
    best, problem = plan.best, nl.Problem(people, "risk", **COUNTY)
    for remedy in ({"years": best.years_needed}, {"effect": best.detectable_effect * 1.001}):
        assert not flat_text(problem.replace(**remedy).plan()).startswith("None")
    assert flat_text(problem.replace(years=200).plan()).startswith("This design can detect")


def test_less_targeting_is_the_most_that_the_sample_allows(people):
    problem = nl.Problem(people, "risk", effect=0.25, **COUNTY)
    plan = problem.plan(0.95)
    less = plan.options[-1]
    assert less.is_enough and not plan.chosen.is_enough
    assert problem.solve(less.design.aim + 0.05).sample_size > 3600


def test_each_command_gives_its_own_figures_within_the_limits(people, cli, tmp_path):
    people.write_csv(path := tmp_path / "people.csv")
    more = [
        "--risk-from",
        "returned",
        "--household",
        "home",
        "--never-below",
        "2",
        "--take-up",
        "0.8",
    ]
    ran = cli("design", path, "--score", "points", *FLAGS, *more, "--json", "--points", "2")
    options = json.loads(ran.out)["options"]
    assert len(options) == 5
    for option in options:
        arguments = shlex.split(option["command"])[1:-2]
        assert {*more[::2], *FLAGS} <= set(arguments)
        again = json.loads(cli(*arguments, "--json", "--points", "2").out)["design"]
        for key in ("targeting", "detectable_effect", "neediest_unserved", "power", "outcome_rate"):
            assert again[key] == pytest.approx(option[key])


def test_each_choice_keeps_a_quota(people):
    quota = nl.Quota("site", "North", at_most=0.4)
    plan = nl.Problem(people, "risk", constraints=quota, **COUNTY).plan()
    assert plan.options[0].name == "The plainest lottery allowed"
    for option in plan.options:
        chances = np.asarray(option.design.policy.probability(people))
        assert chances[people["site"].to_numpy() == "North"].sum() <= 0.4001 * chances.sum()


def test_a_choice_that_is_impossible_is_left_out_with_a_word(people):
    plan = nl.Problem(people, "risk", **COUNTY).plan(0)
    assert list(plan.impossible) == ["less_targeting"]
    assert "Less targeting is left out" in flat_text(plan)


@pytest.mark.parametrize(
    "given", [{"budget": 0.7}, {"budget": 0.3, "variance": "baseline", "focus": "top:0.3"}]
)
def test_the_plain_lottery_is_plain_whatever_was_asked(people, given):
    problem = nl.Problem(people, "risk", **given)
    plain = problem.plan(0.8).options[0]
    assert plain.is_flat
    assert plain.design.treated_share == pytest.approx(given["budget"])


def test_points_alone_are_compared_by_ratio(people):
    plan = nl.Problem(people, "points", **COUNTY).plan()
    design = plan.to_dict()["design"]
    assert [design[key] for key in ("detectable_effect", "power", "outcome_rate")] == [None] * 3
    # With one rate for all and a tiny effect, the ratios are those of real sample sizes.
    sized = nl.Problem(people, "points", risk=0.5, effect=0.001, **COUNTY).plan().options
    assert [plan.relative_sample(option) for option in plan.options] == pytest.approx(
        [option.design.sample_size / sized[0].design.sample_size for option in sized], rel=1e-3
    )
    assert "Ratio" in flat_text(plan) and "risk_from=" in flat_text(plan)


def test_every_sample_size_states_the_rate(people):
    problem, rate = nl.Problem(people, "risk", 0.3), f"{100 * people['risk'].mean():.1f}%"
    assert f"rate is {rate} without" in flat_text(problem.solve())
    assert f"rate is {rate} without" in flat_text(problem.frontier(2))
    assert "households" in flat_text(nl.Problem(people, "risk", 0.3, household="home").solve())


def test_a_refused_sample_is_told_an_effect_that_it_can_detect(people):
    problem = nl.Problem(people, "risk", 0.3)
    with pytest.raises(nl.InfeasibleError, match="could detect a fall from") as refusal:
        problem.solve(max_sample=900)
    effect = float(str(refusal.value).split()[-3])
    assert problem.replace(effect=effect).solve(max_sample=900).sample_size <= 900
    least = problem.replace(effect=effect).solve(0)
    assert least.power(900) == pytest.approx(0.8, abs=0.03)


def test_a_rehearsal_is_of_the_agencys_own_sample(people, cli, tmp_path):
    people.write_csv(path := tmp_path / "people.csv")
    ran = cli("design", path, "--score", "risk", *FLAGS, "--rehearse", "10", "--json", "--points", "2")
    assert json.loads(ran.out)["rehearsal"]["people"] == 3600
    assert "already follows" in cli("design", path, "--score", "risk", *FLAGS, "--sample", "99").err
