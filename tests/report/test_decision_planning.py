"""The design report and its charts at the margin, for an agency, with a learnt risk and with households."""

import html
import re

import numpy as np
import polars as pl
import pytest

import needlot as nl
from needlot.design.results import Design, Frontier
from needlot.report.common.charts import render
from needlot.report.decision import DecisionReport

rng = np.random.default_rng(0)
POINTS = rng.integers(0, 18, 1200)
PEOPLE = pl.DataFrame(
    {
        "points": POINTS,
        "home": [f"h{at // 2}" for at in range(1200)],
        "site": rng.choice(["North", "South"], 1200),
        "returned": (rng.random(1200) < 0.1 + POINTS / 30).astype(int),
    }
)
SCORE = nl.Score("points", (0, 17))


@pytest.fixture(scope="module")
def report():
    agency = {"places": 150, "arrivals": 1200, "years": 3}
    problem = nl.Problem(
        PEOPLE, SCORE, focus="margin", risk_from="returned", household="home", group="site", **agency
    )
    return DecisionReport(problem.solve(0.95), Frontier.of(problem.formulation, 5))


def test_the_report_shows_the_price_the_choices_and_the_rate(report):
    design = report.design
    page = html.unescape(re.sub(r"<script.*?</script>", "", report.html(), flags=re.DOTALL))
    assert f"{design.margin.ratio_for_everyone:.2f} times" in page and "Your choices" in page
    assert f"margin is assumed to fall from {design.outcome_rate:.1%}" in page
    assert page.count("The gain and its price") == 1
    assert "Households in the study" in page and "learnt from the cohort's outcomes" in page
    point = report.frontier_table().row(2, named=True)
    solved = Design.of(design.formulation, point["targeting"])
    assert point["outcome_rate"] == pytest.approx(solved.outcome_rate, abs=1e-4)


def test_the_charts_mark_the_margin_and_the_sample_in_plain_digits(report):
    margin, charts = report.design.margin, report.charts
    assert charts["policy"]["layer"][0]["data"]["values"] == [
        {"score": margin.low_score, "to": margin.high_score}
    ]
    assert [{"people": 3600}] in [layer["data"]["values"] for layer in charts["frontier"]["layer"]]
    for name in ("policy", "need"):
        ticks = re.findall(r">([^<>]+)</text>", render(charts[name], "svg").decode())
        assert "10" in ticks and not any("e+" in tick for tick in ticks)


def test_the_papers_report_has_no_margin_and_no_choices():
    page = nl.decision_report(nl.Problem(PEOPLE, SCORE, 0.3, risk=0.4).solve(0.8), points=4)
    assert "assumed to fall from 40.0% to 36.0%" in page
    assert "Your choices" not in page and "at the margin" not in page


def test_real_recall_counts_each_household_at_its_neediest_member():
    people = PEOPLE.with_columns(risk=np.random.default_rng(1).random(1200) / 2 + POINTS / 40)
    heads = people.sort("risk").group_by("home").last()
    whole = nl.solve_real_recall(nl.Problem(people, "risk", 0.3, household="home"), people, "returned", 0.34)
    by_hand = nl.solve_real_recall(nl.Problem(heads, "risk", 0.3), heads, "returned", 0.34)
    assert whole.events == heads["returned"].sum()
    assert whole.design.targeting == pytest.approx(by_hand.design.targeting, abs=1e-4)
    assert "households whose neediest member" in str(whole.summary().parts[0])
