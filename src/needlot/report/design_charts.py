"""Charts of the evidence for a design, shared by the report and the study."""

from collections.abc import Sequence

import polars as pl

from needlot.compare.rivals import Rivals
from needlot.design.charts import OURS, frontier_axes, frontier_row
from needlot.design.figures import Figures
from needlot.display import charts
from needlot.display.charts import Spec


def full_frontier(
    points: Sequence[Figures],
    rivals: Rivals,
    bands: pl.DataFrame | None = None,
    chosen: Figures | None = None,
    rules: Sequence[str] | None = None,
    label: str = "This design",
    title: str = "What more targeting costs in people to enrol",
) -> Spec:
    """`rules` names the rival curves to draw; all of them unless given."""
    x, y = frontier_axes([*points, rivals.rct])
    curves = {OURS: points} | {
        name: list(rivals.curves[name].values()) for name in (rivals.curves if rules is None else rules)
    }
    rows = [frontier_row(point, series=name) for name, curve in curves.items() for point in curve]
    marks = [frontier_row(chosen, point=label)] if chosen else []
    marks.append(frontier_row(rivals.rct, point="Plain lottery"))
    if jump := rivals.discontinuity:
        people = jump.sample_size or jump.sample_size_ratio
        marks.append({"targeting": 1, "people": people, "point": "Regression discontinuity"})
        y["scale"]["domain"] = [
            min(y["scale"]["domain"][0], 0.8 * people),
            max(y["scale"]["domain"][1], 1.2 * people),
        ]
    shaded = []
    for low, high in (("uniform_low", "uniform_high"), ("low", "high")) if bands is not None else ():
        assert bands is not None
        ends = bands.drop_nulls().select("targeting", people=low, top=high).to_dicts()
        area = {"type": "area", "color": charts.COLOURS[0], "opacity": 0.18}
        shaded.append(charts.layer(ends, area, x=x, y=y, y2={"field": "top"}))
    return charts.chart(
        title,
        [
            *shaded,
            charts.lines(rows, x, y),
            *charts.rule(1.0, "Strictly by need", x, at_top=False),
            charts.named("marks", charts.landmarks(marks, x, y)),
        ],
        "Shading: 95% bands, at each point (darker) and at all points together" if shaded else "",
    )


def need_chart(distribution: pl.DataFrame, score: str) -> Spec:
    x = charts.axis("low", f"Score ({score})", zero=False, nice=False)
    y = charts.axis("share", "Share of people", ".0%", zero=True)
    bar = {"type": "bar", "color": charts.COLOURS[0], "stroke": "white", "strokeWidth": 1}
    bars = charts.layer(distribution.to_dicts(), bar, x=x, x2={"field": "high"}, y=y, y2={"datum": 0})
    return charts.chart("How need is spread", [bars], height=240)


def precision_chart(precision: pl.DataFrame, score: str) -> Spec:
    """A `series` column, if there is one, gives several lines."""
    x = charts.axis("score", f"Score ({score})", zero=False, nice=False)
    y = charts.axis("relative_variance", "Variance, as a multiple of the average", zero=True)
    rows = [{"series": ""} | row for row in precision.to_dicts()]
    subtitle = "Lower means that the study learns faster about people with this score"
    return charts.chart("Precision by level of need", [charts.lines(rows, x, y)], subtitle, height=240)
