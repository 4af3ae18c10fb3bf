"""The Jinja environment and static files that reports and web pages share."""

from datetime import date
from functools import cache
from importlib.resources import files
from typing import Any

import jinja2
from markupsafe import Markup

from needlot import __version__
from needlot.options.message import as_flag, spelled
from needlot.report.common.charts import paragraphs
from needlot.report.common.vega_bundle import load_bundle


@cache
def asset(name: str) -> str:
    """Return the text of a shared script or stylesheet."""
    if name == "vega.js":
        return load_bundle()
    return (files("needlot.report") / "static" / name).read_text(encoding="utf-8")


def css_string(text: object) -> Markup:
    """Quote text as a CSS string, escaping everything but letters, digits and spaces."""
    inside = "".join(each if each.isalnum() or each == " " else f"\\{ord(each):06x} " for each in str(text))
    return Markup(f'"{inside}"')


def long_date(day: date | str) -> str:
    """Format a date like "3 March 2027". A string is returned as it is."""
    return day if isinstance(day, str) else f"{day.day} {day:%B %Y}"


@cache
def environment(*packages: str) -> jinja2.Environment:
    """Return an environment that looks for templates in `packages`, and then in `needlot.report`."""
    loaders = [jinja2.PackageLoader(package) for package in (*packages, "needlot.report")]
    env = jinja2.Environment(
        loader=jinja2.ChoiceLoader(loaders),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    env.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    # A report shows the command that reproduces it, so it spells options as flags even when made from Python.
    env.filters["with_flags"] = lambda text: spelled(text, as_flag)
    env.filters |= {"css_string": css_string, "long_date": long_date, "paragraphs": paragraphs}
    env.globals |= {"version": __version__, "inline": lambda name: Markup(asset(name))}
    return env


def render_page(template: str, **context: Any) -> str:
    return environment().get_template(template).render(context)
