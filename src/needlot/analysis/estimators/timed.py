"""The time to the first event as an analysis's headline: the difference in risk by the horizon."""

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from needlot.analysis.estimators.draws import Draws
from needlot.analysis.estimators.estimands import Breakdown
from needlot.analysis.estimators.headline import Headline
from needlot.analysis.estimators.inference import Contrast
from needlot.analysis.estimators.survival import TimeToEvent, need_bands, risk_difference, time_to_event
from needlot.analysis.estimators.targets import Estimand, aimed_at
from needlot.analysis.inputs.trial import Times
from needlot.arrays import Flags, Floats, Ints
from needlot.errors import NeedlotError
from needlot.tables import Labels

_LEAST_IN_ARM = 5


@dataclass(frozen=True)
class Timed:
    """A trial's times. `lead` is the score or, where there is none, the chance."""

    draws: Draws
    times: Times
    lead: Floats
    level: float

    def curves(self) -> TimeToEvent:
        times = self.times
        return time_to_event(
            self.draws, times.days, times.happened, times.horizon_days, self._bands, self.level
        )

    @cached_property
    def _bands(self) -> Ints | None:
        return need_bands(self.lead)

    def risk(self, draws: Draws, banded: bool = True) -> Contrast:
        times, bands = self.times, self._bands if banded else None
        return risk_difference(draws, times.days, times.happened, times.horizon_days, bands)

    def headline(self, time: TimeToEvent, estimand: Estimand) -> Headline:
        def risk_for(whom: Estimand) -> Contrast:
            return time.risk_contrast if whom == estimand else self.risk(aimed_at(whom, self.draws))

        unweighted = Draws(np.full(len(self.draws), 0.5), self.draws.offered)
        return Headline(
            effect=time.risk_contrast,
            average=risk_for("average"),
            without=time.risk_without_offer,
            offered=time.risk_with_offer,
            ratio=None,
            inverse_weighted=self.risk(self.draws, banded=False).estimate(self.level),
            overlap_weighted=risk_for("margin").estimate(self.level),
            raw_difference=self.risk(unweighted, banded=False).value,
        )

    def breakdown(self, labels: Labels) -> Breakdown:
        """Groups may share clusters, and then there is no test of whether they differ."""
        rows = {name: labels.codes == code for code, name in enumerate(labels.names)}
        risks = {name: self._risk_among(inside) for name, inside in rows.items()}
        found, p_value = [risk for risk in risks.values() if risk], None
        if len(found) > 1 and self.draws.cluster is None:
            values, precision = np.array([(risk.value, 1 / risk.corrected_variance) for risk in found]).T
            spread = precision @ (values - np.average(values, weights=precision)) ** 2
            p_value = float(scipy.special.chdtrc(len(found) - 1, spread))
        return Breakdown(
            {name: int(inside.sum()) for name, inside in rows.items()},
            {name: risk.estimate(self.level) if risk else None for name, risk in risks.items()},
            p_value,
        )

    def _risk_among(self, rows: Flags) -> Contrast | None:
        """None for a group that is too small, has no events, or has not reached the horizon."""
        draws, times = self.draws.take(rows), self.times
        if min(draws.take(arm).units for arm in (draws.offered, ~draws.offered)) < _LEAST_IN_ARM:
            return None
        own = Times(times.days[rows], times.happened[rows], times.horizon_days)
        with suppress(NeedlotError):
            risk = Timed(draws, own, self.lead[rows], self.level).risk(draws)
            return risk if risk.corrected_variance > 1e-20 else None
        return None
