"""Compare the design for the margin with the paper's design. This experiment is not in the paper."""

import polars as pl

import needlot as nl
from needlot import words
from needlot.report.common import charts
from needlot.study.experiments import BUDGETS, Exhibit, Finding, Results, try_solve

_SERIES = {
    "margin_ratio": "At the margin",
    "paper_ratio": "The paper's design, for everyone's effect",
    "same_fall_ratio": "At the margin, with the same fall for all",
}
_SUBTITLE = [
    "People in the study at 90% targeting, as a multiple of a plain lottery. Lower is better.",
    "Beyond the paper. The margin answers another question: what would a few more places do?",
]


def margin(problem: nl.Problem) -> Results:
    rows = []
    for budget in BUDGETS:
        paper, ours = (try_solve(problem.replace(budget=budget, focus=focus)) for focus in (None, "margin"))
        price = ours.margin if ours else None
        row = {
            "budget": budget,
            "paper_ratio": paper.sample_size_ratio if paper else None,
            "margin_ratio": ours.sample_size_ratio if ours else None,
            "same_fall_ratio": price.ratio_if_same_fall if price else None,
            "everyone_ratio": price.ratio_for_everyone if price else None,
            "paper_outcome_rate": paper.outcome_rate if paper else None,
            "margin_outcome_rate": ours.outcome_rate if ours else None,
            "paper_unserved": paper.neediest_unserved if paper else None,
            "margin_unserved": ours.neediest_unserved if ours else None,
        }
        rows.append(row)
        for name, figure, question, unit in (
            (
                "margin",
                "margin_ratio",
                f"Beyond the paper: at the margin, budget {words.share(budget)}",
                "times",
            ),
            ("margin_rate", "margin_outcome_rate", "  the outcome's assumed rate there", "share"),
            ("margin_same_fall", "same_fall_ratio", "  if the fall is the same for all", "times"),
            ("margin_everyone", "everyone_ratio", "  everyone's effect from these chances", "times"),
            ("margin_unserved", "margin_unserved", "  neediest unserved in 1,000 arrivals", "count"),
            ("paper_unserved", "paper_unserved", "  the same, in the paper's design", "count"),
        ):
            yield Finding(f"{name}_budget_{budget:.2f}", question, row[figure], unit)
    points = [
        {"budget": row["budget"], "ratio": row[figure], "series": series}
        for figure, series in _SERIES.items()
        for row in rows
        if row[figure] is not None
    ]
    if not points:
        return
    x = charts.axis("budget", "Places, as a share of arrivals", ".0%", domain=[0.12, 0.48], nice=False)
    x["axis"]["values"] = list(BUDGETS)
    y = charts.axis("ratio", "", ",~f", zero=True)
    lines = charts.lines(points, x, y)
    dots = charts.layer(points, {"type": "circle", "color": charts.INK, "tooltip": True}, x=x, y=y)
    ratios = [row["margin_ratio"] for row in rows if row["margin_ratio"] is not None]
    title = (
        f"The effect at the margin takes {min(ratios):.2f} to {max(ratios):.2f} times a plain lottery's sample"
        if ratios
        else "No design for the margin reaches 90% targeting"
    )
    chart = charts.chart(title, [lines, dots], _SUBTITLE)
    yield Exhibit("margin", pl.DataFrame(rows), chart)
