"""What the key's holder could gain by the order of a batch, or by the choice of a household's lead."""

import pytest
from ledgers import arrivals

import needlot as nl
from needlot.lottery.rules import decide

COUPLE = {"id": ["a", "b"], "risk": [0.1, 0.7], "home": ["H", "H"]}


@pytest.fixture
def ledger(tmp_path, policy):
    with nl.Ledger.open(tmp_path / "a.db", policy) as opened:
        yield opened


@pytest.mark.parametrize("slots", [None, 1])
@pytest.mark.parametrize(
    ("rule", "lie", "word"),
    [
        ("turn", lambda *given: given[-1].id, "order"),
        ("precedence", lambda member, chance: member.need, "best member"),
        ("turn", None, None),
    ],
)
def test_a_sealed_batch(ledger, monkeypatch, rule, lie, word, slots):
    others = {"id": [f"p{at:02}" for at in range(20)], "risk": [0.3] * 20, "home": [""] * 20}
    with monkeypatch.context() as patch:
        patch.setattr(decide, rule, lie or getattr(decide, rule))
        ledger.assign({name: COUPLE[name] + others[name] for name in COUPLE}, household="home", slots=slots)
    problem = ledger.verify().problem
    assert word in problem if word else problem is None


def test_a_needier_member_may_come_a_moment_later(ledger):
    for at in range(2):
        ledger.assign({name: values[at] for name, values in COUPLE.items()}, household="home")
    assert ledger.verify()


def test_a_head_must_have_its_own_number(ledger):
    ledger.assign(arrivals(0, 3))
    number, digest = ledger.verify().head.split(":")
    assert [
        bool(ledger.verify(head)) for head in (f"{number}:{digest}", digest, f"2:{digest}", f"99:{digest}")
    ] == [*(True, True, False, False)]
