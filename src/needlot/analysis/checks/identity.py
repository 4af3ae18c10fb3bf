"""A fingerprint of a trial, by which pooling can tell the same study from a ledger and from its export."""

import hashlib

import numpy as np

from needlot.analysis.inputs.trial import Trial

# With fewer distinct chances, two studies could have the same counts of each.
_LEAST_DISTINCT = 20


def fingerprint_draws(trial: Trial) -> str:
    """Hash the sorted chances of each arm, and its sorted outcomes too if the chances are few."""
    chances, offered = trial.draws.p.astype("<f4"), trial.draws.offered
    columns = [chances]
    if len(np.unique(chances)) < _LEAST_DISTINCT:
        columns.append(trial.outcome.astype("<f4"))
    parts = (np.sort(column[arm]) for column in columns for arm in (~offered, offered))
    return hashlib.sha256(b"".join(part[~np.isnan(part)].tobytes() for part in parts)).hexdigest()
