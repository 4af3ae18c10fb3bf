import itertools
import re

import numpy as np
import pytest
from conftest import ROOT
from ledgers import arrivals
from scipy.stats import chi2

from needlot.lottery.rules.draw import pivotal_sample, seeded_key, uniform
from needlot.simulation.practice import seeded_ledger

KEYS = bytes(range(32)), bytes(range(1, 33))


def test_the_documented_vectors():
    """They were computed with OpenSSL and R, not with needlot."""
    vectors = re.findall(
        r"\| `(.+)` \| `([0-9a-f]{13})` \| (0\.\d+) \|", (ROOT / "docs" / "ledger.md").read_text("utf-8")
    )
    assert len(vectors) == 4
    for id, digits, value in vectors:
        assert uniform(KEYS[0], id) == int(digits, 16) / 2**52 == pytest.approx(float(value), abs=1e-12)


def test_the_documented_vectors_of_scheme_2():
    key = seeded_key(KEYS[0], "31415926535897932384")
    assert key.hex() == "b14bc77320b9fe5c5952cc360b6bf3d2da3ac40e8395921fe36c8f402d175a90"
    assert [uniform(key, id) * 2**52 for id in ("1", "A-1042")] == [0x073F780244DA7, 0x4736086C4E738]


def test_a_million_sequential_ids_match_their_chances_and_keys_are_independent(policy):
    people = arrivals(0, 1_000_000)
    p, band = policy.probability(people), (people["risk"].to_numpy() * 10).astype(int)
    first, second = ((np.array([uniform(key, id) for id in people["id"]]) < p) - p for key in KEYS)
    for surprise in (first, second):
        assert np.abs(np.bincount(band, surprise) / np.sqrt(np.bincount(band, p * (1 - p)))).max() < 3.5
    for one, other in ((first, second), (first[1:], first[:-1])):
        assert abs(np.corrcoef(one, other)[0, 1]) < 0.004


def test_pivotal_sampling_over_every_outcome():
    """Each contest has two results, so the exact chance of each sample can be summed."""
    p, frequency = [0.125, 0.0, 0.25, 0.5, 1.0, 0.5, 0.75, 0.875], np.zeros(8)
    contests = [(2, 0.25 / 0.375), (3, 0.5 / 0.875), (5, 0.5 / 0.625), (6, 0.25 / 0.875), (7, 0.125)]
    for wins in itertools.product([True, False], repeat=5):
        u = {at: odds + (-1e-9 if won else 1e-9) for (at, odds), won in zip(contests, wins, strict=True)}
        offered = np.array(pivotal_sample(p, [u.get(at, 0.5) for at in range(8)]))
        assert offered.sum() == 4
        frequency += offered * np.prod(
            [odds if won else 1 - odds for (_, odds), won in zip(contests, wins, strict=True)]
        )
    assert frequency == pytest.approx(p, abs=1e-12)


def test_slots_fill_exactly_and_each_frequency_is_the_recorded_chance(policy, tmp_path):
    people, offers = arrivals(0, 30), []
    for at in range(120):
        with seeded_ledger(tmp_path / f"{at}.db", policy, at.to_bytes(32)) as ledger:
            table = ledger.assign(people, slots=7).table
        offers.append(table["offered"].to_numpy())
    p = table["probability"].to_numpy()
    assert set(np.sum(offers, axis=1)) == {7} and p.sum() == pytest.approx(7, abs=1e-9)
    assert (120 * (np.mean(offers, axis=0) - p) ** 2 / (p * (1 - p))).sum() < chi2.ppf(0.999, 30)
