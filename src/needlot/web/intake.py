"""The pages of a served ledger: a caseworker's intake, and the status."""

from fastapi import Request
from fastapi.responses import Response

from needlot.errors import FieldError, LookalikeError
from needlot.lottery.ledger import Ledger
from needlot.lottery.results import Answer
from needlot.lottery.screening import groups_used, notes_on
from needlot.report import notice
from needlot.tables.cells import cell_text
from needlot.web.access import Actor, Served, router_for
from needlot.web.arrivals import HOUSEHOLD, ID, Arrivals, inputs_of, questions_of
from needlot.web.pages import FormWithBlanks, page
from needlot.web.refusals import without_value
from needlot.web.schemas import Person

caseworker = router_for("intake", "manager", include_in_schema=False)
ROUTERS = [caseworker]
_LABELS = {ID: "Person's id", "id": "Recorded id", HOUSEHOLD: "Household id"}


def _arrival(ledger: Ledger, form: dict[str, str]) -> Arrivals:
    asked = {question.name for question in questions_of(ledger.journal.version)}
    typed = {name.removeprefix("input:"): text for name, text in form.items() if name.startswith("input:")}
    # Not validated here: the ledger's own checks speak better to a caseworker.
    person = Person.model_construct(
        id=form.get("id", ""),
        household=form.get("household"),
        distinct=[field for field in ("id", "household") if form.get(f"distinct-{field}")],
        # Only a scorecard's question may be left blank.
        inputs={name: text for name, text in typed.items() if text or name in asked},
    )
    return Arrivals(ledger, [person])


def _entry_page(request: Request, ledger: Ledger, form: dict[str, str], error: str | None = None) -> Response:
    version = ledger.journal.version
    questions = {question.name: question for question in questions_of(version)}
    return page(
        request, "intake.html", inputs=inputs_of(version), questions=questions, form=form, error=error
    )


def _fault_page(request: Request, ledger: Ledger, error: FieldError) -> Response:
    """An empty form, since an error page holds nobody's values. The page's script keeps what was typed."""
    text = f"{_LABELS.get(error.field, error.field)}: {without_value(error)}"
    return _entry_page(request, ledger, {}, error=text)


def _answer_page(request: Request, answer: Answer) -> Response:
    ledger = request.app.state.ledger
    order = ledger.journal.version.order
    return page(
        request,
        "answer.html",
        answer=answer,
        day=notice.day(answer),
        is_list=bool(order),
        verdict=notice.verdict(answer),
        notice=notice.explanation(answer, groups_used(ledger.journal, answer), order),
        next_step=notice.next_step(answer, order),
        notes=notes_on(ledger.journal, answer),
    )


@caseworker.get("/intake")
def entry(request: Request, ledger: Served) -> Response:
    return _entry_page(request, ledger, {})


@caseworker.post("/intake")
def change(request: Request, ledger: Served, form: FormWithBlanks) -> Response:
    return _entry_page(request, ledger, form)


@caseworker.post("/intake/check")
def check(request: Request, ledger: Served, form: FormWithBlanks) -> Response:
    try:
        found = _arrival(ledger, form).screen()
    except LookalikeError as error:
        field = "id" if error.field == ID else "household"
        return page(request, "lookalike.html", form=form, field=field, recorded=error.other)
    except FieldError as error:
        return _fault_page(request, ledger, error)
    if found.answer and not found.brings_a_draw:
        return _answer_page(request, found.answer)
    return page(
        request,
        "confirm.html",
        form=form,
        found=found,
        is_list=bool(ledger.journal.version.order),
        inputs={name: cell_text(value) for name, value in found.inputs.items()},
    )


@caseworker.post("/intake/draw")
def draw(request: Request, ledger: Served, form: FormWithBlanks, by: Actor) -> Response:
    try:
        return _answer_page(request, _arrival(ledger, form).assign([by]).answers[0])
    except FieldError as error:
        return _fault_page(request, ledger, error)


@caseworker.post("/intake/look-up")
def look_up(request: Request, ledger: Served, form: FormWithBlanks) -> Response:
    try:
        return _answer_page(request, ledger.lookup(form.get("id", "")))
    except FieldError as error:
        return _fault_page(request, ledger, error)
