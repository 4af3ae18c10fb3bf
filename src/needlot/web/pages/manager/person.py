"""The manager's pages for one person: correct their values, or override the lottery."""

from typing import Any

from fastapi import Request
from fastapi.responses import Response

from needlot.lottery import queries
from needlot.lottery.commands import correct as corrections
from needlot.lottery.commands.note import NoteRow, add_notes, note_request
from needlot.lottery.ledger import Ledger
from needlot.lottery.rules.events import NoteKind
from needlot.lottery.rules.state import SERVED
from needlot.options import lottery as opt
from needlot.report.lottery.desk import standing_class
from needlot.report.lottery.notes import NOTE_WORDS
from needlot.tables.values.cells import cell_text
from needlot.web.http.access import Actor, ServedLedger
from needlot.web.http.errors import Refusal
from needlot.web.http.rendering import FormWithBlanks
from needlot.web.pages.labels import label, on_page
from needlot.web.pages.manager.forms import page, router


def _find_case(ledger: Ledger, form: dict[str, str]) -> queries.Case:
    if not (id := form.get("id", "").strip()):
        raise Refusal(422, f"{label('id')} is empty. Give the id that was recorded.")
    return queries.find_case(ledger, id)


def _values(case: queries.Case) -> dict[str, str]:
    return {name: cell_text(value) for name, value in case.values.items()}


def _changes(case: queries.Case, form: dict[str, str]) -> dict[str, str]:
    """Return the values that were retyped. The form sends what it showed, so no newer correction is undone."""
    changes = {}
    for name, current in _values(case).items():
        shown, typed = form.get(f"was:{name}"), form.get(f"now:{name}")
        if shown is None or typed is None or _one_line(typed) == _one_line(shown):
            continue
        if _one_line(current) not in (_one_line(shown), _one_line(typed)):
            raise Refusal(
                422,
                f"\u201c{name}\u201d has been corrected since this page was shown. Find the person again.",
            )
        changes[name] = typed.strip()
    if not changes:
        raise Refusal(422, "No value was changed. Type the right value in place of the wrong one.")
    return changes


def _one_line(text: str) -> str:
    """Remove line breaks, as a browser does from a text box, so that they do not count as a change."""
    return text.replace("\r", "").replace("\n", "").strip()


def _person_page(request: Request, case: queries.Case, **messages: Any) -> Response:
    context: dict[str, Any] = {"done": "", "changed": [], "cautions": []} | messages
    notes = [f"{each.kind} ({each.day})" for each in case.events if each.kind in NOTE_WORDS]
    return page(
        request,
        "manage_person.html",
        case=case,
        values=_values(case),
        history=notes,
        css_class=standing_class(case.answer.standing),
        is_served=case.answer.standing in SERVED,
        **context,
    )


@router.post("/manage/person")
def person(request: Request, form: FormWithBlanks, ledger: ServedLedger) -> Response:
    return _person_page(request, _find_case(ledger, form))


@router.post("/manage/person/review")
def review(request: Request, form: FormWithBlanks, ledger: ServedLedger) -> Response:
    """Show the changes, but not their result: trying values would reveal the person's random number."""
    case = _find_case(ledger, form)
    changed = [(name, _values(case)[name], typed) for name, typed in _changes(case, form).items()]
    reason = opt.REASON.check(form.get("reason", ""))
    return page(request, "manage_review.html", case=case, changed=changed, reason=reason)


@router.post("/manage/person/correct")
def correct(request: Request, form: FormWithBlanks, ledger: ServedLedger, by: Actor) -> Response:
    before = _find_case(ledger, form)
    changes, reference = {before.answer.id: _changes(before, form)}, form.get("reference") or None
    _, warnings = corrections.correct(ledger, changes, form.get("reason", ""), reference, by)
    after = _find_case(ledger, form)
    old = _values(before) | {"Standing": before.answer.standing}
    new = _values(after) | {"Standing": after.answer.standing}
    changed = [(name, old.get(name, ""), value) for name, value in new.items() if old.get(name) != value]
    done = "The correction is recorded." if changed else "That is what is recorded already."
    return _person_page(request, after, done=done, changed=changed, cautions=list(map(on_page, warnings)))


@router.post("/manage/person/override")
def override(request: Request, form: FormWithBlanks, ledger: ServedLedger, by: Actor) -> Response:
    id = _find_case(ledger, form).answer.id
    received = opt.RECEIVED.check(form.get("received", "")) == "yes"
    day = opt.DATE.optional(form.get("date") or None)
    what = note_request(NoteKind.OVERRIDE, form.get("reason") or None, received)
    added = add_notes(ledger, [NoteRow(id, day)], what, form.get("reference") or None, by)
    done = "The override is recorded." if added.count else "That override is recorded already."
    return _person_page(request, _find_case(ledger, form), done=done, cautions=added.warnings)
