"""The chart on the board's page: who is served, by score."""

import numpy as np

from needlot import words
from needlot.design.measures import by_score
from needlot.design.queries import scenario_of
from needlot.design.results import Design
from needlot.report.common import charts
from needlot.report.common.charts import Spec
from needlot.simulation.queues.plan import WaitingListPlan

# With more bars than this, their figures would overprint.
_MOST_LABELLED = 14


def served_chart(design: Design | WaitingListPlan) -> tuple[Spec, str]:
    """Return the chart and its text alternative. Bands run from the least needy to the neediest."""
    if isinstance(design, WaitingListPlan):
        scenario = scenario_of(design.design)
        rival, level = "first come, first served", design.first_come.served
        bands = [(band["score"], band["served"]) for band in design.waits.by_need]
        within = (
            f" within {design.horizon.describe()}" if design.horizon and design.arrivals_per_month else ""
        )
        get, measure = "get a place", f"Share who get a place{within} (simulated)"
    else:
        scenario, rival, level = scenario_of(design), "a plain lottery", design.rct.treated_share
        shares, chances = by_score.chance_by_band(scenario, design.stand_in_chances)
        bands = [(scenario.bands.names[at], float(chances[at])) for at in np.flatnonzero(shares)]
        get, measure = "get an offer", "Chance of an offer"
    (least, low), (most, high) = bands[0], bands[-1]
    title = f"{_in_100(high)} {get} at the greatest need, and {_in_100(low)} at the least"
    says = f"{measure}: {_share(high)} with a score of {most}, and {_share(low)} with a score of {least}."
    if len(bands) == 1:
        title, says = f"{_in_100(high)} {get}", f"{measure}: {_share(high)}."
    rows = [{"score": name, "share": round(share, 4), "label": _share(share)} for name, share in bands]
    y = charts.axis("share", "", ".0%", domain=[0, 1])
    y["axis"] |= {"values": [0, 0.25, 0.5, 0.75, 1]}
    x_title = f"Score ({scenario.rules.score.column}), neediest on the right"
    x = {
        "field": "score",
        "type": "ordinal",
        "sort": None,
        "title": charts.axis("score", x_title)["title"],
        "axis": {
            "labelAngle": 0,
            "labelOverlap": "greedy",
            "labelExpr": "split(replace(datum.label, ' to', '|to'), '|')",
        },
    }
    line = [{"share": round(level, 4)}]
    layers = [
        charts.layer(rows, {"type": "bar", "color": charts.COLOURS[0]}, x=x, y=y),
        charts.layer(line, {"type": "rule", "strokeDash": [4, 4], "color": "#222222"}, y=y),
    ]
    if len(rows) <= _MOST_LABELLED:
        label = {"type": "text", "dy": -8, "clip": False}
        # A white edge keeps a figure legible where the dashed line crosses it.
        for mark in (label | {"stroke": "white", "strokeWidth": 4}, label):
            layers.append(charts.layer(rows, mark, x=x, y=y, text={"field": "label"}))
    subtitle = f"{measure}. Dashed line: {rival}, {_share(level)}"
    chart = charts.chart(words.sentence(title), layers, subtitle, height=150)
    return chart, f"{says} With {rival} it is {_share(level)}."


def _share(share: float) -> str:
    return words.percent(share, 0)


def _in_100(share: float) -> str:
    return f"{_share(share).removesuffix('%')} in 100"
