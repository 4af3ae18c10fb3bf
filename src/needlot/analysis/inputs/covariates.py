"""Read the covariates and the strata into the matrix that the outcome model uses."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import polars as pl

from needlot.analysis.estimators.draws import Draws
from needlot.analysis.inputs.columns import NO_GROUP, name_words
from needlot.analysis.inputs.joining import Joined
from needlot.analysis.inputs.trial import Trial
from needlot.analysis.options import AnalysisOptions
from needlot.arrays import Floats
from needlot.names import listed, quoted
from needlot.options import Message, input_error
from needlot.options import analysis as opt
from needlot.tables import Labels, Table
from needlot.tables.covariates import Covariates, DateColumn, TextColumn
from needlot.tables.values.labels import ABSENT, encode_labels

# A stratum's mean is shrunk towards the overall one, as if it had this many more people who were at that mean.
_SHRINK = 2.0
_MOST_INDICATORS = 200
_PLACE = (
    r"school|sch|site|clinic|hospital|county|district|region|office|cent(re|er)|agency|shelter|provider|"
    r"village|tract|zip|block|batch|strat(um|a)|class(room)?|teacher|ward|court|facility|location"
)
_CODE = re.compile(
    rf"(^({_PLACE})|(({_PLACE}) ?(id\w?|code|no|nbr|num|number))|\b(id|code|fips))( \w| \d+)?$"
)


def read_covariates(
    joined: Joined, options: AnalysisOptions, earlier: Floats | None
) -> tuple[Covariates, Floats]:
    """Return the covariates and their matrix: the trial's, the outcome table's, then the `earlier` events or nights."""
    found: list[tuple[Covariates, Floats]] = []
    for borrowed in (False, True):
        names = [name for name in options.covariates if joined.only_in_other(name) == borrowed]
        if borrowed and not names:
            continue
        source, at = joined.source(borrowed)
        learnt = Covariates.learn(source, names)
        matrix = learnt.matrix(source)
        source.notes.extend(_strata_warnings(source, learnt))
        # A person with no row gets the mean. An indicator for the gap would reveal a missing outcome.
        found.append((learnt, np.vstack([matrix, matrix.mean(axis=0)])[at] if borrowed else matrix))
    if earlier is not None and np.ptp(earlier):
        name = f"{'nights' if options.end else 'events'} before arrival"
        counts = {name: pl.Series(name, earlier)}
        source = replace(joined.table, columns=counts, codes={}, yes={}, all_real=(name,))
        learnt = Covariates.learn(source, [name])
        found.append((learnt, learnt.matrix(source)))
    columns = tuple(column for learnt, _ in found for column in learnt.columns)
    notes = tuple(note for learnt, _ in found for note in learnt.notes)
    return Covariates(columns, notes), np.hstack([matrix for _, matrix in found])


def _strata_warnings(table: Table, covariates: Covariates) -> Iterator[str]:
    """Warn of each covariate that looks like a column of strata."""
    remedy = Message(
        "If these are schools, sites or batches, name the column with {} instead, which tells them all apart.",
        opt.STRATA,
    )
    for column in covariates.columns:
        subject = f"The covariate {quoted(column.name)}"
        if isinstance(column, TextColumn):
            if column.others >= 2:
                yield (
                    f"{subject} has {column.width + column.others:,} labels. The {column.width} commonest were used, "
                    f"and the other {column.others:,} were read as one. " + remedy
                )
        elif not isinstance(column, DateColumn) and _CODE.search(name_words(column.name)):
            values = column.read(table)
            codes = np.unique(values[~np.isnan(values)])
            if len(codes) >= 3 and not (codes % 1).any():
                yield (
                    f"{subject} looks like a code with {len(codes):,} values, and was read as one number. "
                    + remedy
                )


def read_strata(joined: Joined, options: AnalysisOptions, batches: Labels | None) -> list[Labels]:
    """Return the stratifications: the column that the user named, if any, and then a ledger's batches."""
    named = [joined.labels(options.strata, _read_stratum_labels, options)[1]] if options.strata else []
    return [*named, batches] if batches and len(batches.names) > 1 else named


def _read_stratum_labels(table: Table, name: str, options: AnalysisOptions) -> Labels:
    """Read a column as labels, even if it holds numbers, with no limit on how many there are."""
    table.refuse_errors(name)
    labels, joined = encode_labels(table.text(name), options.missing_group)
    table.refuse(name, labels.codes == ABSENT, "That reads as a missing stratum. " + NO_GROUP)
    if len(labels.names) == len(table):
        raise input_error(
            "Every row differs in {}, so nobody shares a stratum. Give {} a column of sites or batches.",
            quoted(table.name(name)),
            opt.STRATA,
        )
    if joined:
        example = f"such as {listed(joined[0])}"
        table.notes.append(f"In column {quoted(name)}, spellings {example} were read as one stratum.")
    return labels


def with_strata_terms(trial: Trial, strata: list[Labels], outcome: Floats) -> Trial:
    """Add columns for the strata to the trial's matrix. `outcome` is the primary one, NaN unless complete."""
    if not strata:
        return trial
    if trial.options.model is None:
        outcomes = (outcome, *trial.also.values())
        added = [
            _leave_out_means(each, trial.draws, trial.score, values) for each in strata for values in outcomes
        ]
    else:
        # With no covariates, a user's model is given the score.
        added = [*([] if trial.covariates.names else [trial.score]), *_indicators(strata[0])]
    return replace(trial, matrix=np.hstack([trial.matrix, np.array(added, dtype=np.float32).T]))


def _leave_out_means(strata: Labels, draws: Draws, score: Floats, outcome: Floats) -> Floats:
    """Return the mean residual in each person's stratum, leaving out their own cluster. It is standardised.

    The residuals are net of the offer and the score. This one column replaces an indicator for each stratum.
    """
    known = ~np.isnan(outcome)
    if not known.any():
        return np.zeros(len(outcome))
    # Where a stratum's places are fixed, the others' offers predict one's own, so their effect is removed.
    score = (score - score.mean()) / (score.std() or 1.0)
    x = np.array([np.ones(len(score)), draws.offered - draws.p, score])[:, known]
    _, effect, slope = np.linalg.lstsq(x @ x.T, x @ outcome[known])[0]
    residual = outcome - effect * draws.offered - slope * score
    residual = np.where(known, residual - residual[known].mean(), 0.0)
    own = None
    if draws.cluster is not None:
        own = np.unique(draws.cluster * len(strata.names) + strata.codes, return_inverse=True)[1]

    def of_others(values: Floats) -> Floats:
        whole = np.bincount(strata.codes, values)[strata.codes]
        return whole - (values if own is None else np.bincount(own, values)[own])

    means = of_others(residual) / (of_others(known.astype(float)) + _SHRINK)
    return means / spread if (spread := means.std()) > 1e-9 * residual.std() else np.zeros(len(means))


def _indicators(strata: Labels) -> list[Floats]:
    """Return an indicator for each stratum. A user's model could recover an outcome from the leave-out means."""
    if len(strata.names) > _MOST_INDICATORS:
        raise input_error(
            "Your own model would need a column for each of {:,} strata, and can have {}. Leave out the "
            "model or {}.",
            len(strata.names),
            _MOST_INDICATORS,
            opt.STRATA,
        )
    return [(strata.codes == code).astype(np.float32) for code in range(len(strata.names))]
