"""What every page and chart shares."""

import re
from datetime import date

import numpy as np
import polars as pl
import pytest

import needlot as nl
from needlot.report.common import charts
from needlot.report.common.page import css_string, render_page
from needlot.report.common.summary import Command, Grid, Summary
from needlot.report.design import charts as design_charts

AWKWARD = 'A "b" \\ </style><i>\n1é'


def texts(spec):
    return re.findall(r">([^<>]+)</t(?:ext|span)>", charts.render(spec, "svg").decode())


def test_a_programmes_name_stays_text_in_the_printed_foot():
    inside = css_string(AWKWARD)[1:-1]
    assert not set('"<\n') & set(inside)
    assert re.sub(r"\\([0-9a-f]{6}) ", lambda found: chr(int(found[1], 16)), inside) == AWKWARD
    head = render_page("base.html", programme=AWKWARD, today=date(2027, 3, 3)).split("<script>")[0]
    assert "<i>" not in head and inside in head and head.count("3 March 2027") == 2


def test_a_page_needs_no_name_or_date():
    assert 'class="masthead"' not in render_page("base.html")


def test_a_command_is_one_whole_line_with_no_ruler():
    line = "needlot design '<a>.csv'" + " --flag value" * 20
    summary = Summary([Command(line, "To make it")]).spelled(str)
    assert summary.text() == f"To make it\n  {line}"
    assert "<pre><code>needlot design &#x27;&lt;a&gt;.csv" in summary.__html__()


def test_only_a_table_too_wide_for_a_phone_stacks():
    narrow = Grid("t", ["Score (Supervision_Risk_Score_First)", "People", "Chance"], [["1", "2.2%", "11.2%"]])
    wide = Grid("t", ["", *['"Sample"'] * 6], [["Design", *["10,567"] * 6]])
    assert "stacks" not in narrow.__html__()
    assert "stacks" in wide.__html__() and 'data-label="&quot;Sample&quot;"' in wide.__html__()


def test_lines_that_end_together_are_named_apart_and_a_long_title_wraps():
    rows = [{"a": a, "b": a, "series": name} for name in ("it's", 'q"\\', "third") for a in (0, 1)]
    lines = charts.lines(rows, charts.axis("a", "A"), charts.axis("b", "B"))
    spec = charts.chart("word " * 30, [lines], says="They agree.")
    svg = charts.render(spec, "svg").decode()
    heights = [float(y) for y in re.findall(r"translate\(588,([\d.]+)\)", svg)]
    assert len(heights) == 3 and min(np.diff(sorted(heights))) >= 13
    assert re.findall(r'<path[^>]*stroke-width="([\d.]+)', svg) == ["3", "1.7", "1.7"]
    assert max(map(len, texts(spec))) <= 68 and spec["description"] == "They agree."
    assert charts.to_altair(spec).description == "They agree."


@pytest.fixture(scope="module")
def problem():
    people = pl.DataFrame({"points": np.repeat(np.arange(1, 11), 50)})
    return nl.Problem(people, nl.Score("points", (1, 10)), places=300, arrivals=1000, years=3, risk=0.4)


def test_the_titles_state_the_designs_own_figures(problem):
    design = problem.solve(0.8)
    frontier = design_charts.frontier_chart(problem.frontier(4), design)
    assert f"needs {design.sample_size:,} people" in frontier["title"]["text"]
    assert "logarithmic" in frontier["title"]["subtitle"][0]
    assert {"You can get 3,000", "This design", "Plain lottery"} <= set(texts(frontier))
    assert {str(score) for score in range(1, 11)} <= set(texts(design_charts.chance_chart(design)))
    assert design_charts.middle_half(problem.distribution()) == "60% of people have a score from 3 to 8"
