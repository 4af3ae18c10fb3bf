"""The look that every chart shares. A chart is a Vega-Lite specification; Altair and vl-convert draw it."""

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
# Each is dark enough to be read as text on white. Dashes and shapes say the same again.
COLOURS = [ACCENT, GREY, "#00755a", "#8f3f76", "#5b4b9e", "#7a5230", INK, "#3b7a99"]
DASHES = [[1, 0], [7, 3], [2, 2], [9, 3, 2, 3], [4, 4], [12, 4], [1, 4], [5, 2, 1, 2]]
SHAPES = ["circle", "diamond", "triangle-up", "square", "cross", "triangle-down"]

_SOFT = "#505b69"
_CONFIG = {
    "font": "Helvetica, Arial, sans-serif",
    "aria": False,
    "view": {"stroke": None},
    "title": {
        "anchor": "start",
        "fontSize": 16,
        "color": INK,
        "subtitleFontSize": 12,
        "subtitleColor": _SOFT,
        "subtitlePadding": 6,
        "offset": 14,
    },
    "axis": {
        "labelFontSize": 12,
        "labelColor": _SOFT,
        "labelSeparation": 6,
        "titleFontSize": 12,
        "titleFontWeight": "normal",
        "titleColor": _SOFT,
        "titlePadding": 8,
        "gridColor": "#e4e7eb",
    },
    "axisX": {"grid": False},
    "axisY": {"domain": False, "ticks": False, "labelPadding": 6},
    "text": {"fontSize": 12, "color": INK},
    "legend": {"orient": "bottom", "labelFontSize": 12, "labelLimit": 280, "columns": 1, "title": None},
}
# Letters to a line: of a saved chart's title and subtitle, and of a line's name.
_TITLE_LETTERS, _SUBTITLE_LETTERS, _NAME_LETTERS = 68, 100, 13
_LINE_HEIGHT, _MOST_WHOLE_TICKS = 13, 12


def axis(field: str, title: str, format: str = ",~f", **scale: Any) -> Spec:
    return {
        "field": field,
        "type": "quantitative",
        # Vega-Lite pastes titles into expressions, where a backslash could end the text.
        "title": printable(title).replace("\\", "\u29f5"),
        "axis": {"format": format, "tickCount": 7, "labelOverlap": "greedy"},
        "scale": scale or {"zero": False},
    }


def whole(axis: Spec, low: float, high: float) -> Spec:
    """The `axis` of a whole score or a count: no tick is a fraction, and a short run has one at each number."""
    ticks = range(math.ceil(low), math.floor(high) + 1)
    each = {"values": list(ticks), "tickCount": _MOST_WHOLE_TICKS}
    return axis | {"axis": axis["axis"] | (each if len(ticks) <= _MOST_WHOLE_TICKS else {"tickMinStep": 1})}


def logarithmic(field: str, title: str, low: float, high: float, format: str = ",~r") -> Spec:
    """An axis from `low` to `high` with round ticks. Say in the title or subtitle that it is logarithmic."""
    powers = range(math.floor(math.log10(low)), math.floor(math.log10(high)) + 1)
    steps = (1,) if high > 2000 * low else (1, 2, 5) if high > 8 * low else (1, 1.5, 2, 3, 4, 5, 6, 8)
    ticks = {"format": format, "values": [step * 10.0**power for power in powers for step in steps]}
    return axis(field, title, type="log", domain=[low, high], nice=False) | {"axis": ticks}


def colour(names: Sequence[str], field: str = "series") -> Spec:
    return {"field": field, "type": "nominal", "scale": {"domain": list(names), "range": COLOURS}}


def layer(rows: Rows, mark: Spec, **encoding: Spec) -> Spec:
    return {"data": {"values": list(rows)}, "mark": {"clip": True} | mark, "encoding": encoding}


def named(name: str, layer: Spec) -> Spec:
    """A layer whose rows a page's script can replace."""
    return layer | {"data": layer["data"] | {"name": name}}


def lines(rows: Rows, x: Spec, y: Spec, names: Sequence[str] | None = None, **mark: Any) -> Spec:
    """One line for each value of the rows' `series`. Several are named at their ends; the first is strongest."""
    names = list(names or dict.fromkeys(row["series"] for row in rows))
    style = {"type": "line", "tooltip": True} | mark
    if len(names) <= 1:
        dots = {"point": {"color": ACCENT, "size": 45}} if style.get("point") is True else {}
        return layer(
            rows, {"color": ACCENT, "strokeWidth": 2.6} | style | dots | {"clip": not dots}, x=x, y=y
        )

    def by_series(values: Sequence[Any]) -> Spec:
        scale = {"domain": names, "range": list(values)}
        return {"field": "series", "type": "nominal", "scale": scale, "legend": None}

    look = {
        "color": by_series(COLOURS),
        "strokeDash": by_series(DASHES),
        "strokeWidth": {
            "condition": {"test": {"field": "series", "equal": names[0]}, "value": 3},
            "value": 1.7,
        },
    }
    drawn = {"mark": {"clip": True} | style, "encoding": {"x": x, "y": y} | look}
    return {"data": {"values": list(rows)}, "layer": [drawn, *_line_names(rows, x, y, look)]}


def _line_names(rows: Rows, x: Spec, y: Spec, look: Spec) -> list[Spec]:
    """Each line's name and a piece of its stroke, level with its end but moved clear of the others."""
    drawn = [row for row in rows if row[y["field"]] is not None and math.isfinite(row[y["field"]])]
    ends = {row["series"]: row[y["field"]] for row in sorted(drawn, key=lambda row: row[x["field"]])}
    names = sorted(ends, key=lambda name: -ends[name])
    texts = [
        textwrap.wrap(printable(str(name)), _NAME_LETTERS, max_lines=4, placeholder="…") for name in names
    ]
    tops = [sum(_LINE_HEIGHT * len(text) + 6 for text in texts[:at]) for at in range(len(names) + 1)]
    # Only the renderer knows the scale, so it works out the heights.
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
        layer(labels, {"type": "rule"} | beside, **stroke, **look),
        layer(labels, text | beside, text={"field": "text"}, color=look["color"]),
    ]


def landmarks(rows: Rows, x: Spec, y: Spec, main: str = "") -> Spec:
    """Single points on a rising line, each named beside it by its `point`. The `main` one stands out."""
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


def rule(value: float, label: str, x: Spec, at_top: bool = True) -> list[Spec]:
    """An upright dashed line with its name along it."""
    row = [{x["field"]: value}]
    text = {"type": "text", "angle": 270, "dy": -8, "color": _SOFT}
    text |= {"align": "right", "dx": -4} if at_top else {"align": "left", "dx": 4}
    return [
        layer(row, {"type": "rule", "strokeDash": [4, 4], "color": GREY}, x=x),
        layer(row, text, x=x, y={"value": 0 if at_top else "height"}, text={"value": label}),
    ]


def chart(
    title: str, layers: Sequence[Spec], subtitle: str | Sequence[str] = "", height: int = 320, says: str = ""
) -> Spec:
    """The `title` states the finding and the `subtitle` the measure; `says` is the chart in a sentence."""
    return {
        "title": {"text": title, "subtitle": subtitle} if subtitle else {"text": title},
        **({"description": says} if says else {}),
        "width": 560,
        "height": height,
        "background": "white",
        "layer": list(layers),
        "config": _CONFIG,
    }


def says(spec: Spec) -> str:
    """The chart in a sentence, for those who cannot see it; empty where it was given none."""
    return str(spec.get("description", ""))


def paragraphs(text: str | Sequence[str]) -> list[str]:
    """A title or subtitle, which is one text or several, as a list."""
    return [each for each in ([text] if isinstance(text, str) else text) if each]


def _wrapped(spec: Spec) -> Spec:
    """Vega never wraps a title. A page does so itself; a file needs it done."""
    title = dict(spec["title"])
    for key, letters in (("text", _TITLE_LETTERS), ("subtitle", _SUBTITLE_LETTERS)):
        texts = [printable(text) for text in paragraphs(title.get(key, ""))]
        if wrapped := [line for text in texts for line in textwrap.wrap(text, letters)]:
            title[key] = wrapped if len(wrapped) > 1 else wrapped[0]
    return spec | {"title": title}


def to_altair(spec: Spec) -> Chart:
    import altair

    return altair.LayerChart.from_dict(_wrapped(spec))


def render(spec: Spec, format: str) -> bytes:
    import vl_convert

    if format not in CHART_FORMAT.choices:
        raise NeedlotError(f"Charts cannot be saved as {format!r}. Choose png, svg or pdf.")
    spec = _wrapped(spec)
    if format == "svg":
        return vl_convert.vegalite_to_svg(spec).encode()
    return vl_convert.vegalite_to_png(spec, scale=2) if format == "png" else vl_convert.vegalite_to_pdf(spec)
