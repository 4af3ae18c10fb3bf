"""Work that problems can share when they differ only in what is assumed of the effect."""

from collections.abc import Hashable
from dataclasses import dataclass

from needlot.design.constraints import Parity
from needlot.design.inputs.cohort import Cohort
from needlot.design.inputs.focus import MARGIN
from needlot.design.optimisation.optimiser import Optimum
from needlot.design.options import DesignOptions


@dataclass
class Workings:
    """Filled in by the formulations that share it. They need the same cohort, bins and `solver_inputs`."""

    stand_in: Cohort | None = None
    # The last targeting that was solved on the full cohort. Only one is kept, since it holds everyone's chance.
    last: tuple[float, Optimum] | None = None


def solver_inputs(options: DesignOptions) -> Hashable:
    """Equal only for options that set the solver the very same task. Take-up's part in the budget still counts."""
    effect_is_unused = (
        options.focus != MARGIN
        and options.variance.model == "agnostic"
        and all(isinstance(limit, Parity) for limit in options.constraints)
    )
    return tuple(
        value for name, value in vars(options).items() if not (effect_is_unused and name == "effect")
    )
