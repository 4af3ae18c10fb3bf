"""Charts of the evidence for a design, shared by the report and the study."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl

from needlot import words
from needlot.compare.rivals import Rivals
from needlot.design import by_score
from needlot.design.figures import Figures
from needlot.design.formulation import Formulation
from needlot.design.results import Design, Frontier
from needlot.report import charts
from needlot.report.assumed_text import assumed_outcome, to_enrol
from needlot.report.charts import Spec

OURS = "Best design at each targeting"
TARGETING = "Targeting: need met, as a share of serving strictly by need"
_RULES_KEEP_LESS = "The other rules keep only the budget, and may give someone almost no chance."
# Ticks in plain digits: the general format writes 10 as 1e+1.
DIGITS = ",~f"


def frontier_row(figures: Figures, **more: Any) -> dict[str, Any]:
    return {"targeting": round(figures.targeting, 5), "people": round(figures.size_or_ratio, 4)} | more


def frontier_axes(points: Sequence[Figures], formulation: Formulation | None = None) -> tuple[Spec, Spec]:
    sizes = [point.size_or_ratio for point in points]
    title = to_enrol(formulation) + ("" if points[0].sample_size else ", as a multiple of a plain lottery")
    least = min(point.targeting for point in points)
    x = charts.axis("targeting", TARGETING, ".0%", domain=[least - 0.02, 1.005], nice=False)
    return x, _people_axis(title, [0.8 * min(sizes), 1.25 * max(sizes)])


def _people_axis(title: str, domain: list[float]) -> Spec:
    y = charts.axis("people", title, ",~r", type="log", domain=domain, nice=False)
    powers = range(int(np.floor(np.log10(domain[0]))), int(np.log10(domain[1])) + 1)
    steps = (1, 2, 5) if domain[1] > 8 * domain[0] else (1, 1.5, 2, 3, 4, 5, 6, 8)
    y["axis"] = {"format": ",~r", "values": [step * 10.0**power for power in powers for step in steps]}
    return y


def frontier_chart(
    frontier: Frontier,
    chosen: Figures | None = None,
    *,
    rivals: Rivals | None = None,
    bands: pl.DataFrame | None = None,
    rules: Sequence[str] | None = None,
    label: str = "This design",
    title: str = "What more targeting costs in people to enrol",
) -> Spec:
    """`rules` names the rival curves to draw; all of them unless given."""
    x, y = frontier_axes([*frontier, frontier.rct], frontier.formulation)
    curves = {OURS: list(frontier)}
    marks = [frontier_row(chosen, point=label)] if chosen else []
    marks.append(frontier_row(frontier.rct, point="Plain lottery"))
    if rivals:
        curves |= {
            name: list(rivals.curves[name].values()) for name in (rivals.curves if rules is None else rules)
        }
    if rivals and (jump := rivals.discontinuity):
        people = jump.sample_size or jump.sample_size_ratio
        marks.append({"targeting": 1, "people": people, "point": "Regression discontinuity"})
        low, high = y["scale"]["domain"]
        y = _people_axis(y["title"], [min(low, 0.8 * people), max(high, 1.2 * people)])
    formulation = frontier.formulation
    available = _available(formulation, y)
    rows = [frontier_row(point, series=name) for name, curve in curves.items() for point in curve]
    shaded = [] if bands is None else _shading(bands, x, y)
    if isinstance(chosen, Design):
        whose = f"the {words.percent(chosen.targeting)} design's"
        assumed = assumed_outcome(formulation, chosen.stand_in_chances, whose)
    else:
        assumed = assumed_outcome(formulation, formulation.options.budget, "a plain lottery's")
    notes = [
        "For the effect at each design's own margin." if formulation.rules.estimand == "margin" else "",
        assumed,
        _RULES_KEEP_LESS if len(curves) > 1 else "",
        "Shading: 95% bands, at each point (darker) and at all points together" if shaded else "",
    ]
    return _noted(
        title,
        [
            *shaded,
            *available,
            charts.lines(rows, x, y),
            *charts.rule(1.0, "Strictly by need", x, at_top=False),
            charts.named("marks", charts.landmarks(marks, x, y)),
        ],
        notes,
    )


def _noted(title: str, layers: Sequence[Spec], notes: Sequence[str]) -> Spec:
    """A chart with a line of subtitle for each note that is not empty."""
    spec = charts.chart(title, layers)
    if lines := [words.printable(note) for note in notes if note]:
        spec["title"]["subtitle"] = lines
    return spec


def _available(formulation: Formulation, y: Spec) -> list[Spec]:
    """A level line at the sample that the agency can get. It widens `y` to hold the line."""
    options = formulation.options
    if not (options.sample and options.years and formulation.lottery.sample_size):
        return []
    low, high = y["scale"]["domain"]
    y |= _people_axis(y["title"], [min(low, 0.7 * options.sample), max(high, 1.4 * options.sample)])
    row = [{"people": options.sample}]
    years = f"{options.years:g} year{'' if options.years == 1 else 's'}"
    label = f"You can enrol {options.sample:,} in {years}: enough for designs below this line"
    text = {"type": "text", "align": "left", "dx": 4, "dy": -8}
    return [
        charts.layer(row, {"type": "rule", "strokeWidth": 1.5}, y=y),
        charts.layer(row, text, x={"value": 0}, y=y, text={"value": label}),
    ]


def _shading(bands: pl.DataFrame, x: Spec, y: Spec) -> list[Spec]:
    area, layers = {"type": "area", "color": charts.COLOURS[0], "opacity": 0.18}, []
    for low, high in (("uniform_low", "uniform_high"), ("low", "high")):
        ends = bands.drop_nulls().select("targeting", people=low, top=high).to_dicts()
        layers.append(charts.layer(ends, area, x=x, y=y, y2={"field": "top"}))
    return layers


def chance_chart(design: Design) -> Spec:
    formulation = design.formulation
    scale, options = formulation.rules.score, formulation.options
    held = [*options.policy_groups[1:], *options.number_columns]
    rows = by_score.chance_curve(formulation, design.policy)
    notes = [f"For a person with the usual {', '.join(held)}" if held else ""]
    span = None
    if margin := design.margin:
        span = low, high = margin.low_score, margin.high_score
        scores = f"a score of {low:g}" if low == high else f"scores from {low:g} to {high:g}"
        notes.append(
            f"Shading: most people at the margin have {scores}, at targeting of {words.percent(design.targeting)}"
        )
    return curves_chart(
        rows,
        scale.column,
        scale.score(formulation.cutoff),
        notes,
        points=formulation.bands.values is not None,
        span=span,
    )


def curves_chart(
    rows: charts.Rows,
    score: str,
    cutoff: float,
    notes: Sequence[str] = (),
    points: bool = False,
    span: tuple[float, float] | None = None,
) -> Spec:
    """The chance along the score, with one line for each of the rows' `series`. `span` is shaded."""
    x = charts.axis("score", f"Score ({score})", DIGITS, zero=False, nice=False)
    y = charts.axis("chance", "Chance of an offer", ".0%", domain=[0, 1])
    layers = [
        # In the rows' own order: sorted by a reversed score, the two ends of a jump would change places.
        charts.named("curve", charts.lines(rows, x, y, point=points, order=False)),
        *charts.rule(round(cutoff, 3), "Cutoff if strictly by need", x),
    ]
    if span:
        # The outline keeps a span of one score visible.
        shade = {
            "type": "rect",
            "color": charts.COLOURS[4],
            "stroke": charts.COLOURS[4],
            "strokeWidth": 4,
            "opacity": 0.2,
        }
        layers.insert(0, charts.layer([{"score": span[0], "to": span[1]}], shade, x=x, x2={"field": "to"}))
    return _noted("Each person's chance, by score", layers, notes)


def need_chart(distribution: pl.DataFrame, score: str) -> Spec:
    x = charts.axis("low", f"Score ({score})", DIGITS, zero=False, nice=False)
    y = charts.axis("share", "Share of people", ".0%", zero=True)
    bar = {"type": "bar", "color": charts.COLOURS[0], "stroke": "white", "strokeWidth": 1}
    bars = charts.layer(distribution.to_dicts(), bar, x=x, x2={"field": "high"}, y=y, y2={"datum": 0})
    return charts.chart("How need is spread", [bars], height=240)


def precision_chart(precision: pl.DataFrame, score: str) -> Spec:
    """A `series` column, if there is one, gives several lines."""
    x = charts.axis("score", f"Score ({score})", DIGITS, zero=False, nice=False)
    y = charts.axis("relative_variance", "Variance, as a multiple of the average", DIGITS, zero=True)
    rows = [{"series": ""} | row for row in precision.to_dicts()]
    subtitle = "Lower means that the study learns faster about people with this score"
    return charts.chart("Precision by level of need", [charts.lines(rows, x, y)], subtitle, height=240)
