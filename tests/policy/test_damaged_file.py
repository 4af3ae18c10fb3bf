import json

import pytest

import needlot as nl


def load(samples, tmp_path, limit="Own", values=(0.2, 0.5, 0.9)):
    found = json.loads((samples / "policy_v1.json").read_text())
    term = {"kind": "function", "name": "own", "columns": [], "probe": {}, "probe_values": values}
    found["prices"].append({"limit": limit, "price": 0.1, "term": term})
    (path := tmp_path / "policy.json").write_text(json.dumps(found))
    return nl.Policy.load(path, {"own": lambda p, columns: p})


def test_a_sound_file_loads(samples, tmp_path):
    assert "😀" in load(samples, tmp_path, limit="😀").to_json()


@pytest.mark.parametrize("damage", [{"limit": "\ud800"}, {"values": []}, {"values": [0.2, 0.5]}], ids=ascii)
def test_a_damaged_file_is_refused(samples, tmp_path, damage):
    with pytest.raises(nl.NeedlotError, match="policy.json that a design wrote"):
        load(samples, tmp_path, **damage)
