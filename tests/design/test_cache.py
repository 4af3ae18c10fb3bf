import numpy as np
import polars as pl
import pytest

import needlot as nl
from needlot.design.cache import ProblemCache
from needlot.design.loading import load
from needlot.design.options import DesignOptions

RNG = np.random.default_rng(0)
COHORT = pl.DataFrame({"risk": RNG.beta(1.5, 4, 5000), "site": RNG.integers(0, 2, 5000)})


@pytest.mark.parametrize(
    ("given", "is_shared"),
    [
        ({"budget": 0.3, "constraints": [nl.Parity("site", "recall")]}, True),
        ({"budget": 0.3, "focus": "top:0.3"}, True),
        ({"budget": 0.3, "focus": "margin"}, False),
        ({"budget": 0.3, "variance": "known"}, False),
        ({"places": 60, "arrivals": 200}, False),
    ],
)
def test_a_moved_effect_gives_what_a_fresh_start_gives(given, is_shared):
    before, after = (
        DesignOptions.of(score="risk", group="site", effect=effect, **given)
        for effect in (0.1, nl.Effect(0.2, "u-shaped", take_up=0.8))
    )
    used, fresh = (ProblemCache(lambda options: load(COHORT, options)) for _ in range(2))
    used.problem(before).solve(0.8)
    first_frontier = used.coarse_frontier(before)
    for targeting in (0.8, 0.85):
        ours, theirs = (cache.problem(after).solve(targeting) for cache in (used, fresh))
        assert ours.to_dict() == theirs.to_dict()
        assert ours.policy.to_json() == theirs.policy.to_json()
    assert list(used.coarse_frontier(after)) == list(fresh.coarse_frontier(after))
    assert (used.coarse_frontier(after).optima is first_frontier.optima) == is_shared
