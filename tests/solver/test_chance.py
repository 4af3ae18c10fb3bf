import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq

from needlot.solver.chance import best_chance

weights = st.floats(1e-7, 1.0)


@given(weights, weights, st.floats(-1e5, 1e5) | st.floats(-2, 2), st.sampled_from([1e-4, 0.01, 0.2]))
def test_chance_is_the_root_or_the_nearest_bound(a0, a1, price, gamma):
    def slope(p):
        return a0 / (1 - p) ** 2 - a1 / p**2 + price

    if slope(gamma) >= 0 or slope(1 - gamma) <= 0:
        expected = gamma if slope(gamma) >= 0 else 1 - gamma
    else:
        expected = brentq(slope, gamma, 1 - gamma, xtol=1e-15)
    assert abs(best_chance(a0, a1, np.array([price]), gamma)[0] - expected) < 1e-11


def test_a_chance_is_the_same_to_the_last_bit_alone_and_in_a_batch():
    rng = np.random.default_rng(0)
    a0, a1 = 10 ** rng.uniform(-6, 0, (2, 3000))
    price = rng.choice([-1, 1], 3000) * 10 ** rng.uniform(-4, 5, 3000)
    alone = [best_chance(a0[[i]], a1[[i]], price[[i]], 0.01)[0] for i in range(3000)]
    assert best_chance(a0, a1, price, 0.01).tolist() == alone
