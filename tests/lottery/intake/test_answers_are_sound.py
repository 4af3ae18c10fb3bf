import pytest
from ledgers import arrivals, tamper

import needlot as nl


def test_an_altered_answer_is_not_served(location, policy):
    with nl.Ledger.open(location, policy) as ledger:
        first, second, *_ = ledger.assign(arrivals(0, 6)).answers
        tamper(location, f"update needlot_entries set offered = 1 - offered where person = '{first.id}'")
        assert ledger.lookup(second.id).offered == second.offered
        with pytest.raises(nl.StorageError, match="has been altered"):
            ledger.lookup(first.id)
        with pytest.raises(nl.StorageError):
            ledger.assign({"id": first.id, "risk": 0.5})


def test_two_score_columns_are_read_as_one_only_if_they_agree(policy, tmp_path):
    with nl.Ledger.open(tmp_path / "a.db", policy) as ledger:
        (path := tmp_path / "a.csv").write_text("id,risk,risk\na,0.1,0.9\nb,0.2,0.2\n")
        with pytest.raises(nl.NeedlotError, match="2 columns named 'risk'"):
            ledger.assign(path)
        path.write_text("id,risk,risk\na,0.9,0.9\nb,0.2,0.2\n")
        assert ledger.assign(path).to_dict()["new"] == 2


def test_a_code_for_unknown_in_a_cost_draws_nobody(tmp_path):
    people = {"id": [f"p{at}" for at in range(60)], "risk": [at / 80 + 0.1 for at in range(60)]}
    costs = [10 + at % 7 for at in range(60)]
    policy = nl.Problem(people | {"cost": costs}, "risk", 0.3, nl.Cost("cost", at_most=4)).solve(0.8).policy
    with nl.Ledger.open(tmp_path / "a.db", policy) as ledger:
        with pytest.raises(nl.NeedlotError, match="missing='cost=999'"):
            ledger.assign(people | {"cost": [999, *costs[1:]]})
        assert ledger.assign(people | {"cost": costs}).to_dict()["new"] == 60


def test_an_answer_unpacks_as_it_did_before_it_had_a_standing(policy, tmp_path):
    with nl.Ledger.open(tmp_path / "a.db", policy) as ledger:
        (answer,) = ledger.assign({"id": "a", "risk": 0.5}).answers
    _, _, offered, _, _, _, _, _, _ = answer
    assert answer.standing == answer._asdict()["standing"] == ("offered" if offered else "not offered")


def test_a_member_who_comes_a_moment_after_the_draw_is_late(policy, tmp_path):
    with nl.Ledger.open(tmp_path / "a.db", policy) as ledger:
        for ids in (["a", "b"], ["c"]):
            ledger.assign({"id": ids, "risk": [0.5] * len(ids), "home": ["H"] * len(ids)}, household="home")
        assert ledger.export().sort("id")["late_member"].to_list() == [0, 0, 1]
