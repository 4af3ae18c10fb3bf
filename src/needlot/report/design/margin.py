"""Wording for the effect at the margin: the question it answers, its gain and its cost."""

from needlot import words
from needlot.design.assumptions import Effect
from needlot.design.measures.margin import CORE, VERY_NEEDIEST, Margin
from needlot.design.measures.scenario import Scenario
from needlot.design.results import Design, scenario_of
from needlot.report.common.summary import Grid
from needlot.report.design.rates import sample_heading

# Ratios and chances that differ by less than this look the same when printed.
_VISIBLE = 0.005


def margin_parts(design: Design) -> list[str | Grid]:
    """Return the paragraphs and table on the margin. They are empty for any other design."""
    if (margin := design.margin) is None:
        return []
    scenario = scenario_of(design)
    question = (
        "This design answers another question than the effect for everyone: what would a few more places do? "
        f"Those at the margin mostly have {margin_scores(margin)}. They are "
        f"{words.percent(margin.share, 0)} of arrivals, and carry at least {words.share(CORE)} of the "
        "estimate's weight."
    )
    gain = f"It needs {design.sample_size_ratio:.2f} times a plain lottery's sample"
    if paper := margin.paper:
        ratio = paper.sample_size_ratio
        gain += f", where a design for everyone's effect with the same targeting needs {ratio:.2f} times"
    trade_off = f"{gain}. {_price(design, margin, scenario.options.effect)}"
    return [question, trade_off, *_compare_with_average(design, margin, scenario)]


def margin_scores(margin: Margin) -> str:
    low, high = margin.low_score, margin.high_score
    return f"a score of {low:g}" if low == high else f"scores from {low:g} to {high:g}"


def _price(design: Design, margin: Margin, effect: Effect) -> str:
    found = []
    if margin.ratio_if_same_fall > design.sample_size_ratio + _VISIBLE:
        is_proportional = effect.shape == "proportional"
        rests_on = "growing with risk" if is_proportional else "being larger for those at the margin"
        found.append(
            f"That rests on the effect {rests_on}: if the fall is the same number of points for everyone, "
            f"this design needs {margin.ratio_if_same_fall:.2f} times."
        )
    found.append(
        f"To learn the effect for everyone from these chances would take {margin.ratio_for_everyone:.2f} times "
        "a plain lottery's sample."
    )
    return " ".join(found)


def _compare_with_average(design: Design, margin: Margin, scenario: Scenario) -> list[str | Grid]:
    paper, paper_top = margin.paper, margin.paper_top_chance
    if paper is None or paper_top is None:
        return ["No design for everyone's effect could be proved at this targeting, so none is compared."]
    top = f"neediest {words.share(VERY_NEEDIEST)}"
    text = (
        f"Of each 1,000 {scenario.arrivals_unit}, {design.neediest_unserved:.0f} of the neediest go unserved, against "
        f"{paper.neediest_unserved:.0f} in the design for everyone's effect."
    )
    if margin.top_chance < paper_top - _VISIBLE:
        text += (
            f" The very neediest have a lower chance here: {words.percent(margin.top_chance)} for the {top}, "
            f"against {words.percent(paper_top)}."
        )
    rows = []
    for name, figures, for_everyone, chance in (
        ("The margin", design, margin.ratio_for_everyone, margin.top_chance),
        ("Everyone", paper, paper.sample_size_ratio, paper_top),
    ):
        ratios = f"{figures.sample_size_ratio:.2f}", f"{for_everyone:.2f}"
        unserved = f"{figures.neediest_unserved:.0f} per 1,000"
        rows.append([name, words.count(figures.sample_size), *ratios, unserved, words.percent(chance)])
    header = ["Designed for", sample_heading(scenario), "Ratio", "Ratio for everyone", "Neediest unserved"]
    return [text, Grid("The gain and its price, at equal targeting", [*header, f"Chance, {top}"], rows)]
