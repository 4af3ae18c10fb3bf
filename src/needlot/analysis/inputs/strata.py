"""Sites, schools and batches: read any number of them, and tell the model what they share."""

import re

import numpy as np

from needlot.analysis.estimators.draws import Draws
from needlot.analysis.inputs.column_names import name_words
from needlot.analysis.inputs.columns import NO_GROUP
from needlot.analysis.options import AnalysisOptions
from needlot.arrays import Floats
from needlot.errors import NeedlotError
from needlot.names import listed, quoted
from needlot.options import Message
from needlot.options import analysis as opt
from needlot.tables import Labels, Table
from needlot.tables.values.covariates import Covariates, DateColumn, TextColumn
from needlot.tables.values.labels import ABSENT, encode

# A stratum's mean is drawn towards the overall one, as if it had this many more people who were at that mean.
_SHRINK = 2.0
_MOST_INDICATORS = 200
_PLACE = (
    r"school|sch|site|clinic|hospital|county|district|region|office|cent(re|er)|agency|shelter|provider|"
    r"village|tract|zip|block|batch|strat(um|a)|class(room)?|teacher|ward|court|facility|location"
)
_CODE = re.compile(
    rf"(^({_PLACE})|(({_PLACE}) ?(id\w?|code|no|nbr|num|number))|\b(id|code|fips))( \w| \d+)?$"
)


def read_strata(table: Table, name: str, options: AnalysisOptions) -> Labels:
    """Numbers are labels here, and there is no limit to how many."""
    table.refuse_errors(name)
    labels, joined = encode(table.text(name), options.missing_group)
    table.refuse(name, labels.codes == ABSENT, "That reads as a missing stratum. " + NO_GROUP)
    if len(labels.names) == len(table):
        raise NeedlotError(
            Message(
                "Every row differs in {}, so nobody shares a stratum. Give {} a column of sites or batches.",
                quoted(table.name(name)),
                opt.STRATA,
            )
        )
    if joined:
        example = f"such as {listed(joined[0])}"
        table.notes.append(f"In column {quoted(name)}, spellings {example} were read as one stratum.")
    return labels


def others_mean(strata: Labels, draws: Draws, lead: Floats, outcome: Floats) -> Floats:
    """How the rest of each person's stratum fared, beyond what the offer and `lead` explain. Standardised.

    One column does the work of an indicator for each stratum. Nobody's own cluster is in their value.
    """
    known = ~np.isnan(outcome)
    if not known.any():
        return np.zeros(len(outcome))
    # Where a stratum's places are fixed, the others' offers tell of one's own, so their effect is taken out.
    lead = (lead - lead.mean()) / (lead.std() or 1.0)
    x = np.array([np.ones(len(lead)), draws.offered - draws.p, lead])[:, known]
    _, effect, slope = np.linalg.lstsq(x @ x.T, x @ outcome[known])[0]
    rest = outcome - effect * draws.offered - slope * lead
    rest = np.where(known, rest - rest[known].mean(), 0.0)
    own = None
    if draws.cluster is not None:
        own = np.unique(draws.cluster * len(strata.names) + strata.codes, return_inverse=True)[1]

    def of_others(values: Floats) -> Floats:
        whole = np.bincount(strata.codes, values)[strata.codes]
        return whole - (values if own is None else np.bincount(own, values)[own])

    means = of_others(rest) / (of_others(known.astype(float)) + _SHRINK)
    return means / spread if (spread := means.std()) > 1e-9 * rest.std() else np.zeros(len(means))


def indicators(strata: Labels) -> list[Floats]:
    """For a user's own model, which could work out a person's outcome from the mean of the others."""
    if len(strata.names) > _MOST_INDICATORS:
        raise NeedlotError(
            Message(
                "Your own model would need a column for each of {:,} strata, and can have {}. Leave out the "
                "model or {}.",
                len(strata.names),
                _MOST_INDICATORS,
                opt.STRATA,
            )
        )
    return [(strata.codes == code).astype(np.float32) for code in range(len(strata.names))]


def mistaken_for_covariates(table: Table, covariates: Covariates) -> list[str]:
    """Notes on the covariates that may be strata, and were not used as such."""
    notes: list[str] = []
    for column in covariates.columns:
        if isinstance(column, TextColumn):
            if column.others < 2:
                continue
            done = (
                f"has {column.width + column.others:,} labels. The {column.width} commonest were used, and the "
                f"other {column.others:,} were read as one"
            )
        elif isinstance(column, DateColumn) or not _CODE.search(name_words(column.name)):
            continue
        else:
            values = column.read(table)
            codes = np.unique(values[~np.isnan(values)])
            if len(codes) < 3 or (codes % 1).any():
                continue
            done = f"looks like a code with {len(codes):,} values, and was read as one number"
        notes.append(
            Message(
                "The covariate {} {}. If these are schools, sites or batches, name the column with {} instead, "
                "which tells them all apart.",
                quoted(column.name),
                done,
                opt.STRATA,
            )
        )
    return notes
