"""An analysis's charts. Each is made of totals, and holds nobody's own figure."""

from needlot import words
from needlot.analysis.result import Analysis
from needlot.analysis.survival import TimeToEvent
from needlot.report import charts
from needlot.report.analysis_figures import Figures, interval_name
from needlot.report.analysis_finding import deciding_interval
from needlot.report.analysis_terms import outcome_name, terms

_MAIN, _SIDE = charts.COLOURS[0], "#666666"
_LABELS_APART = 0.06  # of the axis's height


def estimates_chart(analysis: Analysis) -> charts.Spec:
    """The effect, and more faintly its check and the groups."""
    scale, effect = Figures.of(analysis).scale, analysis.effect
    name = "Effect at the margin" if analysis.margin else f"Effect of {terms(analysis).cause}"
    sides = [("Usual interval (final analysis only)", effect)] if analysis.early_look else []
    sides += [("Check: inverse weighting", analysis.inverse_weighted)]
    sides += [
        (f"{words.sentence(column)}: {label}", each)
        for column, split in analysis.groups.items()
        for label, each in split.effects.items()
        if each
    ]
    rows = [
        _row(name, scale, effect.estimate, *deciding_interval(analysis), True),
        *(_row(label, scale, each.estimate, each.ci_low, each.ci_high, False) for label, each in sides),
    ]
    measure = f"Change in {outcome_name(analysis)}" + (", in points" if Figures.of(analysis).is_share else "")
    title = f"Estimates{' at the margin' if analysis.margin else ''} with {interval_name(analysis)}s"
    early = "An early look: only the wider interval, on top, can justify stopping" * bool(analysis.early_look)
    return charts.chart(title, _intervals(rows, measure), early, height=20 + 30 * len(rows))


def further_chart(analysis: Analysis) -> charts.Spec:
    """Outcomes in different units share an axis by each being measured in its own standard deviations."""
    in_points, rows = all(each.is_binary for each in analysis.also.values()), []
    for name, each in analysis.also.items():
        scale = 100 if in_points else 1 / (each.spread or 1)
        show, clear = (
            Figures(each.is_binary, each.std_error),
            each.adjusted_p_value < 1 - analysis.options.level,
        )
        note = f"{show.amount(each.estimate)}{show.unit}, adjusted p-value {words.p_value(each.adjusted_p_value)}"
        clear = clear and not analysis.early_look
        rows.append(_row(name, scale, each.estimate, each.ci_low, each.ci_high, clear) | {"note": note})
    measure = "Change, in points" if in_points else "Change, in standard deviations of each outcome"
    notes = charts.layer(
        rows,
        {"type": "text", "align": "left", "dx": 8, "clip": False, "color": "#333333"},
        x={"value": "width"},
        y=_names(),
        text={"field": "note"},
    )
    count = sum(bool(row["main"]) for row in rows)
    title = (
        "Further outcomes at an early look, which settles none of them"
        if analysis.early_look
        else f"Further outcomes that clearly changed: {count or 'none'} of {len(rows)}"
    )
    subtitle = f"Effect of {terms(analysis).cause}, with unadjusted {interval_name(analysis)}s"
    subtitle += "; simulated outcomes" * analysis.options.simulated
    layers = [*_intervals(rows, measure), notes]
    return charts.chart(title, layers, subtitle, height=20 + 30 * len(rows)) | {"width": 400}


def curves_chart(analysis: Analysis, time: TimeToEvent) -> charts.Spec:
    """The share of each arm who have had an event, with each line named at its end."""
    curves, show = time.curves, Figures.of(analysis)
    risks = [[1 - free for free in arm] for arm in (curves.without_offer, curves.with_offer)]
    top = 1.1 * max(*risks[0], *risks[1], 0.01)
    x = charts.axis("day", "Days since arrival", domain=[0, time.horizon_days], nice=False)
    y = charts.axis("risk", "Share who have had an event", "~%", domain=[0, top], nice=False)
    heights = _apart(risks[0][-1], risks[1][-1], _LABELS_APART * top)
    layers = []
    for name, risk, height, colour, dash in zip(
        terms(analysis).arms, risks, heights, (_SIDE, _MAIN), ([7, 3], [1, 0]), strict=True
    ):
        points = [{"day": day, "risk": each} for day, each in zip(curves.days, risk, strict=True)]
        line = {"type": "line", "strokeWidth": 2.2, "color": colour, "strokeDash": dash}
        label = {"type": "text", "align": "left", "dx": 6, "clip": False, "color": colour, "fontSize": 12}
        text = {"value": f"{words.sentence(name)}: {show.level(risk[-1])}"}
        end = [{"day": time.horizon_days, "risk": height}]
        layers += [charts.layer(points, line, x=x, y=y), charts.layer(end, label, x=x, y=y, text=text)]
    low, high = deciding_interval(analysis)
    title = (
        f"The estimated risk by day {time.horizon_days:,.0f} differs by {show.amount(time.risk.estimate)} points "
        f"({'wider ' * bool(analysis.early_look)}{interval_name(analysis)}: {show.between(low, high)})"
    )
    subtitle = f"Time to the first {'simulated ' * analysis.options.simulated}event, weighted by the chances"
    return charts.chart(title, layers, subtitle + ", at the margin" * bool(analysis.margin)) | {"width": 480}


def _apart(first: float, second: float, least: float) -> tuple[float, float]:
    push = max(least - abs(first - second), 0) / 2 * (1 if first >= second else -1)
    return first + push, second - push


def _row(name: str, scale: float, value: float, low: float, high: float, main: bool) -> charts.Spec:
    return {"name": name, "value": scale * value, "low": scale * low, "high": scale * high, "main": main}


def _names() -> charts.Spec:
    return {"field": "name", "type": "nominal", "sort": None, "title": None, "axis": {"labelLimit": 190}}


def _intervals(rows: charts.Rows, measure: str) -> list[charts.Spec]:
    def by_weight(main: object, side: object) -> charts.Spec:
        return {"condition": {"test": "datum.main", "value": main}, "value": side}

    x, y, colour = charts.axis("low", measure, zero=True), _names(), by_weight(_MAIN, _SIDE)
    return [
        charts.layer([{"low": 0}], {"type": "rule", "color": "#777777"}, x=x),
        charts.layer(
            rows,
            {"type": "rule"},
            x=x,
            x2={"field": "high"},
            y=y,
            color=colour,
            strokeWidth=by_weight(3.2, 1.5),
        ),
        charts.layer(
            rows,
            {"type": "circle", "opacity": 1},
            x=x | {"field": "value"},
            y=y,
            color=colour,
            size=by_weight(130, 55),
        ),
    ]
