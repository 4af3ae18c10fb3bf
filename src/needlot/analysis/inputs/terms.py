"""The covariates of the standard regression."""

import numpy as np

from needlot.analysis.estimators.regression import Terms
from needlot.analysis.inputs.trial import Trial
from needlot.tables.covariates import NumberColumn

# Each stratum takes a term in each arm. More are left out, which costs only precision.
_MOST_STRATA = 20


def regression_terms(trial: Trial) -> Terms:
    """Return the score, the covariates and indicators of the strata, as far as they can be estimated."""
    names = [trial.score_name or "the chance"]
    for column in trial.covariates.columns:
        if isinstance(column, NumberColumn):
            names += [column.name, *[f"{column.name}: missing"] * column.has_gaps]
        else:
            names += [f"{column.name}: {label or 'missing'}" for label in column.labels]
    score = (trial.score - trial.score.mean()) / (trial.score.std() or 1.0)
    columns = [score[:, None], trial.matrix[:, : len(names) - 1]]
    if trial.strata and len((strata := trial.strata.compact()).names) <= _MOST_STRATA:
        # Numbered, since a stratum's label may be a date.
        names += [f"stratum {at + 1}" for at in range(len(strata.names))]
        columns.append(strata.codes[:, None] == np.arange(len(strata.names)))
    return Terms(names, np.hstack(columns, dtype=np.float32)).estimable(trial.draws, trial.outcome)
