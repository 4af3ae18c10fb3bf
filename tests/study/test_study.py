import pytest

import needlot as nl


def test_the_study_writes_each_chart_with_its_table(cli, tmp_path):
    found = cli("study", "--out", "s", "--charts", "svg", "--json").json["cohorts"]["rand_cohort"]
    charts, tables = ({path.stem for path in (tmp_path / "s").glob(kind)} for kind in ("*.svg", "*.csv"))
    assert charts == tables and len(charts) == 19
    assert found["error_slope"] == pytest.approx(-0.5, abs=0.08)
    assert found["outcome_rate"] == pytest.approx(
        nl.Problem(nl.demo_cohort(), "risk", 0.3).average_effect / 0.1
    )
    # As CVXPY finds them.
    for name, ratios in (("margin", (0.91, 1.53, 1.91)), ("margin_same_fall", (3.60, 3.05, 2.18))):
        assert [found[f"{name}_budget_{at}"] for at in ("0.15", "0.30", "0.45")] == pytest.approx(
            ratios, abs=0.01
        )
    for budget in ("0.15", "0.30", "0.45"):
        assert found[f"ratio_budget_{budget}"] < min(
            found[f"{rule}_budget_{budget}"] for rule in ("scaling", "softmax")
        )


def test_a_risk_is_learnt_from_the_column_that_is_named(cli):
    ran = cli("study", "--risk-from", "age")
    assert ran.code == 2 and "'age'" in ran.err


def test_the_papers_experiments_are_not_run_at_the_margin():
    with pytest.raises(nl.NeedlotError, match="not about the margin"):
        nl.run_study(nl.demo_cohort(), focus="margin")


def test_two_sources_of_risk_are_refused(cli):
    ran = cli("study", "--risk", "risk", "--base-rate", "0.3")
    assert ran.code == 2 and "both give the risk" in ran.err
