"""Detect a trial that was given one chance for everyone, although its chances differed."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np
import scipy

from needlot.analysis.estimators.draws import Draws
from needlot.analysis.inputs.columns import name_words
from needlot.analysis.inputs.trial import Trial
from needlot.analysis.options import AnalysisOptions
from needlot.arrays import Floats
from needlot.errors import NeedlotError
from needlot.names import quoted
from needlot.options import Message
from needlot.options import analysis as opt
from needlot.tables import Table
from needlot.tables.covariates import Covariates

# Any other column may be a result of the offer, so only these are tried without being named.
_KNOWN_BEFORE = re.compile(
    r"\b(risk|need|priority|tier|(vi)?spdat|acuity|probability|chance|strat(um|a)|site|county|region|cohort|"
    r"baseline|prior|age|sex|gender|race)\b|^(score|pts|points)$"
)
_LATER = re.compile(r"\b(post|after|follow|followup|exit|final|end|change|at)\b")
_FALSE_ALARMS = 0.004
_LEAST_EXPECTED = 5
# In standard deviations. A large trial shows gaps too small to matter, unless they are in the score.
_LEAST_GAP = 0.2


def unequal_chance_warnings(trial: Trial) -> Iterator[str]:
    """Warn if all chances are equal, but a column known before the draw predicts the offer."""
    draws, score = trial.source.draws, trial.score_name
    if trial.follow_up or np.ptp(draws.p) or not 0 < draws.offered.mean() < 1:
        return
    columns = _baseline_values(trial.source.table, trial.options, score)
    tests = [(name, *_rank_test(draws, values)) for name, values in columns]
    found = [
        (name != score, p_value, name)
        for name, p_value, gap in tests
        if p_value < _FALSE_ALARMS / len(tests) and (name == score or gap >= _LEAST_GAP)
    ]
    if found:
        yield Message(
            "The offers follow {}, which one chance for everyone cannot explain if that was known before the "
            "draw. The estimate may then be biased. Give each person's own chance with {}; or, if people shared "
            "draws, give {}.",
            quoted(min(found)[2]),
            opt.PROBABILITY,
            opt.CLUSTER,
        )


def _baseline_values(
    table: Table, options: AnalysisOptions, score: str | None
) -> Iterator[tuple[str, Floats]]:
    def present(*names: str | None) -> set[str]:
        return {table.name(name) for name in names if name and table.has(name)}

    spelt = {name: name_words(name) for name in table.columns}
    usual = {
        name for name, words in spelt.items() if _KNOWN_BEFORE.search(words) and not _LATER.search(words)
    }
    names = usual - present(options.outcome, options.offered, options.received, *options.also)
    scratch = replace(table, notes=[], doubts=[])
    for name in sorted(names | present(score, options.weight, *options.covariates, *options.by)):
        # A column that the estimate does not use is no reason to refuse, or to add a note.
        with suppress(NeedlotError):
            parts = Covariates.learn(scratch, [name]).matrix(scratch).T
            yield from ((name, part.astype(float)) for part in parts)


def _rank_test(draws: Draws, values: Floats) -> tuple[float, float]:
    """Return the p-value of the gap between the arms, and its size in standard deviations."""
    # Ranks, because one extreme value would spoil the normal approximation.
    _, codes, counts = np.unique(values, return_inverse=True, return_counts=True)
    ranks = (np.cumsum(counts) - counts / 2)[codes]
    ranks -= ranks.mean()
    share = draws.offered.mean()
    if (len(values) - counts.max()) * min(share, 1 - share) < _LEAST_EXPECTED:
        return 1.0, 0.0
    variance = share * (1 - share) * (draws.sum_by_draw(ranks) ** 2).sum()
    excess = abs(ranks[draws.offered].sum())
    gap = excess / (len(values) * share * (1 - share) * ranks.std())
    return (2 * float(scipy.special.ndtr(-excess / np.sqrt(variance))) if variance else 1.0), float(gap)
