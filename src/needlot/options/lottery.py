"""The options of a ledger, and of its service."""

from needlot.options.kinds import POSITIVE, Choice, Column, Count, FileName, Names, Remark, Switch, Text
from needlot.options.option import Option

NOTES = ("override", "withdrawal", "correction", "take-up")
ROLES = ("intake", "analyst")

POLICY = Option("policy", FileName("POLICY"), "The policy.json of the chosen design.")
SCORECARD = Option("scorecard", FileName(), "Seal this scorecard, and score arrivals from their answers.")
CAPACITY = Option("capacity", Count(), "Close the lottery after this many offers.")
PRACTICE = Option("practice", Switch(), "Mark everything as practice.", False)
CASE_MATTERS = Option("case_matters", Switch(), "Ids that differ in capitals are different people.", False)
KEY = Option("key", FileName(), "The key's file, if not in its usual place.", variable="NEEDLOT_KEY_FILE")
BY = Option("by", Remark("NAME"), "Who is doing this; else the login name.")
REASON = Option("reason", Remark(), "Why, for the record.", required=True)

ID = Option("id", Column(), "The column of ids.", required=True)
HOUSEHOLD = Option("household", Column(), "Households share one draw and one place.")
SLOTS = Option("slots", Count(metavar="K"), "Fill exactly this many places among the new.")
KEEP = Option("keep", Names(), "Also record these columns, for the analysis.", ())
DISTINCT = Option("distinct", Text("ID"), "An id that only looks like another.", repeatable=True)
CHECK = Option("check", Switch(), "Say what was read, and draw nobody.", False)

KIND = Option("kind", Choice(NOTES), "What happened.", required=True)
RECEIVED = Option("received", Choice(("yes", "no")), "Whether they had the service.")
HEAD = Option("head", Text("HEAD"), "A head that an earlier verification printed.")
ARRIVALS_PER_MONTH = Option("arrivals_per_month", POSITIVE, "Project the date at this pace.")

NAME = Option("name", Text("NAME"), "Whose token it is. Entries record this.", required=True)
ROLE = Option(
    "role", Choice(ROLES), "intake draws and looks up; analyst reads status and exports.", required=True
)
PORT = Option("port", Count(0, 65535), "The port; 0 takes any free one.", 8000)
HOST = Option("host", Text("ADDRESS"), "The address to listen on.", "127.0.0.1")
ALLOW_HOST = Option("allow_host", Text("NAME"), "A further name to answer to.", repeatable=True)
WORKERS = Option("workers", Count(1, 64), "How many processes serve.", 1)
