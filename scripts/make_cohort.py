"""Rebuild the shipped cohort from the RAND Health Insurance Experiment file in statsmodels (public domain).

One row per person observed in both study years 1 and 2. Covariates are from enrolment and year 1; the
outcome is 4 or more doctor visits in year 2; the risk is predicted out of fold.
"""

from pathlib import Path

import polars as pl
from sklearn.ensemble import RandomForestClassifier
from sklearn.model_selection import StratifiedKFold, cross_val_predict
from statsmodels.datasets import randhie

import needlot as nl

years = pl.read_csv(Path(randhie.__file__).parent / "src" / "randhie.csv", infer_schema_length=None)
second = years.filter(pl.col("year") == 2).select("zper", frequent_visits=(pl.col("mdvis") >= 4).cast(int))
cohort = (
    years.filter(pl.col("year") == 1)
    .join(second, on="zper")
    .sort("zper")
    .select(
        id="zper",
        # The source has a fraction, neither 0 nor 1, for a few people.
        race=pl.col("black").replace_strict({0.0: "Not Black", 1.0: "Black"}, default="Not recorded"),
        age=pl.col("xage").floor().cast(int),
        female="female",
        income=pl.col("income").round().cast(int),
        coinsurance="coins",
        chronic_diseases=pl.col("disea").round(1),
        physical_limitation=pl.col("physlm").round(2),
        general_health=pl.col("xghindx").round(1),
        mental_health=pl.col("mhi").round(1),
        doctor_visits="mdvis",
        hospital_stays="totadm",
        drug_spending=pl.col("drugdol").round().cast(int),
        medical_spending=pl.col("meddol").round().cast(int),
        frequent_visits="frequent_visits",
    )
)
forest = RandomForestClassifier(500, min_samples_leaf=15, random_state=0, n_jobs=-1)
risk = cross_val_predict(
    forest,
    cohort.drop("id", "race", "frequent_visits").to_numpy(),
    cohort["frequent_visits"].to_numpy(),
    cv=StratifiedKFold(5, shuffle=True, random_state=0),
    method="predict_proba",
)[:, 1]
cohort.with_columns(risk=risk.round(5)).write_csv(nl.demo_cohort())
