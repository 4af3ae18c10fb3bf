"""A caseworker's pages: enter a person, find one, and record a reply. Ids travel in forms, never in addresses."""

import datetime
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from fastapi import Request
from fastapi.responses import Response

from needlot.errors import FieldError, LookalikeError
from needlot.lottery import clock, queries
from needlot.lottery.commands.note import add_reply
from needlot.lottery.ledger import Ledger
from needlot.lottery.results import Answer
from needlot.lottery.rules.events import NoteKind
from needlot.lottery.rules.state import PlaceCondition
from needlot.options import lottery as opt
from needlot.report.lottery import desk as desk_text
from needlot.report.lottery.agency import Agency
from needlot.report.lottery.notes import DESK_REPLIES
from needlot.report.lottery.notice import notice_of
from needlot.tables.values.cells import cell_text
from needlot.web.api.arrivals import ARRIVED, HOUSEHOLD, ID, Arrivals, inputs_of, questions_of
from needlot.web.api.schemas import Person
from needlot.web.http.access import Actor, Served, router_for
from needlot.web.http.errors import without_value
from needlot.web.http.rendering import FormWithBlanks, page

caseworker = router_for("intake", "manager", include_in_schema=False)
ROUTERS = [caseworker]
_LABELS = {
    ID: "Person's id",
    "id": "Recorded id",
    HOUSEHOLD: "Household id",
    ARRIVED: "Day of arrival",
    "date": "Day of the reply",
    "kind": "Reply",
}
# What is recorded for an answer that is not on a scorecard's list.
_ANOTHER = "(another answer)"
_MOVED_ON = "This record changed after you opened it, so nothing was recorded now. Check it, and try again."


def _agency(request: Request) -> Agency:
    return request.app.state.agency


def _for_staff(request: Request) -> Agency:
    """The staff's pages are in English, on the agency's clock."""
    return replace(_agency(request), language="en", date_format="")


def _day(typed: str, field: str, latest: datetime.date) -> datetime.date:
    """A blank is the latest day that is possible."""
    try:
        day = opt.DATE.check(typed) if typed.strip() else latest
    except FieldError:
        raise FieldError("Give a real day, with the year first, such as 2027-03-01.", field) from None
    if day > latest:
        raise FieldError("That day has not come yet. Correct it, or leave it blank for today.", field)
    return day


def _arrival(request: Request, ledger: Ledger, form: dict[str, str]) -> Arrivals:
    asked = {question.name for question in questions_of(queries.version_in_force(ledger))}
    typed = {name.removeprefix("input:"): text for name, text in form.items() if name.startswith("input:")}
    day = _day(form.get("arrived", ""), ARRIVED, _agency(request).today())
    # Left to itself, the ledger takes the day in UTC, and a scorecard takes the server's.
    is_usual = day == clock.today() == datetime.date.today()
    # Not validated here: the ledger's own checks speak better to a caseworker.
    person = Person.model_construct(
        id=form.get("id", ""),
        household=form.get("household"),
        arrived=None if is_usual else day.isoformat(),
        distinct=[field for field in ("id", "household") if form.get(f"distinct-{field}")],
        # Of what the policy needs, only a scorecard's question may be left blank.
        inputs={name: text for name, text in typed.items() if text or name in asked},
    )
    return Arrivals(ledger, [person], [name for name in queries.kept_columns(ledger) if name in typed])


def _entry_page(request: Request, ledger: Ledger, form: dict[str, str], error: str | None = None) -> Response:
    version = queries.version_in_force(ledger)
    return page(
        request,
        "intake.html",
        inputs=inputs_of(version),
        questions={question.name: question for question in questions_of(version)},
        kept=queries.kept_columns(ledger),
        another=_ANOTHER,
        form=form,
        error=error,
    )


def _fault_page(request: Request, ledger: Ledger, error: FieldError) -> Response:
    """An empty form, since an error page holds nobody's values. The page's script keeps what was typed."""
    text = f"{_LABELS.get(error.field, error.field)}: {without_value(error)}"
    return _entry_page(request, ledger, {}, error=text)


def _beside_the_score(values: Mapping[str, Any], score: str) -> list[tuple[str, str]]:
    return [(name, cell_text(value)) for name, value in values.items() if name != score]


def _case_page(
    request: Request, case: queries.Case, done: str = "", cautions: Sequence[str] = ()
) -> Response:
    staff, score = _for_staff(request), case.version.policy.rules.score.column
    return page(
        request,
        "answer.html",
        case=case,
        answer=case.answer,
        agency=_agency(request),
        notice=notice_of(case, _agency(request)),
        look=desk_text.look(case.answer.standing),
        since=staff.day(desk_text.day_of(case.began, staff)),
        to_do=desk_text.to_do(case),
        replies={kind: DESK_REPLIES[kind] for kind in case.replies},
        placing=desk_text.placing(case.version, case.values[score]),
        values=_beside_the_score(case.values, score),
        history=desk_text.history(case, staff),
        done=done,
        cautions=cautions,
    )


def _answer_page(request: Request, ledger: Ledger, answer: Answer) -> Response:
    """For someone who was just entered, perhaps not for the first time."""
    cautions = []
    if answer.repeat:
        when = _for_staff(request).moment(answer.time)
        cautions.append(f"This person was first recorded on {when}. Nothing was drawn now.")
    if answer.differs:
        cautions.append(
            f"What you entered is not as recorded for: {', '.join(answer.differs)}. The record stands until a "
            "manager corrects it."
        )
    return _case_page(request, queries.find_case(ledger, answer.id), cautions=cautions)


@caseworker.get("/intake")
def entry(request: Request, ledger: Served) -> Response:
    return _entry_page(request, ledger, {})


@caseworker.post("/intake")
def change(request: Request, ledger: Served, form: FormWithBlanks) -> Response:
    return _entry_page(request, ledger, form)


@caseworker.post("/intake/check")
def check(request: Request, ledger: Served, form: FormWithBlanks) -> Response:
    try:
        found = _arrival(request, ledger, form).preview()
    except LookalikeError as error:
        field = "id" if error.field == ID else "household"
        return page(request, "lookalike.html", form=form, field=field, recorded=error.other)
    except FieldError as error:
        return _fault_page(request, ledger, error)
    if found.answer and not found.brings_a_draw:
        return _answer_page(request, ledger, found.answer)
    version, staff = queries.version_in_force(ledger), _for_staff(request)
    score, today = version.policy.rules.score.column, staff.today()
    day = _day(form.get("arrived", ""), ARRIVED, today)
    ago = (today - day).days
    return page(
        request,
        "confirm.html",
        form=form,
        found=found,
        is_list=bool(version.order),
        placing=desk_text.placing(version, found.applicant.inputs[score]) if found.applicant else None,
        values=_beside_the_score(found.values, score),
        arrived=f"{staff.day(day)} ({ {0: 'today', 1: 'yesterday'}.get(ago, f'{ago:,} days ago') })",
        unknown=_unknown_to_places(ledger, found.values) if found.applicant else [],
        unmatched=(found.applicant and found.applicant.unmatched) or {},
        is_computed=bool(version.computed_score),
        another=_ANOTHER,
    )


def _unknown_to_places(ledger: Ledger, inputs: dict[str, Any]) -> list[str]:
    """The columns on which some places depend, and in which this person's value is blank or new."""
    met = {PlaceCondition.of(name, value) for name, value in inputs.items()}
    return [
        name
        for name, known in queries.kept_columns(ledger).items()
        if known and not any(PlaceCondition.of(name, value) in met for value in known)
    ]


@caseworker.post("/intake/draw")
def draw(request: Request, ledger: Served, form: FormWithBlanks, by: Actor) -> Response:
    try:
        answer = _arrival(request, ledger, form).assign([by]).answers[0]
    except FieldError as error:
        return _fault_page(request, ledger, error)
    return _answer_page(request, ledger, answer)


@caseworker.post("/intake/look-up")
def look_up(request: Request, ledger: Served, form: FormWithBlanks) -> Response:
    try:
        return _case_page(request, queries.find_case(ledger, form.get("id", "")))
    except FieldError as error:
        return _fault_page(request, ledger, error)


@caseworker.post("/intake/reply")
def reply(request: Request, ledger: Served, form: FormWithBlanks, by: Actor) -> Response:
    id, kind = form.get("id", ""), form.get("kind", "")
    try:
        case = queries.find_case(ledger, id)
        if kind not in DESK_REPLIES:
            raise FieldError("Choose one of the replies that are listed.", "kind")
        # What came before may be dated in UTC, where it can be tomorrow already.
        latest = max(_agency(request).today(), case.since)
        day = _day(form.get("date", ""), "date", latest)
        added = add_reply(ledger, id, NoteKind(kind), day, form.get("mark", ""), by)
    except FieldError as error:
        return _fault_page(request, ledger, error)
    case = queries.find_case(ledger, id)
    if added:
        return _case_page(request, case, "The reply is recorded.")
    if case.events[-1].kind == kind:
        return _case_page(request, case, "That reply was recorded already, so nothing was added.")
    return _case_page(request, case, cautions=[_MOVED_ON])
