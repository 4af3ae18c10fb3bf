import cvxpy as cp
import numpy as np
import pytest
from oracle import Primal

import needlot as nl

SCORES = {
    "spread": lambda rng, n: rng.beta(2, 4, n),
    "tied": lambda rng, n: rng.integers(1, 10, n) / 10,
    "two values": lambda rng, n: np.where(np.arange(n) % 3, 0.2, 0.7),
    "constant": lambda rng, n: np.full(n, 0.4),
    "exact zeros and ones": lambda rng, n: np.clip(rng.normal(0.5, 0.5, n), 0, 1),
}


def check_random_problem(seed, kind, at_edge):
    rng = np.random.default_rng([seed, list(SCORES).index(kind)])
    n = int(rng.integers(30, 150))
    u = SCORES[kind](rng, n)
    u[0] = u[0] or 0.5
    data = {"u": u, "w": rng.integers(1, 9, n) if rng.random() < 0.3 else np.ones(n)}
    data["a"] = np.where(np.arange(n) < 3, "three", rng.choice(["x", "y", "z"][: rng.integers(1, 4)], n))
    data["b"] = np.where(np.arange(n) % 2, "odd", "even")
    parities = [
        (name, str(rng.choice(["utility", "treatment", "recall"])), float(rng.choice([0, 0.005, 0.05])))
        for name in ("a", "b")[: rng.integers(0, 3)]
    ]
    model = str(rng.choice(["agnostic", "baseline", "no-harm", "known"]))
    shared = {"gamma": float(rng.choice([0.01, 0.05])), "fill": bool(rng.random() < 0.3)}
    budget, focused = float(rng.uniform(0.1, 0.8)), rng.random() < 0.3
    primal = Primal(u, budget, data["w"], parities=[(data[g], on, tol) for g, on, tol in parities], **shared)
    limits = [nl.Parity(*parity) for parity in parities]
    problem = nl.Problem(
        data, "u", budget, limits, weight="w", variance=model, focus="top:0.4" if focused else None, **shared
    )
    reach = primal.reach()
    if reach is None:
        with pytest.raises(nl.InfeasibleError):
            problem.solve(0.1)
        return
    targeting = min(1, reach * (1 if at_edge else rng.uniform(0.7, 0.999)))
    design = problem.solve(targeting)
    assert primal.violation(design.policy.probability(data), targeting) < 1e-7
    focus = u >= np.quantile(np.repeat(u, data["w"].astype(int)), 0.6) if focused else None
    expected = primal.objective(targeting - 1e-11, model, focus)
    assert design.objective == pytest.approx(expected, rel=1e-3 if at_edge else 1e-4, abs=1e-4)
    if at_edge:
        assert problem.frontier(4)[-1].targeting == pytest.approx(reach, abs=3e-6)
    if at_edge and reach < 0.999:
        with pytest.raises(nl.InfeasibleError, match="out of reach"):
            problem.solve(reach + 1e-5)


@pytest.mark.parametrize("at_edge", [False, True])
@pytest.mark.parametrize("kind", SCORES)
@pytest.mark.parametrize("seed", range(8))
def test_random_problems_agree(seed, kind, at_edge):
    check_random_problem(seed, kind, at_edge)


@pytest.fixture
def cohort():
    rng = np.random.default_rng(1)
    u = rng.beta(2, 4, 300)
    return {
        "u": u,
        "cost": 900 * u + rng.uniform(0, 400, 300),
        "site": np.where(u + rng.random(300) > 0.9, "N", "S"),
    }


def further_limits(data):
    north, cost = data["site"] == "N", data["cost"]
    within = north / north.sum()
    return {
        "cost": (nl.Cost("cost", at_most=162), lambda p: [cost @ p / 300 <= 162]),
        "quota": (nl.Quota("site", "s", at_least=0.6), lambda p: [cp.sum(p[~north]) >= 0.6 * cp.sum(p)]),
        "precision": (
            nl.Precision("site=N", 1.0),
            lambda p: [within @ (cp.inv_pos(p) + cp.inv_pos(1 - p)) <= 1 / 0.3 + 1 / 0.7],
        ),
        "function": (
            nl.Custom("spread", lambda p, c: c["cost"] * (p - 0.3) ** 2, 22, columns=["cost"]),
            lambda p: [cost @ cp.square(p - 0.3) / 300 <= 22],
        ),
        "function with a corner": (
            nl.Custom(
                "shortfall", lambda p, c: (c["site"] == "S") * np.maximum(0.2 - p, 0), 0.004, groups="site"
            ),
            lambda p: [cp.sum(cp.pos(0.2 - p[~north])) / 300 <= 0.004],
        ),
    }


@pytest.mark.parametrize("name", ["cost", "quota", "precision", "function", "function with a corner"])
def test_further_limits_bind_and_agree(cohort, name):
    limit, rows = further_limits(cohort)[name]
    primal = Primal(cohort["u"], 0.3)
    expected = primal.objective(0.8, more=rows)
    assert expected > 1.001 * primal.objective(0.8)
    design = nl.Problem(cohort, "u", 0.3, [limit]).solve(0.8)
    assert design.objective == pytest.approx(expected, rel=1e-4)
    p = cp.Constant(design.policy.probability(cohort))
    assert rows(p)[0].violation() < 1e-7


def test_bands_use_and_free_budget_and_leave_the_estimand(cohort):
    u = cohort["u"]
    design = nl.Problem(cohort, "u", 0.3, always_above=0.65, never_below=0.15).solve(0.92)
    p, middle = design.policy.probability(cohort), (u <= 0.65) & (u >= 0.15)
    assert (p[u > 0.65] == 1).all() and (p[u < 0.15] == 0).all()
    best = Primal(u, 0.3).best * 300
    rest = Primal(u[middle], (90 - (u > 0.65).sum()) / middle.sum())
    rest_targeting = (0.92 * best - u[u > 0.65].sum()) / middle.sum() / rest.best
    assert design.objective == pytest.approx(rest.objective(rest_targeting), rel=1e-5)
    assert design.covers == "everyone with a score of at least 0.15 and at most 0.65"


def test_effect_for_a_named_subgroup(cohort):
    design = nl.Problem(cohort, "u", 0.3, focus="site=N").solve(0.95)
    expected = Primal(cohort["u"], 0.3).objective(0.95, focus=cohort["site"] == "N")
    assert design.objective == pytest.approx(expected, rel=1e-4)
