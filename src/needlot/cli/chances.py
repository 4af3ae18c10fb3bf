"""needlot chances"""

import needlot as nl
from needlot.cli.command import command
from needlot.cli.common import OUT_TABLE, READING, check_declared_columns, file, file_argument
from needlot.cli.output import emit_table, warn
from needlot.options import OptionValues

POLICY = file_argument("POLICY", "A policy.json.")
PEOPLE = file_argument("PEOPLE", "A table with the policy's columns.")


@command(
    POLICY,
    PEOPLE,
    sections={"Usual options": (OUT_TABLE,), **READING},
    example="needlot chances design/policy.json people.csv --out chances.xlsx",
)
def chances(given: OptionValues) -> None:
    """Give each person in a file their chance. Nothing is drawn."""
    from needlot.tables import read_table

    policy = nl.Policy.load(given[POLICY])
    table = read_table(file(given[PEOPLE], given), policy.columns, everything=True)
    check_declared_columns(table.unmatched)
    policy.allocator.refuse_codes(table)
    with_chances = table.with_columns(probability=policy.probability(table))
    emit_table(with_chances, given.get(OUT_TABLE), given[POLICY], given[PEOPLE])
    warn(table.notes)
