"""One generator for each of the paper's figures, and one for the margin. Each yields exhibits and findings."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np
import polars as pl

import needlot as nl
from needlot import words
from needlot.design.results import scenario_of
from needlot.report.common import charts
from needlot.report.common.charts import Spec
from needlot.report.design import charts as design_charts
from needlot.report.design.charts import TARGETING, frontier_axes, frontier_measure, frontier_row
from needlot.report.design.rates import assumed_for

_BUDGETS = (0.15, 0.30, 0.45)
_AIM = 0.9
_REFITS = 100
_MARGIN_SERIES = {
    "margin_ratio": "At the margin",
    "paper_ratio": "The paper's design, for everyone's effect",
    "same_fall_ratio": "At the margin, with the same fall for all",
}
_MARGIN_SUBTITLE = [
    "People in the study at 90% targeting, as a multiple of a plain lottery. Lower is better.",
    "Beyond the paper. The margin answers another question: what would a few more places do?",
]


@dataclass(frozen=True)
class Exhibit:
    """One figure of a study: its `name`, its data in `table`, and its `chart` as a Vega-Lite specification."""

    name: str
    table: pl.DataFrame
    chart: Spec


@dataclass(frozen=True)
class Finding:
    """The `value` that answers one `question` of a study. `unit` is "times", "share", "count" or "number"."""

    name: str
    question: str
    value: float | None
    unit: str = "times"


Results = Iterator[Exhibit | Finding]


def _try_solve(problem: nl.Problem, aim: float = _AIM) -> nl.Design | None:
    with suppress(nl.InfeasibleError, nl.ConvergenceError):
        return problem.solve(aim)
    return None


def _rate(problem: nl.Problem) -> float | None:
    scenario = scenario_of(problem)
    return scenario.outcome_rate(scenario.options.budget)


def _with_rate(table: pl.DataFrame, problem: nl.Problem) -> pl.DataFrame:
    return table.with_columns(outcome_rate=pl.lit(_rate(problem), pl.Float64))


def _concat_series(tables: Mapping[str, pl.DataFrame]) -> pl.DataFrame:
    return pl.concat([table.with_columns(series=pl.lit(name)) for name, table in tables.items()])


def _frontier_with_rivals(name: str, title: str, problem: nl.Problem, heuristics: bool = False) -> Results:
    frontier, rivals, design = problem.frontier(), nl.rivals(problem), _try_solve(problem)
    bands, table = None, frontier.table()
    with suppress(nl.NeedlotError):
        bands = nl.frontier_bands(frontier)
        table = table.hstack(bands.drop("targeting", "people"))
    draw = partial(
        design_charts.frontier_chart, frontier, design, rivals=rivals, setting=f"Setting: {title}."
    )
    yield Exhibit(f"frontier_{name}", _with_rate(table, problem), draw(bands=bands, rules=()))
    yield Finding(
        f"ratio_{name}", f"Sample at 90% targeting, {title}", design.sample_size_ratio if design else None
    )
    if heuristics:
        yield Exhibit(f"heuristics_{name}", _with_rate(rivals.table(), problem), draw())
        jump = rivals.discontinuity
        yield Finding(
            f"discontinuity_{name}", "  regression discontinuity", jump.sample_size_ratio if jump else None
        )
        yield Finding(
            f"recipe_{name}", "  the same, by the paper's recipe", jump.recipe_ratio if jump else None
        )
        for rule in rivals.curves:
            yield Finding(f"{rule.lower()}_{name}", f"  {rule.lower()}", rivals.ratio_at(rule, _AIM))


def _frontiers(
    name: str, title: str, about: str, tables: Mapping[str, Sequence[nl.Figures]], problem: nl.Problem
) -> Exhibit:
    rows = [frontier_row(point, series=series) for series, points in tables.items() for point in points]
    every = [point for points in tables.values() for point in points]
    x, y = frontier_axes(every)
    table = pl.DataFrame(
        [{"series": series} | point.to_dict() for series, points in tables.items() for point in points]
    )
    scenario = scenario_of(problem)
    subtitle = [frontier_measure(every[0], scenario), f"{about} {assumed_for(scenario)}".strip()]
    chart = charts.chart(title, [charts.lines(rows, x, y)], subtitle)
    return Exhibit(name, _with_rate(table, problem), chart)


def _change(share: float) -> str:
    return f"{words.percent(abs(share))} {'more' if share >= 0 else 'less'}"


def distribution(problem: nl.Problem, score: str) -> Results:
    table = problem.distribution()
    x = design_charts.score_axis("score", score, table["score"].to_list())
    y = charts.axis("cumulative", "", ".0%", domain=[0, 1])
    line = charts.lines(_concat_series({"": table}).to_dicts(), x, y, interpolate="step", clip=False)
    measure = "Share of people in each band of the score or a lower one."
    chart = charts.chart(design_charts.middle_half(table), [line], measure)
    yield Exhibit("score_distribution", table, chart)


def budgets(problem: nl.Problem) -> Results:
    yield Finding("outcome_rate", "The outcome's assumed rate, without an offer", _rate(problem), "share")
    for budget in _BUDGETS:
        name, title = f"budget_{budget:.2f}", f"places for {words.share(budget)}"
        yield from _frontier_with_rivals(name, title, problem.replace(budget=budget), heuristics=True)


def policies(problem: nl.Problem, score: str) -> Results:
    solved = {f"Targeting {words.share(aim)}": _try_solve(problem, aim) for aim in (_AIM, 0.7, 0.8, 0.95)}
    if not (designs := {name: design for name, design in solved.items() if design}):
        return
    curves = _concat_series({name: design.curve() for name, design in designs.items()})
    chart = design_charts.curves_chart(curves.to_dicts(), score, problem.cutoff)
    yield Exhibit("policy_curves", curves, chart)
    precision = _concat_series({name: design.precision() for name, design in designs.items()})
    yield Exhibit("precision_by_need", precision, design_charts.precision_chart(precision, score))
    worst = precision.filter(series="Targeting 90%")["relative_variance"].to_list()
    yield Finding("worst_precision", "Largest variance at one score, over the mean", max(worst, default=None))


def neediest(problem: nl.Problem) -> Results:
    focused, frontier = problem.replace(focus="top:0.3"), problem.frontier(25)
    general = [focused.evaluate(problem.solve(point.targeting).policy) for point in frontier]
    curves = {
        "Designed for the neediest 30%": list(focused.frontier(25)),
        "Designed for everyone's effect": general,
    }
    usual, best = _try_solve(problem), _try_solve(focused)
    saved = None
    if usual and best:
        saved = 1 - best.sample_size_ratio / focused.evaluate(usual.policy).sample_size_ratio
    title = (
        "90% targeting is out of reach, whoever the design is for"
        if saved is None
        else f"At 90% targeting, designing for the neediest takes {_change(-saved)} sample"
    )
    yield _frontiers("neediest_estimand", title, "For the effect on the neediest 30%.", curves, focused)
    yield Finding("focus_saving", "Sample saved by designing for the neediest 30%", saved, "share")
    yield Finding(
        "focus_rate", "  the outcome's assumed rate among them", best.outcome_rate if best else None, "share"
    )


def variance_models(problem: nl.Problem) -> Results:
    problems = {
        model: problem.replace(variance=model) for model in ("agnostic", "baseline", "no-harm", "known")
    }
    usual, gains = _try_solve(problem), []
    for name in list(problems)[1:]:
        gain = None
        with suppress(nl.InfeasibleError):
            if usual:
                gain = problems[name].solve(max_sample=usual.sample_size).recall / usual.recall - 1
        yield Finding(f"gain_{name}", f"Recall gained at the same sample, {name} variances", gain, "share")
        gains += [] if gain is None else [gain]
    title = (
        f"With the same sample, knowing the variances meets at best {_change(max(gains))} need"
        if gains
        else "The sample that each model of the variances needs"
    )
    about = "One line for each model of the outcome's variances; the title compares them at 90% targeting."
    curves = {words.sentence(name): list(each.frontier()) for name, each in problems.items()}
    yield _frontiers("variance_models", title, about, curves, problem)


def effects(problem: nl.Problem) -> Results:
    for size in (0.05, 0.15):
        sized = problem.replace(effect=size)
        yield from _frontier_with_rivals(f"effect_{size}", f"effect of {words.share(size)}", sized)
    for shape in ("u-shaped", "constant"):
        shaped = problem.replace(effect=nl.Effect(0.1, shape))
        yield from _frontier_with_rivals(shape, f"{shape} effect", shaped)
        yield Finding(
            f"average_{shape}", "  its average, once capped at the risk", shaped.average_effect, "share"
        )


def parity(problem: nl.Problem, group: str, among: Sequence[str] | None) -> Results:
    shares = problem.solve(0).groups[group]
    among = among or sorted(shares, key=lambda name: -shares[name]["share"])[:2]
    fair = problem.replace(constraints=[nl.Parity(group, "recall", 0.01, among)])
    shown = [name for name in shares if name.casefold() in {label.casefold() for label in among}]
    recalls, prices = [], []
    for point in fair.frontier(15)[:-1]:
        free, bound = problem.solve(point.targeting), fair.solve(point.targeting)
        at: dict[str, float | str] = {"targeting": point.targeting}
        prices.append(at | {"rise": bound.objective / free.objective - 1, "series": ""})
        recalls += [
            at | {"recall": design.groups[group][name]["recall"], "series": f"{name}, {kind}"}
            for kind, design in (("no parity", free), ("with parity", bound))
            for name in shown
        ]
    x = charts.axis("targeting", TARGETING, ".0%")
    loose, tight = _try_solve(problem), _try_solve(fair)
    levels = loose and [loose.groups[group][name]["recall"] for name in shown]
    gap = max(levels) - min(levels) if levels else None
    price = tight.objective / loose.objective - 1 if loose and tight else None
    title = (
        "Need met in each group, with and without parity"
        if gap is None
        else f"Without parity, the groups' need met is {100 * gap:.1f} points apart at 90% targeting"
    )
    lines = charts.lines(recalls, x, charts.axis("recall", "", ".0%"))
    measure = "Share of each group's need that is met (recall). Closer lines are more equal."
    yield Exhibit("parity", pl.DataFrame(recalls), charts.chart(title, [lines], measure))
    title = (
        "Parity and 90% targeting cannot both be had"
        if price is None
        else f"At 90% targeting, parity means {_change(price)} variance"
    )
    lines = charts.lines(prices, x, charts.axis("rise", "", "~%", zero=True))
    measure = "Rise in the estimate's variance from keeping the groups within 1 point. Lower is better."
    yield Exhibit("parity_price", pl.DataFrame(prices), charts.chart(title, [lines], measure))
    yield Finding("recall_gap", f"Gap in recall, {words.joined(shown)}", gap, "share")
    yield Finding("parity_price", "Variance added by parity within 0.01", price, "share")


def out_of_sample(problem: nl.Problem) -> Results:
    """Fit policies to samples from the cohort, and measure their error on the whole cohort."""
    if (design := _try_solve(problem)) is None:
        return
    rows, sizes = [], (250, 500, 1000, 2000, 4000, 8000)
    for size in sizes:
        fitted = (_try_solve(problem.resample(size, seed=size + at)) for at in range(_REFITS))
        met = [problem.evaluate(each.policy) for each in fitted if each]
        for name, figure in (("Share served", "treated_share"), ("Targeting", "targeting")):
            misses = [getattr(figures, figure) - getattr(design, figure) for figures in met]
            rows.append({"cohort": size, "error": float(np.sqrt(np.mean(np.square(misses)))), "series": name})
    table = pl.DataFrame(rows)
    errors = table.filter(series="Share served")["error"].to_numpy()
    guide = [
        {"cohort": size, "error": errors[0] * (sizes[0] / size) ** 0.5, "series": "Slope of -1/2"}
        for size in sizes
    ]
    x = charts.axis("cohort", "People in the design cohort", ",", type="log", nice=False)
    y = charts.axis("error", "", "~%", type="log", nice=False)
    x["axis"]["values"] = list(sizes)
    title = (
        f"The share served is typically off by {100 * errors[0]:.1f} points with a cohort of {sizes[0]:,}, "
        f"and {100 * errors[-1]:.1f} with {sizes[-1]:,}"
    )
    measure = "Typical error on new arrivals (simulated). Both scales are logarithmic. Lower is better."
    yield Exhibit("out_of_sample", table, charts.chart(title, [charts.lines(rows + guide, x, y)], measure))
    slope = float(np.polyfit(np.log(sizes), np.log(errors), 1)[0]) if errors.min() > 1e-9 else None
    yield Finding("error_slope", "Power of cohort size in the budget's error", slope, "number")


def margin(problem: nl.Problem) -> Results:
    """Compare the design for the margin with the paper's design. This experiment is not in the paper."""
    rows = []
    for budget in _BUDGETS:
        paper, ours = (_try_solve(problem.replace(budget=budget, focus=focus)) for focus in (None, "margin"))
        price = ours.margin if ours else None
        row = {
            "budget": budget,
            "paper_ratio": paper.sample_size_ratio if paper else None,
            "margin_ratio": ours.sample_size_ratio if ours else None,
            "same_fall_ratio": price.ratio_if_same_fall if price else None,
            "everyone_ratio": price.ratio_for_everyone if price else None,
            "paper_outcome_rate": paper.outcome_rate if paper else None,
            "margin_outcome_rate": ours.outcome_rate if ours else None,
            "paper_unserved": paper.neediest_unserved if paper else None,
            "margin_unserved": ours.neediest_unserved if ours else None,
        }
        rows.append(row)
        heading = f"Beyond the paper: at the margin, budget {words.share(budget)}"
        for name, figure, question, unit in (
            ("margin", "margin_ratio", heading, "times"),
            ("margin_rate", "margin_outcome_rate", "  the outcome's assumed rate there", "share"),
            ("margin_same_fall", "same_fall_ratio", "  if the fall is the same for all", "times"),
            ("margin_everyone", "everyone_ratio", "  everyone's effect from these chances", "times"),
            ("margin_unserved", "margin_unserved", "  neediest unserved in 1,000 arrivals", "count"),
            ("paper_unserved", "paper_unserved", "  the same, in the paper's design", "count"),
        ):
            yield Finding(f"{name}_budget_{budget:.2f}", question, row[figure], unit)
    points = [
        {"budget": row["budget"], "ratio": row[figure], "series": series}
        for figure, series in _MARGIN_SERIES.items()
        for row in rows
        if row[figure] is not None
    ]
    if not points:
        return
    x = charts.axis("budget", "Places, as a share of arrivals", ".0%", domain=[0.12, 0.48], nice=False)
    x["axis"]["values"] = list(_BUDGETS)
    y = charts.axis("ratio", "", ",~f", zero=True)
    lines = charts.lines(points, x, y)
    dots = charts.layer(points, {"type": "circle", "color": charts.INK, "tooltip": True}, x=x, y=y)
    ratios = [row["margin_ratio"] for row in rows if row["margin_ratio"] is not None]
    title = (
        f"The effect at the margin takes {min(ratios):.2f} to {max(ratios):.2f} times a plain lottery's sample"
        if ratios
        else "No design for the margin reaches 90% targeting"
    )
    yield Exhibit("margin", pl.DataFrame(rows), charts.chart(title, [lines, dots], _MARGIN_SUBTITLE))
