"""The options of a need score."""

from needlot.options.kinds import Choice, Column, Count, FileName, Names, Share, Switch, Text
from needlot.options.option import Option

OUTCOME = Option("outcome", Column(), "The yes/no column of the bad outcome.")
ID = Option("id", Column(), "The column of ids. One id's rows stay in one fold.")
USE = Option("use", Names(), "The columns to predict from. Without it, all the others.", ())
EXCLUDE = Option("exclude", Names(), "Columns not to predict from.", ())
MODEL = Option("model", Choice(("forest", "scorecard")), "Only a scorecard can be saved.", "forest")
SAVE = Option("save", FileName(), "The file to save the scorecard in.", python="scorecard.save")
ARRIVED = Option("arrived", Column(), "The column of days of arrival, from which a scorecard counts dates.")
ON = Option("on", Text("DATE"), "The day on which all the new people arrived. Without it, today.")
GROUP = Option("group", Column(), "Also judge the score within these groups.")
HOLDOUT = Option("holdout", Share(), "Score only this share, with models fitted to the rest.")
SEED = Option("seed", Count(0, 2**32 - 1), "Fixes the folds and the forest.", 0)
COLUMN = Option("column", Column("NAME"), "The new column's name.", "risk")
DROP_MISSING = Option(
    "drop_missing", Switch(), "Do not learn from rows with no outcome.", False, python="drop_missing=True"
)

# The options that are passed unchanged to `score`.
FORWARDED = (OUTCOME, ID, USE, EXCLUDE, MODEL, ARRIVED, GROUP, HOLDOUT, SEED, COLUMN, DROP_MISSING)
