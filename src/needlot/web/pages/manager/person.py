"""One person's record: correct its values, or depart from the lottery's answer."""

from dataclasses import dataclass

from fastapi import Request
from fastapi.responses import Response

from needlot.lottery import queries
from needlot.lottery.ledger import Ledger
from needlot.lottery.results import Answer
from needlot.lottery.version import Version
from needlot.options import lottery as opt
from needlot.report.lottery.notes import NOTE_WORDS
from needlot.report.lottery.person import future_warnings
from needlot.tables.values.cells import cell_text
from needlot.web.http.access import Actor, Served, router_for
from needlot.web.http.errors import Refusal
from needlot.web.http.rendering import FormWithBlanks, page
from needlot.web.pages.manager.forms import LABELS, naming_controls

router = router_for("manager", include_in_schema=False)


@dataclass(frozen=True)
class _Record:
    """`version` is the one under which the person was recorded, and `values` are as last corrected."""

    answer: Answer
    version: Version
    values: dict[str, str]
    notes: list[str]

    @classmethod
    def of(cls, ledger: Ledger, form: dict[str, str]) -> "_Record":
        if not (id := form.get("id", "").strip()):
            raise Refusal(422, f"\u201c{LABELS['id']}\u201d is empty. Give the id that was recorded.")
        with naming_controls():
            case = queries.find_case(ledger, id)
        values = {name: cell_text(value) for name, value in case.values.items()}
        notes = [
            f"{each.kind} ({each.day or each.time[:10]})" for each in case.events if each.kind in NOTE_WORDS
        ]
        return cls(case.answer, case.version, values, notes)

    def changes(self, form: dict[str, str]) -> dict[str, str]:
        """What the manager retyped. The form carries what it showed, so nobody else's correction is undone."""
        changes = {}
        for name, current in self.values.items():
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
    """A browser drops the line breaks from a box's value, which is no change of the manager's."""
    return text.replace("\r", "").replace("\n", "").strip()


def _person_page(request: Request, record: _Record, **said: object) -> Response:
    context = {"done": "", "changed": [], "cautions": []} | said
    return page(
        request, "manage_person.html", 200, record=record, history=record.notes, labels=LABELS, **context
    )


@router.post("/manage/person")
def person(request: Request, form: FormWithBlanks, ledger: Served) -> Response:
    return _person_page(request, _Record.of(ledger, form))


@router.post("/manage/person/review")
def review(request: Request, form: FormWithBlanks, ledger: Served) -> Response:
    """It does not say what the change would bring: trying values would reveal the person's number."""
    record = _Record.of(ledger, form)
    changed = [(name, record.values[name], typed) for name, typed in record.changes(form).items()]
    with naming_controls():
        reason = opt.REASON.check(form.get("reason", ""))
    return page(request, "manage_review.html", record=record, changed=changed, reason=reason)


@router.post("/manage/person/correct")
def correct(request: Request, form: FormWithBlanks, ledger: Served, by: Actor) -> Response:
    before = _Record.of(ledger, form)
    with naming_controls():
        ledger.correct(before.answer.id, before.changes(form), form.get("reason", ""), by=by)
    after = _Record.of(ledger, form)
    old = before.values | {"Standing": before.answer.standing}
    new = after.values | {"Standing": after.answer.standing}
    changed = [(name, old.get(name, ""), value) for name, value in new.items() if old.get(name) != value]
    done = "The correction is recorded." if changed else "That is what is recorded already."
    return _person_page(request, after, done=done, changed=changed)


@router.post("/manage/person/override")
def override(request: Request, form: FormWithBlanks, ledger: Served, by: Actor) -> Response:
    id = _Record.of(ledger, form).answer.id
    with naming_controls():
        received = opt.RECEIVED.check(form.get("received", "")) == "yes"
        day = opt.DATE.optional(form.get("date") or None)
        added = ledger.note(id, "override", form.get("reason") or None, received=received, date=day, by=by)
    done = "The override is recorded." if added else "That override is recorded already."
    cautions = future_warnings([day] if day else [])
    return _person_page(request, _Record.of(ledger, form), done=done, cautions=cautions)
