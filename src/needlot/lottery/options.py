"""The options whose choices come from the rules. The ledger's other options are in `needlot.options.lottery`."""

from needlot.lottery.rules.events import NoteKind, Standing
from needlot.options import Option
from needlot.options.kinds import Choice

KIND = Option("kind", Choice(tuple(map(str, NoteKind))), "What happened.", required=True)
STANDING = Option("standing", Choice(tuple(map(str, Standing))), "List only those who stand so.")
