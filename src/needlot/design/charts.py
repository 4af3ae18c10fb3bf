"""The frontier and the policy curve."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from needlot.design.figures import Figures
from needlot.design.formulation import Formulation
from needlot.display import charts
from needlot.display.charts import Spec
from needlot.policy.people import People
from needlot.policy.policy import Policy
from needlot.tables import Labels

OURS = "Best design at each targeting"
TARGETING = "Targeting: need met, as a share of serving strictly by need"
_MOST_CURVES = 8


def size_of(figures: Figures) -> float:
    return figures.sample_size or figures.sample_size_ratio


def frontier_row(figures: Figures, **more: Any) -> dict[str, Any]:
    return {"targeting": round(figures.targeting, 5), "people": round(size_of(figures), 4)} | more


def frontier_axes(points: Sequence[Figures]) -> tuple[Spec, Spec]:
    sizes = [size_of(point) for point in points]
    title = (
        "People to enrol" if points[0].sample_size else "People to enrol, as a multiple of a plain lottery"
    )
    least = min(point.targeting for point in points)
    x = charts.axis("targeting", TARGETING, ".0%", domain=[least - 0.02, 1.005], nice=False)
    domain = [0.8 * min(sizes), 1.25 * max(sizes)]
    y = charts.axis("people", title, ",~r", type="log", domain=domain, nice=False)
    powers = range(int(np.floor(np.log10(domain[0]))), int(np.log10(domain[1])) + 1)
    steps = (1, 2, 5) if domain[1] > 8 * domain[0] else (1, 1.5, 2, 3, 4, 5, 6, 8)
    y["axis"] = {"format": ",~r", "values": [step * 10.0**power for power in powers for step in steps]}
    return x, y


def frontier_chart(points: Sequence[Figures], lottery: Figures, chosen: Figures | None = None) -> Spec:
    x, y = frontier_axes([*points, lottery])
    marks = [frontier_row(chosen, point="This design")] if chosen else []
    return charts.chart(
        "What more targeting costs in people to enrol",
        [
            charts.lines([frontier_row(point, series=OURS) for point in points], x, y),
            charts.landmarks([*marks, frontier_row(lottery, point="Plain lottery")], x, y),
            *charts.rule(1.0, "Strictly by need", x, at_top=False),
        ],
    )


def score_axis(formulation: Formulation) -> Spec:
    return charts.axis("score", f"Score ({formulation.rules.score.column})", zero=False, nice=False)


def curve_rows(formulation: Formulation, policy: Policy) -> list[dict[str, Any]]:
    """Chances of made-up people along the score. Other columns are held at their usual values."""
    cohort, need = formulation.stand_in.cohort, formulation.bands.values
    if need is None:
        low, high = np.floor(cohort.need[0] * 20) / 20, np.ceil(cohort.need[-1] * 20) / 20
        steps = [
            at + side for at in formulation.rules.need_limits if low < at < high for side in (-1e-9, 1e-9)
        ]
        need = np.union1d(np.linspace(low, high, 101), steps)
    numbers = {
        name: np.full(len(need), cohort.mean(values)) for name, values in cohort.people.numbers.items()
    }
    sizes = {name: np.bincount(labels.codes, cohort.weights) for name, labels in cohort.people.groups.items()}
    by = next(iter(formulation.options.policy_groups), None)
    rows = []
    for code in sorted(np.argsort(-sizes[by])[:_MOST_CURVES].tolist()) if by else [0]:
        groups = {
            name: Labels(np.full(len(need), code if name == by else sizes[name].argmax()), labels.names)
            for name, labels in cohort.people.groups.items()
        }
        chances = policy.allocator.chances(People(need, groups, numbers)).round(4).tolist()
        scores = formulation.rules.score.score(need).round(6).tolist()
        series = groups[by].names[code] if by else "Chance"
        rows += [{"score": s, "chance": p, "series": series} for s, p in zip(scores, chances, strict=True)]
    return rows


def policy_chart(formulation: Formulation, rows: charts.Rows) -> Spec:
    x, y = score_axis(formulation), charts.axis("chance", "Chance of an offer", ".0%", domain=[0, 1])
    options = formulation.options
    held = [*options.policy_groups[1:], *options.number_columns]
    cutoff = round(formulation.rules.score.score(formulation.cutoff), 3)
    return charts.chart(
        "Each person's chance, by score",
        [
            charts.named("curve", charts.lines(rows, x, y, point=formulation.bands.values is not None)),
            *charts.rule(cutoff, "Cutoff if strictly by need", x),
        ],
        f"For a person with the usual {', '.join(held)}" if held else "",
    )
