import pytest


def test_the_study_writes_each_chart_with_its_table(cli, tmp_path):
    found = cli("study", "--out", "s", "--charts", "svg", "--json").json["cohorts"]["rand_cohort"]
    charts, tables = ({path.stem for path in (tmp_path / "s").glob(kind)} for kind in ("*.svg", "*.csv"))
    assert charts == tables and len(charts) == 18
    assert found["error_slope"] == pytest.approx(-0.5, abs=0.08)
    for budget in ("0.15", "0.30", "0.45"):
        assert found[f"ratio_budget_{budget}"] < min(
            found[f"{rule}_budget_{budget}"] for rule in ("scaling", "softmax")
        )


def test_two_sources_of_risk_are_refused(cli):
    ran = cli("study", "--risk", "risk", "--base-rate", "0.3")
    assert ran.code == 2 and "both give the risk" in ran.err
