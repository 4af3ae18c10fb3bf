import json

import numpy as np
import polars as pl
import pytest
from oracle import Primal

import needlot as nl


@pytest.mark.parametrize("number", range(18))
def test_reference_design(number, shared, cli):
    case = json.loads((shared / "reference_designs.json").read_text())[number]
    options, expected = case["options"], case["expected"]
    flags = [part for name, value in options.items() for part in (f"--{name}", value)]
    flags += ["--drop-missing"] * ("rows" in case)
    design = cli("design", shared / case["file"], *flags, "--points", 2, "--json").json["design"]
    assert design["objective"] == pytest.approx(expected["objective"], rel=1e-4)
    for name in ("sample_size", "sample_size_ratio", "treated_share", "recall"):
        assert design[name] == pytest.approx(expected[name], rel=2e-3)

    cohort = pl.read_csv(shared / case["file"]).filter((pl.col("race") != "?") | ("rows" not in case))
    parity = [(options["parity"], options["tolerance"])] if "parity" in options else []
    others = {name: options[name] for name in ("variance", "focus") if name in options}
    problem = nl.Problem(cohort, "risk", options["budget"], [nl.Parity("race", *p) for p in parity], **others)
    p = problem.solve(options["targeting"]).policy.probability(cohort)
    groups = np.array(cohort["race"].to_list())
    primal = Primal(cohort["risk"].to_numpy(), options["budget"], parities=[(groups, *p) for p in parity])
    assert primal.violation(p, options["targeting"]) < 1e-7
