"""needlot chances"""

from pathlib import Path
from typing import Annotated

from needlot.cli.common import OutTable, Reading, argument, emit_table, warn


def chances(
    *,
    policy: Annotated[Path, argument("POLICY", "A policy.json.")],
    people: Annotated[Path, argument("PEOPLE", "A table with the policy's columns.")],
    out: OutTable = None,
    reading: Reading,
) -> None:
    """Give each person in a file their chance. Nothing is drawn."""
    from needlot.policy.policy import Policy
    from needlot.tables import read_table

    loaded = Policy.load(policy)
    table = read_table(reading.file(people), loaded.columns, everything=True)
    emit_table(table.with_columns(probability=loaded.probability(table)), out, policy, people)
    warn(table.notes)
