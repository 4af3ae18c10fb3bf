"""Build charts in a shared style. A chart is a Vega-Lite specification, which Altair or vl-convert draws."""

import math
import textwrap
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

from needlot.errors import NeedlotError
from needlot.options.design import CHART_FORMAT
from needlot.words import printable

if TYPE_CHECKING:
    import altair

Chart: TypeAlias = "altair.LayerChart"
Spec: TypeAlias = dict[str, Any]
Rows: TypeAlias = Sequence[Mapping[str, Any]]

ACCENT, GREY, INK = "#00629b", "#66707d", "#1c2430"
# Each is dark enough to be read as text on white. Dashes tell the lines apart without colour.
COLOURS = [ACCENT, GREY, "#00755a", "#8f3f76", "#5b4b9e", "#7a5230", INK, "#3b7a99"]
_DASHES = [[1, 0], [7, 3], [2, 2], [9, 3, 2, 3], [4, 4], [12, 4], [1, 4], [5, 2, 1, 2]]

_MUTED = "#505b69"
_CONFIG = {
    "font": "Helvetica, Arial, sans-serif",
    "aria": False,
    "view": {"stroke": None},
    "title": {
        "anchor": "start",
        "fontSize": 16,
        "color": INK,
        "subtitleFontSize": 12,
        "subtitleColor": _MUTED,
        "subtitlePadding": 6,
        "offset": 14,
    },
    "axis": {
        "labelFontSize": 12,
        "labelColor": _MUTED,
        "labelSeparation": 6,
        "titleFontSize": 12,
        "titleFontWeight": "normal",
        "titleColor": _MUTED,
        "titlePadding": 8,
        "gridColor": "#e4e7eb",
    },
    "axisX": {"grid": False},
    "axisY": {"domain": False, "ticks": False, "labelPadding": 6},
    "text": {"fontSize": 12, "color": INK},
    "legend": {"orient": "bottom", "labelFontSize": 12, "labelLimit": 280, "columns": 1, "title": None},
}
# Characters per line in a saved chart's title and subtitle, and in a line's label.
_TITLE_WIDTH, _SUBTITLE_WIDTH, _LABEL_WIDTH = 68, 100, 13
_LINE_HEIGHT, _MAX_INTEGER_TICKS = 13, 12


def axis(field: str, title: str, format: str = ",~f", **scale: Any) -> Spec:
    return {
        "field": field,
        "type": "quantitative",
        # Vega-Lite pastes titles into expressions, where a backslash could end the text.
        "title": printable(title).replace("\\", "\u29f5"),
        "axis": {"format": format, "tickCount": 7, "labelOverlap": "greedy"},
        "scale": scale or {"zero": False},
    }


def integer_axis(axis: Spec, low: float, high: float) -> Spec:
    """Give an axis integer ticks only. A short range gets a tick at every integer."""
    ticks = range(math.ceil(low), math.floor(high) + 1)
    each = {"values": list(ticks), "tickCount": _MAX_INTEGER_TICKS}
    return axis | {"axis": axis["axis"] | (each if len(ticks) <= _MAX_INTEGER_TICKS else {"tickMinStep": 1})}


def log_axis(field: str, title: str, low: float, high: float, format: str = ",~r") -> Spec:
    """Return a logarithmic axis with round ticks. The chart's title or subtitle should mention the scale."""
    powers = range(math.floor(math.log10(low)), math.floor(math.log10(high)) + 1)
    steps = (1,) if high > 2000 * low else (1, 2, 5) if high > 8 * low else (1, 1.5, 2, 3, 4, 5, 6, 8)
    ticks = {"format": format, "values": [step * 10.0**power for power in powers for step in steps]}
    return axis(field, title, type="log", domain=[low, high], nice=False) | {"axis": ticks}


def layer(rows: Rows, mark: Spec, **encoding: Spec) -> Spec:
    return {"data": {"values": list(rows)}, "mark": {"clip": True} | mark, "encoding": encoding}


def named_layer(name: str, layer: Spec) -> Spec:
    """Name a layer's data, so that a page's script can replace its rows."""
    return layer | {"data": layer["data"] | {"name": name}}


def lines(rows: Rows, x: Spec, y: Spec, **mark: Any) -> Spec:
    """Draw a line for each `series` in the rows. If there are several, label them and make the first thickest."""
    names = list(dict.fromkeys(row["series"] for row in rows))
    style = {"type": "line", "tooltip": True} | mark
    if len(names) <= 1:
        dots = {"point": {"color": ACCENT, "size": 45}} if style.get("point") is True else {}
        style = {"color": ACCENT, "strokeWidth": 2.6} | style | dots | {"clip": not dots}
        return layer(rows, style, x=x, y=y)

    def by_series(values: Sequence[Any]) -> Spec:
        scale = {"domain": names, "range": list(values)}
        return {"field": "series", "type": "nominal", "scale": scale, "legend": None}

    width = {"condition": {"test": {"field": "series", "equal": names[0]}, "value": 3}, "value": 1.7}
    styles = {"color": by_series(COLOURS), "strokeDash": by_series(_DASHES), "strokeWidth": width}
    drawn = {"mark": {"clip": True} | style, "encoding": {"x": x, "y": y} | styles}
    return {"data": {"values": list(rows)}, "layer": [drawn, *_line_labels(rows, x, y, styles)]}


def _line_labels(rows: Rows, x: Spec, y: Spec, styles: Spec) -> list[Spec]:
    """Label each line at its right end, moving the labels apart where they would overlap."""
    drawn = [row for row in rows if row[y["field"]] is not None and math.isfinite(row[y["field"]])]
    ends = {row["series"]: row[y["field"]] for row in sorted(drawn, key=lambda row: row[x["field"]])}
    names = sorted(ends, key=lambda name: -ends[name])
    texts = [
        textwrap.wrap(printable(str(name)), _LABEL_WIDTH, max_lines=4, placeholder="…") for name in names
    ]
    tops = [sum(_LINE_HEIGHT * len(text) + 6 for text in texts[:at]) for at in range(len(names) + 1)]
    # Only Vega knows the scale, so the labels' positions are Vega expressions.
    wanted = [f"max(0, scale('y', {float(ends[name])})) - {tops[at]}" for at, name in enumerate(names)]
    heights = [
        f"{tops[at]} + min(height - {tops[-1] - _LINE_HEIGHT}, max({', '.join(wanted[: at + 1])}))"
        for at in range(len(names))
    ]
    labels = [{"series": name, "text": texts[at], "at": at} for at, name in enumerate(names)]
    beside = {"clip": False, "y": {"expr": f"[{', '.join(heights)}][datum.at]"}}
    stroke = {"x": {"value": {"expr": "width + 6"}}, "x2": {"value": {"expr": "width + 24"}}}
    text = {"type": "text", "x": {"expr": "width + 28"}, "align": "left", "lineHeight": _LINE_HEIGHT}
    return [
        layer(labels, {"type": "rule"} | beside, **stroke, **styles),
        layer(labels, text | beside, text={"field": "text"}, color=styles["color"]),
    ]


def labelled_points(rows: Rows, x: Spec, y: Spec, main: str = "") -> Spec:
    """Mark points on a rising line and label each with its `point`. The one named `main` is emphasised."""
    rows = [{**row, "main": row["point"] == main} for row in rows]
    across = f"scale('x', datum.{x['field']})"
    # A rising line leaves two sides clear: above and to the left for the main name, below and right for others.
    needed = "7 * length(datum.point) + 10"
    left = f"(datum.main ? {across} > {needed} : {across} > width - ({needed}))"
    text = {
        "type": "text",
        "align": {"expr": f"{left} ? 'right' : 'left'"},
        "dx": {"expr": f"{left} ? -9 : datum.main ? -4 : 6"},
        "dy": {"expr": f"datum.main ? -15 : {left} ? 0 : 14"},
        "fontWeight": {"expr": "datum.main ? 'bold' : 'normal'"},
    }
    dot = {
        "type": "point",
        "filled": True,
        "opacity": 1,
        "stroke": "white",
        "tooltip": True,
        "shape": {"expr": "datum.main ? 'circle' : 'diamond'"},
        "size": {"expr": "datum.main ? 220 : 130"},
        "fill": {"expr": f"datum.main ? '{INK}' : '{GREY}'"},
    }
    at = {"x": x, "y": y}
    # A white outline under each name keeps it readable where a line passes.
    names = [
        {"mark": text | outline, "encoding": at | {"text": {"field": "point"}}}
        for outline in ({"stroke": "white", "strokeWidth": 3, "strokeJoin": "round"}, {})
    ]
    return {"data": {"values": rows}, "layer": [*names, {"mark": dot, "encoding": at}]}


def chart(
    title: str, layers: Sequence[Spec], subtitle: str | Sequence[str] = "", height: int = 320, says: str = ""
) -> Spec:
    """Assemble a chart. `title` states the finding, `subtitle` the measure, and `says` is the alternative text."""
    return {
        "title": {"text": title, "subtitle": subtitle} if subtitle else {"text": title},
        **({"description": says} if says else {}),
        "width": 560,
        "height": height,
        "background": "white",
        "layer": list(layers),
        "config": _CONFIG,
    }


def paragraphs(text: str | Sequence[str]) -> list[str]:
    """Return a title or subtitle, which is a string or a list of them, as a list."""
    return [each for each in ([text] if isinstance(text, str) else text) if each]


def _wrap_titles(spec: Spec) -> Spec:
    """Wrap the title and subtitle into lines, which Vega does not do."""
    title = dict(spec["title"])
    for key, width in (("text", _TITLE_WIDTH), ("subtitle", _SUBTITLE_WIDTH)):
        texts = [printable(text) for text in paragraphs(title.get(key, ""))]
        if wrapped := [line for text in texts for line in textwrap.wrap(text, width)]:
            title[key] = wrapped if len(wrapped) > 1 else wrapped[0]
    return spec | {"title": title}


def to_altair(spec: Spec) -> Chart:
    import altair

    return altair.LayerChart.from_dict(_wrap_titles(spec))


def render(spec: Spec, format: str) -> bytes:
    """Return the chart as the contents of a PNG, SVG or PDF file."""
    import vl_convert

    if format not in CHART_FORMAT.choices:
        raise NeedlotError(f"Charts cannot be saved as {format!r}. Choose png, svg or pdf.")
    spec = _wrap_titles(spec)
    if format == "svg":
        return vl_convert.vegalite_to_svg(spec).encode()
    return vl_convert.vegalite_to_png(spec, scale=2) if format == "png" else vl_convert.vegalite_to_pdf(spec)
