"""The frame, the look and the chart code that every page shares."""

from datetime import date
from functools import cache
from importlib.resources import files
from typing import Any

import jinja2
from markupsafe import Markup

from needlot import __version__
from needlot.options.message import as_flag, spelled
from needlot.report.common.charts import paragraphs, says
from needlot.report.common.vega_bundle import load_bundle


@cache
def asset(name: str) -> str:
    if name == "vega.js":
        return load_bundle()
    return (files("needlot.report") / "static" / name).read_text(encoding="utf-8")


def css_string(text: object) -> Markup:
    """`text` as a quoted CSS string. Only letters, digits and spaces go unescaped, so nothing can end it."""
    inside = "".join(each if each.isalnum() or each == " " else f"\\{ord(each):06x} " for each in str(text))
    return Markup(f'"{inside}"')


def long_date(day: date | str) -> str:
    """A date as "3 March 2027". Text is taken to be written already."""
    return day if isinstance(day, str) else f"{day.day} {day:%B %Y}"


@cache
def environment(*packages: str) -> jinja2.Environment:
    loaders = [jinja2.PackageLoader(package) for package in (*packages, "needlot.report")]
    made = jinja2.Environment(
        loader=jinja2.ChoiceLoader(loaders),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    made.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    # A report outlives the program that wrote it, and gives its own command: so it names options as flags.
    made.filters["with_flags"] = lambda text: spelled(text, as_flag)
    made.filters |= {"css_string": css_string, "long_date": long_date, "paragraphs": paragraphs, "says": says}
    made.globals |= {"version": __version__, "inline": lambda name: Markup(asset(name))}
    return made


def render_page(template: str, **context: Any) -> str:
    return environment().get_template(template).render(context)
