"""The joint test of balance, on simulated lotteries."""

from itertools import product

import numpy as np
import pytest
from scipy.stats import kstest

import needlot as nl
from needlot.analysis.checks import balance
from needlot.analysis.estimators.draws import Draws

SIZE = 120


def alone(rng, p, x):
    return Draws(p, rng.random(SIZE) < p), None


def households(rng, p, x):
    home = np.arange(SIZE) // 3
    x[:] = x[:, home]
    return Draws(p[home], (rng.random(SIZE) < p)[home], home), None


def waiting_list(rng, p, x):
    u = rng.random(SIZE)
    return Draws(p, (u * (1 - p) / ((1 - u) * p)).argsort().argsort() < round(p.sum())), None


def one_place_for_each_pair(rng, p, x):
    first, wins = p[::2], rng.random(SIZE // 2) < p[::2]
    draws = Draws(np.column_stack([first, 1 - first]).ravel(), np.column_stack([wins, ~wins]).ravel())
    return draws, np.arange(SIZE) // 2


@pytest.mark.parametrize("lottery", [alone, households, waiting_list, one_place_for_each_pair])
def test_sound_lotteries_give_uniform_p_values(lottery):
    rng, found = np.random.default_rng(0), []
    for seed in range(200):
        x = rng.normal(size=(4, SIZE))
        draws, strata = lottery(rng, rng.uniform(0.05, 0.95, SIZE), x)
        found.append(balance.p_value(draws, [draws.p, *x], strata, seed))
    assert kstest(found, "uniform").pvalue > 0.005
    assert np.mean(np.less(found, 0.05)) < 0.09


def test_it_agrees_with_listing_every_lottery():
    p, x = np.linspace(0.2, 0.8, 12), np.random.default_rng(1).normal(size=12)
    every = np.array(list(product([False, True], repeat=12)))
    gaps = np.abs((every - p) @ (x - np.average(x, weights=p * (1 - p))))
    chances, offered = np.where(every, p, 1 - p).prod(axis=1), x > -0.6
    exact = chances[gaps >= gaps[(every == offered).all(axis=1)]].sum()
    assert balance.p_value(Draws(p, offered), [x]) == pytest.approx(exact, rel=0.3)


def test_the_approximation_agrees_with_drawing_again(monkeypatch):
    rng = np.random.default_rng(2)
    p, x = rng.uniform(0.02, 0.9, 2000), rng.normal(size=(5, 2000))
    draws = Draws(p, rng.random(2000) < p + 0.02 * x[0])
    monkeypatch.setattr(balance, "_ENOUGH", 4000)
    redrawn = balance.p_value(draws, [p, *x])
    monkeypatch.setattr(balance, "_MOST_REDRAWN", 0)
    assert balance.p_value(draws, [p, *x]) == pytest.approx(redrawn, abs=3 * (redrawn / 4000) ** 0.5)


def test_a_rigged_lottery_is_found_and_a_sound_one_is_not():
    rng = np.random.default_rng(3)
    p, age, u, bad = rng.uniform(0.1, 0.9, 400), rng.normal(40, 10, 400), *rng.random((2, 400))

    def tested(offered):
        trial = {"probability": p, "age": age, "offered": offered, "bad": bad < 0.3}
        return nl.analyze(trial, "bad", covariates="age").balance_p_value

    assert tested((u < p) | (age > 50)) < 0.001
    assert tested(u < p) == tested(u < p) > 0.05


def test_there_is_no_test_where_nothing_varies():
    draws = Draws(np.full(50, 0.3), np.arange(50) < 15)
    strata = np.arange(50) % 2
    assert balance.p_value(draws, [draws.p]) is None
    assert balance.p_value(draws, [draws.p, 0.1 * strata], strata) is None
