"""What a design would need under other assumptions, and what parity costs it."""

from dataclasses import replace

from needlot import words
from needlot.design.assumptions import SHAPES
from needlot.design.constraints import PARITIES, Parity
from needlot.design.formulation import Formulation
from needlot.design.results import Design
from needlot.display.summary import Grid
from needlot.errors import NeedlotError

_MOST_GROUPS = 8


def sensitivity(design: Design) -> Grid | None:
    """The same chances, under other sizes and shapes of the effect."""
    formulation = design.formulation
    effect, outcome = formulation.options.effect, formulation.rules.outcome
    if design.sample_size is None:
        return None
    shapes = SHAPES if outcome.is_binary else (effect.shape,)
    # Shapes are compared at the same average effect, since "10%" means something else in each.
    mean_risk = formulation.stand_in.cohort.mean(outcome.risk(formulation.stand_in.cohort.people))
    average = effect.size * (mean_risk if effect.shape == "proportional" else 1)
    rows = []
    for shape in shapes:
        size = average / (mean_risk if shape == "proportional" else 1)
        for times, how in (
            (0.5, "half the planned size"),
            (1, "the planned size"),
            (1.5, "half as large again"),
        ):
            if outcome.is_binary and size * times > 1:
                continue
            diagnostics = formulation.diagnostics_for(replace(effect, shape=shape, size=size * times))
            needed, ratio = diagnostics.size_and_ratio(diagnostics.variance(design._chances))
            if (shape, times) == (effect.shape, 1):
                needed, ratio = design.sample_size, design.sample_size_ratio
            name = f"{shape}, " if outcome.is_binary else ""
            fall = (
                f"{100 * diagnostics.effect:.1f} points"
                if outcome.is_binary
                else words.number(diagnostics.effect)
            )
            rows.append([words.sentence(name + how), fall, words.count(needed), f"{ratio:.2f}"])
    return Grid("If the effect is not as planned", ["Effect", "Average", "People to enrol", "Ratio"], rows)


def price_of_parity(design: Design) -> Grid | None:
    """At the design's targeting: without parity, and with its own or, if it has none, with each kind."""
    formulation = design.formulation
    options, cohort = formulation.options, formulation.stand_in.cohort
    others = tuple(limit for limit in options.constraints if not isinstance(limit, Parity))
    own = [limit for limit in options.constraints if isinstance(limit, Parity)]
    column = own[0].group if own else options.group
    if column is None or not (own or 2 <= len(cohort.people.groups[column].names) <= _MOST_GROUPS):
        return None
    kinds = {f"Parity on {on}, within 0.01": [Parity(column, on)] for on in PARITIES}
    stand_in, rows, base = replace(formulation.loaded, cohort=cohort), [], 0.0
    for name, parities in [("No parity", []), *({"This design's parity": own} if own else kinds).items()]:
        try:
            tried = Formulation(stand_in, replace(options, constraints=(*others, *parities)))
            p = tried.stand_in.chances(tried.exact(design.targeting - 1e-7))
        except NeedlotError:
            rows.append([name, "out of reach", *["-"] * 4])
            continue
        figures, groups = tried.diagnostics.measure(p), tried.diagnostics.by_group(p, column)
        base = base or figures.objective
        gaps = [
            max(group[on] for group in groups.values()) - min(group[on] for group in groups.values())
            for on in PARITIES
        ]
        rise = f"{figures.objective / base - 1:+.1%}" if base else "-"
        rows.append([name, words.count(figures.sample_size), rise, *(f"{gap:.3f}" for gap in gaps)])
    header = ["", "People to enrol", "Variance", *(f"Widest gap in {on}" for on in PARITIES)]
    return Grid(f"The price of parity by {column}", header, rows)
