"""The design for the effect at the margin, against CVXPY, reference cases and its own definitions."""

import json
from statistics import NormalDist

import cvxpy as cp
import numpy as np
import polars as pl
import pytest
from oracle import Primal

import needlot as nl
from needlot.lottery.chances import shift_for
from needlot.report.design.margin import margin_parts
from needlot.tables import read_table


def at_margin(cohort, budget=0.3, limits=(), score="u", **options):
    return nl.Problem(cohort, score, budget, limits, focus="margin", **options)


def people(seed, size=80):
    rng = np.random.default_rng(seed)
    u = rng.beta(2, 3, size)
    if seed % 2:
        u = u.round(1)
    if seed % 3 == 0:
        u[: size // 5] = 0
    return {
        "u": u,
        "site": rng.choice(["N", "S", "E"], size),
        "cost": rng.uniform(1, 3, size) + 2 * u,
        "count": rng.integers(1, 9, size),
        "risk": np.clip(0.7 * u + rng.normal(0, 0.1, size), 0, 1),
    }


@pytest.fixture(scope="module")
def demo():
    return at_margin(nl.demo_cohort(), score="risk")


@pytest.mark.parametrize("at", range(8))
def test_reference_cases(shared, at):
    case = json.loads((shared / "reference_margin.json").read_text())[at]
    options, cohort = case["options"], pl.read_csv(shared / case["file"], columns=["risk"])
    design = at_margin(cohort, options["budget"], score="risk").solve(options["targeting"])
    p = design.policy.probability(cohort)
    found = {
        "sample_size": design.sample_size,
        "sample_size_ratio": design.sample_size_ratio,
        "mean_p_times_1_minus_p": np.mean(p * (1 - p)),
        "average_effect": design.margin.effect,
    }
    assert found == pytest.approx(case["expected"], rel=0.002)


@pytest.mark.parametrize("seed", range(36))
def test_no_chances_within_the_limits_have_more_overlap(seed):
    cohort, rng = people(seed), np.random.default_rng([seed, 1])
    u, budget, gamma = cohort["u"], rng.uniform(0.15, 0.48), rng.choice([0.001, 0.01, 0.05])
    fill, weighted, has_parity, has_cost, has_bands, has_risk = (rng.random(6) < 0.5).tolist()
    on = str(rng.choice(["treatment", "utility", "recall"]))
    parities = [(cohort["site"], on, 0.03)] * has_parity
    primal = Primal(u, budget, cohort["count"] if weighted else None, gamma, fill, parities)
    spend = 1.02 * budget * (primal.w @ cohort["cost"])
    limits = [nl.Parity("site", on, 0.03)] * has_parity + [nl.Cost("cost", at_most=spend)] * has_cost
    low, high = np.quantile(u, [0.25, 0.98]).tolist() if has_bands else (None, None)
    options = {"weight": "count" if weighted else None, "risk": "risk" if has_risk else None}
    options |= {"fill": fill, "gamma": gamma, "never_below": low, "always_above": high}
    problem = at_margin(cohort, budget, limits, **options)
    frontier = problem.frontier(2)
    targeting = np.interp(rng.choice([0.2, 0.7, 0.99]), [0, 1], [point.targeting for point in frontier])
    design, gain = problem.solve(targeting), cohort["risk" if has_risk else "u"]
    p = design.policy.probability(cohort)

    fixed = np.select([u < low, u > high], [0.0, 1.0], np.nan) if has_bands else None
    costs = lambda p: [(primal.w * cohort["cost"]) @ p <= spend] * has_cost  # noqa: E731
    assert primal.w @ (gain * p * (1 - p)) == pytest.approx(
        primal.overlap(targeting, gain, costs, fixed), rel=1e-4
    )
    assert primal.violation(p, targeting) < 1e-7
    assert not has_cost or (primal.w * cohort["cost"]) @ p < spend + 1e-6
    assert design.duality_gap < 1e-5 * design.objective


@pytest.mark.parametrize("kind", ["precision", "custom", "quota"])
@pytest.mark.parametrize("seed", [2, 3])
def test_limits_that_bind_agree_with_cvxpy(kind, seed):
    cohort = people(seed)
    u, north = cohort["u"], cohort["site"] == "N"
    primal = Primal(u, 0.3)
    variance = lambda p: north / north.sum() @ (cp.inv_pos(p) + cp.inv_pos(1 - p))  # noqa: E731
    free = at_margin(cohort).solve(0.8).policy.probability(cohort)
    most = 0.998 * np.mean(free**3)
    limit, row = {
        "precision": (nl.Precision("site=N", 1.5), lambda p: [variance(p) <= 1.5 / 0.21]),
        "custom": (
            nl.Custom("cube", lambda p, _: p**3, at_most=most),
            lambda p: [primal.w @ cp.power(p, 3) <= most],
        ),
        "quota": (nl.Quota("site", "N", at_least=0.55), lambda p: [north @ p >= 0.55 * cp.sum(p)]),
    }[kind]
    policy = at_margin(cohort, limits=[limit]).solve(0.8).policy
    p = policy.probability(cohort)
    assert np.mean(u * p * (1 - p)) == pytest.approx(primal.overlap(0.8, u, row), rel=1e-5)
    assert np.abs(p - free).max() > 0.002
    alone = [policy.probability({name: cohort[name][at] for name in policy.columns})[0] for at in range(9)]
    assert alone == p[:9].tolist()


def test_the_sample_size_and_rates_follow_their_definitions():
    cohort = people(4)
    design = at_margin(cohort, effect=nl.Effect(0.3, take_up=0.8), never_below=0.2).solve(0.85)
    p, m = design.policy.probability(cohort), cohort["u"]
    w, fall = p * (1 - p), 0.24 * m
    effect, m1 = w @ fall / w.sum(), m - fall
    terms = w * (m1 * (1 - m1) * (1 - p) + m * (1 - m) * p) + (w * (fall - effect)) ** 2
    z = NormalDist().inv_cdf(0.975) + NormalDist().inv_cdf(0.8)
    assert design.sample_size == np.ceil(z**2 * terms.mean() / np.mean(w * fall) ** 2)
    assert (design.margin.effect, design.outcome_rate) == pytest.approx((effect, w @ m / w.sum()))
    assert design.power(design.people_needed) == pytest.approx(0.8, abs=1e-3)
    assert design.detectable_effect(design.people_needed) == pytest.approx(0.3, abs=1e-3)
    within = (m >= design.margin.low_score) & (m <= design.margin.high_score)
    assert 0.8 <= w[within].sum() / w.sum() < 0.9


@pytest.mark.parametrize("options", [{}, {"risk": 0.3}, {"effect": nl.Effect(1e-4, outcome_sd=1e-3)}])
def test_without_each_persons_risk_everyone_gains_alike(options):
    points = np.arange(60) % 21
    design = at_margin({"u": points}, score=nl.Score("u", range=(0, 20)), **options).solve(0.9)
    p = design.policy.probability({"u": points})
    assert 1 / design.objective == pytest.approx(Primal(points / 20, 0.3).overlap(0.9, 1.0), rel=1e-6)
    assert design.sample_size_ratio == pytest.approx(0.21 / np.mean(p * (1 - p)), rel=0.02)
    assert (design.sample_size is None) == (not options)
    assert "rests on" not in margin_parts(design)[1]


@pytest.mark.parametrize(("budget", "fill"), [(0.1, False), (0.5, True), (0.7, False), (0.7, True)])
@pytest.mark.parametrize("targeting", [0.1, 0.8, 0.95])
def test_the_chance_never_falls_as_need_rises_whatever_the_shift(budget, fill, targeting):
    policy = at_margin(people(6), budget, fill=fill).solve(targeting * 0.98).policy
    arrivals = policy.allocator.people(read_table({"u": np.linspace(0, 1, 201)}, ["u"]))
    for slots in (None, 5, 60, 150, 195):
        p = policy.allocator.chances(arrivals, shift_for(policy, arrivals, slots) if slots else 0.0)
        assert np.diff(p).min() > -1e-8
        assert slots is None or p.sum() == pytest.approx(slots, abs=1e-6)


def test_a_price_is_the_objectives_slope():
    problem = at_margin(people(2), never_below=0.15)
    design = problem.solve(0.9)
    nudged = problem.solve(recall=design.recall * (1 + 1e-5))
    slope = (nudged.objective - design.objective) / (nudged.targeting - design.targeting)
    assert design.prices["targeting"] == pytest.approx(slope, rel=1e-3)


@pytest.mark.parametrize(
    ("budget", "ratios"), [(0.15, (3.28, 0.91, 3.60)), (0.3, (2.33, 1.53, 3.05)), (0.45, (2.03, 1.91, 2.18))]
)
def test_the_gain_and_its_price_on_the_shipped_cohort(demo, budget, ratios):
    problem = demo.replace(budget=budget)
    design, paper = problem.solve(0.9), problem.replace(focus=None).solve(0.9)
    margin = design.margin
    found = (margin.paper.sample_size_ratio, design.sample_size_ratio, margin.ratio_if_same_fall)
    assert found == pytest.approx(ratios, abs=0.005)
    assert margin.paper.to_dict() == pytest.approx(nl.Figures.to_dict(paper), rel=1e-3)
    everyone = problem.replace(focus=None).evaluate(design.policy).sample_size_ratio
    assert margin.ratio_for_everyone == pytest.approx(everyone, rel=1e-3)
    text = " ".join(part for part in margin_parts(design) if isinstance(part, str))
    assert all(f"{ratio:.2f} times" in text for ratio in (*ratios, margin.ratio_for_everyone))
    assert "The very neediest have a lower chance" in text
    assert json.loads(json.dumps(design.to_dict()))["margin"]["paper"]["sample_size"]
    assert (paper.margin, margin_parts(paper), paper.policy.file.version) == (None, [], 1)


def test_max_sample_gives_the_most_targeting_that_fits(demo):
    design = demo.solve(max_sample=12_000)
    assert design.sample_size <= 12_000 < demo.solve(design.targeting + 1e-3).sample_size
    assert design.stability().small_ball.price_bound is None
    assert design.precision()["relative_variance"].min() >= 0


def test_conflicts_are_named():
    cohort = people(2)
    with pytest.raises(nl.InfeasibleError, match="out of reach"):
        at_margin(cohort).solve(0.999)
    with pytest.raises(nl.InfeasibleError, match="cost of at most"):
        at_margin(cohort, limits=[nl.Cost("cost", at_most=0.1)], fill=True).solve(0.5)
    with pytest.raises(nl.NeedlotError, match="does not name a part"):
        nl.Precision("margin", 2)


def test_a_policy_needs_the_risk_column_that_its_chances_use():
    policy = at_margin(people(2), risk="risk").solve(0.8).policy
    assert (policy.columns, policy.file.version) == (["u", "risk"], 2)
    for change in ({"numbers": []}, {"version": 1}):
        with pytest.raises(nl.NeedlotError, match="damaged"):
            type(policy.file).parse(json.dumps(json.loads(policy.to_json()) | change), "policy.json")


@pytest.mark.parametrize("focus", [None, "margin"])
def test_a_precision_that_no_chance_could_give_is_a_conflict(demo, focus):
    with pytest.raises(nl.InfeasibleError, match=r"least ratio that can be reached is 0\.84"):
        demo.replace(focus=focus, constraints=[nl.Precision("top:30%", 0.1)]).solve(0.8)


def test_format_2_gives_the_chances_it_always_gave(samples):
    arrivals = pl.read_csv(samples / "policy_v2_chances.csv")
    policy = nl.Policy.load(samples / "policy_v2.json")
    assert policy.to_json() == (samples / "policy_v2.json").read_text()
    assert policy.probability(arrivals).tolist() == arrivals["probability"].to_list()
    known = policy.allocator.people(read_table(arrivals, policy.columns))
    for column, shift in (("fewer_places", 0.125), ("more_places", -0.125)):
        assert policy.allocator.chances(known, shift).tolist() == arrivals[column].to_list()
