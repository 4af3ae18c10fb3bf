"""The options of a need score."""

from needlot.options.kinds import Column, Count, Names, Share, Switch
from needlot.options.option import Option

OUTCOME = Option("outcome", Column(), "The yes/no column of the bad outcome.", required=True)
ID = Option("id", Column(), "The column of ids. One id's rows stay in one fold.")
EXCLUDE = Option("exclude", Names(), "Columns not to predict from.", ())
GROUP = Option("group", Column(), "Also judge the score within these groups.")
HOLDOUT = Option("holdout", Share(), "Score only this share, with models fitted to the rest.")
SEED = Option("seed", Count(0, 2**32 - 1), "Fixes the folds and the forest.", 0)
COLUMN = Option("column", Column("NAME"), "The new column's name.", "risk")
DROP_MISSING = Option(
    "drop_missing", Switch(), "Do not learn from rows with no outcome.", False, python="drop_missing=True"
)

PLAIN = (OUTCOME, ID, EXCLUDE, GROUP, HOLDOUT, SEED, COLUMN, DROP_MISSING)
