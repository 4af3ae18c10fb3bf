"""A table without ids or dates, and the R script that reproduces the estimates from it."""

import polars as pl

from needlot.analysis.estimators.inference import Fit
from needlot.analysis.estimators.regression import Terms
from needlot.report.common.page import asset
from needlot.words import printable


def replication_files(fit: Fit, terms: Terms, level: float) -> dict[str, bytes]:
    draws = fit.draws
    table = pl.DataFrame(
        {
            "probability": draws.p,
            "offered": draws.offered.astype(int),
            "outcome": fit.outcome,
            "without_offer": fit.without,
            "with_offer": fit.offered,
            "target": 1.0 if draws.target is None else draws.target,
            "response": 1.0 if fit.response is None else fit.response,
            **{f"x{at}": values for at, values in enumerate(terms.values.T, 1)},
        }
    ).fill_nan(None)
    if draws.cluster is not None:
        # The trial is in order of its clusters' ids, so neither that order nor their codes may be kept.
        first_row = pl.col("row").min().over("cluster").rank("dense")
        table = table.with_columns(cluster=draws.cluster).sort(table.columns).with_row_index("row")
        table = table.with_columns(cluster=first_row).drop("row")
    legend = [f"#   {f'x{at}':<27}{printable(name)}\n" for at, name in enumerate(terms.names, 1)]
    legend += [
        "# Each x is an indicator, or is standardised. That includes a date that was given as a covariate.\n"
    ]
    script = asset("replication.R").replace("{level}", repr(level)).replace("{terms}", "".join(legend))
    return {"replication.csv": table.write_csv().encode(), "replication.R": script.encode()}
