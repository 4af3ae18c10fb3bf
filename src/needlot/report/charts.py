"""The look that every chart shares. A chart is a Vega-Lite specification; Altair and vl-convert draw it."""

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

# Okabe and Ito's colours, which stay apart for colour-blind readers. Dashes and shapes say the same again.
COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#777777"]
DASHES = [[1, 0], [7, 3], [2, 2], [9, 3, 2, 3], [4, 4], [12, 4], [1, 4], [5, 2, 1, 2]]
SHAPES = ["circle", "diamond", "triangle-up", "square", "cross", "triangle-down"]

_CONFIG = {
    "font": "Helvetica, Arial, sans-serif",
    "aria": False,
    "view": {"stroke": None},
    "title": {"anchor": "start", "fontSize": 14, "subtitleColor": "#555555", "offset": 10},
    "axis": {"labelFontSize": 11, "titleFontSize": 12, "titleFontWeight": "normal", "gridColor": "#ececec"},
    "legend": {"orient": "bottom", "labelFontSize": 11, "labelLimit": 280, "columns": 2, "title": None},
}


def axis(field: str, title: str, format: str = ",~f", **scale: Any) -> Spec:
    return {
        "field": field,
        "type": "quantitative",
        # Vega-Lite pastes titles into expressions, where a backslash could end the text.
        "title": printable(title).replace("\\", "\u29f5"),
        "axis": {"format": format, "tickCount": 7, "labelOverlap": "greedy"},
        "scale": scale or {"zero": False},
    }


def colour(names: Sequence[str], field: str = "series") -> Spec:
    return {"field": field, "type": "nominal", "scale": {"domain": list(names), "range": COLOURS}}


def layer(rows: Rows, mark: Spec, **encoding: Spec) -> Spec:
    return {"data": {"values": list(rows)}, "mark": {"clip": True} | mark, "encoding": encoding}


def named(name: str, layer: Spec) -> Spec:
    """A layer whose rows a page's script can replace."""
    return layer | {"data": layer["data"] | {"name": name}}


def lines(rows: Rows, x: Spec, y: Spec, names: Sequence[str] | None = None, **mark: Any) -> Spec:
    """One line for each value of the rows' `series`."""
    names = names or list(dict.fromkeys(row["series"] for row in rows))
    style = {"type": "line", "strokeWidth": 2.2, "tooltip": True} | mark
    if len(names) == 1:
        return layer(rows, style | {"color": COLOURS[0]}, x=x, y=y)
    dash = {"field": "series", "type": "nominal", "scale": {"domain": list(names), "range": DASHES}}
    legend = {"legend": {"symbolType": "stroke", "symbolSize": 500, "symbolStrokeWidth": 2.2}}
    return layer(rows, style, x=x, y=y, color=colour(names) | legend, strokeDash=dash)


def landmarks(rows: Rows, x: Spec, y: Spec) -> Spec:
    """Single points, told apart by shape."""
    names = list(dict.fromkeys(row["point"] for row in rows))
    shape = {"field": "point", "type": "nominal", "scale": {"domain": names, "range": SHAPES}}
    style = {"type": "point", "filled": True, "size": 110, "opacity": 1, "color": "#222222", "tooltip": True}
    return layer(rows, style, x=x, y=y, shape=shape)


def rule(value: float, label: str, x: Spec, at_top: bool = True) -> list[Spec]:
    """An upright dashed line with its name along it."""
    row = [{x["field"]: value}]
    text = {"type": "text", "angle": 270, "dy": -7, "color": "#555555"}
    text |= {"align": "right", "dx": -4} if at_top else {"align": "left", "dx": 4}
    return [
        layer(row, {"type": "rule", "strokeDash": [4, 4], "color": "#777777"}, x=x),
        layer(row, text, x=x, y={"value": 0 if at_top else "height"}, text={"value": label}),
    ]


def chart(title: str, layers: Sequence[Spec], subtitle: str = "", height: int = 320) -> Spec:
    return {
        "title": {"text": title, "subtitle": subtitle} if subtitle else {"text": title},
        "width": 560,
        "height": height,
        "background": "white",
        "layer": list(layers),
        "config": _CONFIG,
    }


def to_altair(spec: Spec) -> Chart:
    import altair

    return altair.LayerChart.from_dict(spec)


def render(spec: Spec, format: str) -> bytes:
    import vl_convert

    if format not in CHART_FORMAT.choices:
        raise NeedlotError(f"Charts cannot be saved as {format!r}. Choose png, svg or pdf.")
    if format == "svg":
        return vl_convert.vegalite_to_svg(spec).encode()
    return vl_convert.vegalite_to_png(spec, scale=2) if format == "png" else vl_convert.vegalite_to_pdf(spec)
