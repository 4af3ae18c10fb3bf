import subprocess
import sys

import polars as pl
import pytest

import needlot as nl

DESIGN = ("design", nl.demo_cohort(), "--score", "risk", "--budget", "30%")
KEYS = {"objective", "treated_share", "utility", "recall", "targeting", "sample_size", "sample_size_ratio"}


def test_design_writes_a_policy_that_chances_applies(cli, tmp_path):
    result = cli(*DESIGN, "--out", "d", "--json", "--arrivals-per-month", 400, "--sample", 9000).json
    assert all(set(figures) >= KEYS for figures in (result["design"], result["rct"], *result["frontier"]))
    assert result["design"]["detectable_effect"] > 0.1
    assert sorted(path.name for path in (tmp_path / "d").iterdir()) == [
        "frontier.csv",
        "policy.json",
        "report.html",
    ]
    people = pl.read_csv(cli("chances", "d/policy.json", nl.demo_cohort()).out.encode())
    assert people.columns == [*pl.read_csv(nl.demo_cohort()).columns, "probability"]
    assert people["probability"].mean() == pytest.approx(0.3)


def test_limits_from_flags_hold(cli):
    limits = ("--group", "race", "--parity", "recall", "--tolerance", "5%", "--min-places", "female=0:45%")
    groups = cli(*DESIGN, *limits, "--max-cost", "age:9", "--targeting", 0.8, "--json").json["design"][
        "groups"
    ]
    recalls = [group["recall"] for group in groups["race"].values()]
    assert max(recalls) - min(recalls) == pytest.approx(0.05, abs=1e-6)
    assert groups["female"]["0"]["treatment"] * groups["female"]["0"]["share"] > 0.45 * 0.3 - 1e-6


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("--targeting", "90"), "0.9 or 90%"),
        (("--targeting", "99.9%"), "the most is 98.8"),
        (("--recall", "0.5", "--targeting", "0.9"), "only one"),
        (("--parity", "recall"), "--group"),
        (("--group", "rase"), "Did you mean 'race'"),
    ],
)
def test_bad_input_gives_one_message_and_writes_nothing(cli, tmp_path, flags, message):
    ran = cli(*DESIGN, *flags, "--out", "d")
    assert (ran.code, ran.out, ran.err.count("\n")) == (2, "", 1)
    assert message in ran.err
    assert list(tmp_path.iterdir()) == []


def test_help_loads_no_numerics():
    code = "import sys, needlot.cli; print({'numpy', 'polars', 'pydantic'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_numbers_may_be_typed_as_they_are_printed(cli):
    usual = ("design", nl.demo_cohort(), "--score", "risk", "--budget", "0.3")
    typed, plain = (
        cli(*usual, "--max-sample", most, "--always-above", above)
        for most, above in (("20,000", "80%"), (20000, 0.8))
    )
    assert (typed.code, typed.out) == (0, plain.out)
    assert "is no number" in cli(*usual, "--max-sample", "2,5").err
