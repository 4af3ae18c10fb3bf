"""The options of an analysis."""

from needlot.options.design import MISSING_GROUP as MISSING_GROUP
from needlot.options.kinds import (
    Column,
    ColumnOrShare,
    Count,
    FileName,
    Names,
    Period,
    Range,
    Share,
    Switch,
    Text,
)
from needlot.options.option import Option

OUTCOME = Option("outcome", Column(), "The outcome: yes/no, or a number.", required=True)
OFFERED = Option("offered", Column(), "Whether each person was offered a place.", "offered")
PROBABILITY = Option(
    "probability", ColumnOrShare(), "The recorded chances, or one for everyone.", "probability"
)
COVARIATES = Option("covariates", Names(), "What was known before the draw.", ())
SCORE = Option("score", Column(), "The score; else a column named need or risk; else the chance.")
OUTCOMES = Option("outcomes", FileName(), "A separate table of outcomes, joined by id.")
ID = Option("id", Column(), "The column of ids.")
LOOSE_IDS = Option(
    "loose_ids",
    Switch(),
    "Match ids despite leading zeros, case, hyphens or spacing.",
    False,
    python="loose_ids=True",
)
ABSENT_IS_ZERO = Option(
    "absent_is_zero", Switch(), "No record means no event.", False, python="absent_is_zero=True"
)
OUTCOME_RANGE = Option("outcome_range", Range("0:365"), "The outcome's limits, for worst-case bounds.")
RECEIVED = Option(
    "received", Column(), "Whether each person really took part, or for what share of the time."
)
WITHIN = Option("within", Period(), "A waiting list's horizon from each arrival, if not the registered one.")
CLUSTER = Option("cluster", Column(), "Households or other clusters.")
BY = Option("by", Names(), "Give the effect in each of these groups.", ())
FOCUS = Option(
    "focus", Text("margin|COL=VALUE|everyone"), "Whose effect is wanted. A ledger has its design's."
)
LEVEL = Option("level", Share(), "The intervals' confidence. A ledger has its plan's.", 0.95)
SEED = Option("seed", Count(0, 2**32 - 1), "Fixes the folds.", 0)
SIMULATED = Option("simulated", Switch(), "Label the outcomes as simulated.", False)

# Those that `analyze` takes just as they are: all but its tables and its model.
PLAIN = (
    OUTCOME,
    OFFERED,
    PROBABILITY,
    COVARIATES,
    SCORE,
    ID,
    LOOSE_IDS,
    ABSENT_IS_ZERO,
    OUTCOME_RANGE,
    RECEIVED,
    WITHIN,
    CLUSTER,
    BY,
    MISSING_GROUP,
    FOCUS,
    LEVEL,
    SEED,
    SIMULATED,
)
