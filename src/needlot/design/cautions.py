"""What a user should hear about a design before adopting it."""

import numpy as np

from needlot import words
from needlot.arrays import Floats
from needlot.design.figures import Figures
from needlot.design.formulation import Formulation
from needlot.design.stability import too_small
from needlot.policy.people import People


def cautions(formulation: Formulation, figures: Figures, p: Floats) -> list[str]:
    """`p` holds the chances on the stand-in cohort."""
    options, scale = formulation.options, formulation.rules.score
    found = list(formulation.loaded.notes)
    if scale.kind != "probability" and options.score.range is None and (scale.low, scale.high) != (0, 1):
        found.append(
            f"The score's range was taken from the cohort, {scale.low:g} to {scale.high:g}, and an arrival "
            "outside it will be refused. If the scale is wider, give --score-range."
        )
    if figures.treated_share < options.budget - 1e-6:
        found.append(
            f"This design offers places to {words.percent(figures.treated_share)} of people, though the budget "
            f"allows {words.share(options.budget)}, so places stay empty. Add --fill to use them all."
        )
    if options.policy_groups:
        found.append(
            f"A person's chance can depend on their {words.joined(options.policy_groups)}, and not on need "
            "alone. That can be unlawful: take legal advice before you use this design."
        )
    if (drop := _largest_fall(formulation.stand_in.cohort.people, p)) > 1e-4:
        found.append(
            f"The chance falls as need rises, by up to {words.number(100 * drop, 2)} points: some people get a "
            "higher chance than needier people of their group. Check the table of chances."
        )
    if figures.sample_size is None:
        found.append(
            "There is no sample size, only its ratio to a plain lottery's. For one, give the risk of the bad "
            "outcome (--risk COLUMN or --base-rate), or --outcome-sd and --effect for a continuous outcome."
        )
    return found + too_small(formulation, p)


def _largest_fall(people: People, p: Floats) -> float:
    strata, _ = people.strata()
    # Among equal needs the lowest chance comes first, so that ties never count as a fall.
    order = np.lexsort((p, people.need, strata))
    lifted = p[order] + 2 * strata[order]
    return float((np.maximum.accumulate(lifted) - lifted).max())
