"""What the pages call each kind of note."""

from typing import NamedTuple

from needlot.lottery.rules.events import NoteKind


class NoteWords(NamedTuple):
    """Its line in a person's history, and its label on a caseworker's and a manager's form, if it is on them."""

    history: str
    desk: str = ""
    manager: str = ""


NOTE_WORDS: dict[str, NoteWords] = {
    NoteKind.ACCEPTED: NoteWords("Accepted the place", "They accept the place", "Accepted"),
    NoteKind.DECLINED: NoteWords("Declined the place", "They decline the place", "Declined"),
    NoteKind.UNREACHABLE: NoteWords(
        "Could not be reached", "They could not be reached", "Could not be reached"
    ),
    NoteKind.LEFT: NoteWords("Left", "They have left, or no longer need a place", "Left the list"),
    NoteKind.PASSED: NoteWords("Passed over for a place", manager="Passed over for this place"),
    NoteKind.RETURNED: NoteWords("Went back on the list", "They want to go back on the waiting list"),
    NoteKind.ENDED: NoteWords("Ended their time in the programme", "Their time in the programme has ended"),
    NoteKind.OVERRIDE: NoteWords("Override recorded"),
    NoteKind.WITHDRAWAL: NoteWords("Withdrawal recorded"),
    NoteKind.TAKE_UP: NoteWords("Take-up recorded"),
    NoteKind.CORRECTION: NoteWords("Remark added"),
}
DESK_REPLIES = {kind: words.desk for kind, words in NOTE_WORDS.items() if words.desk}
MANAGER_REPLIES = {kind: words.manager for kind, words in NOTE_WORDS.items() if words.manager}
