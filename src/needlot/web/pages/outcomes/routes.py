"""From a file of outcomes to the effect report. The file comes with each request, and nothing of it is kept."""

import re
from collections.abc import Callable, Iterable
from typing import Any

from fastapi import Request
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import JSONResponse, Response

from needlot.analysis.analyze import analyze
from needlot.errors import FieldError, NeedlotError, StorageError
from needlot.lottery.ledger import Ledger
from needlot.lottery.monitoring.export import read_record
from needlot.names import fold
from needlot.options import reading, spelled
from needlot.report.common.page import environment
from needlot.report.effect.document import effect_report
from needlot.report.effect.first_page import Sheet
from needlot.tables import File
from needlot.tables.limits import MAX_GROUPS
from needlot.web.http.access import Served, router_for
from needlot.web.http.limits import MAX_UPLOAD, too_large
from needlot.web.http.rendering import page
from needlot.web.pages.explorer.uploads import Upload
from needlot.web.pages.outcomes.controls import CONTROLS, Choices, as_label
from needlot.words import PRACTICE

router = router_for("analyst", include_in_schema=False)
ROUTERS = [router]
Step = Callable[[Ledger, Upload, Choices], dict[str, Any]]
_MEASURES = [("count", "The number of events"), ("time", "The time to the first event")]


@router.get("/outcomes")
def outcomes(request: Request, ledger: Served) -> Response:
    limit = {"bytes": MAX_UPLOAD, "message": too_large(MAX_UPLOAD)}
    terms = ledger.journal.version
    return page(request, "outcomes.html", controls=CONTROLS, reading=reading.ALL, terms=terms, limit=limit)


@router.post("/outcomes/columns")
async def columns(request: Request, ledger: Served) -> Response:
    return await run_in_threadpool(_run, _lists, request, ledger, await request.body())


@router.post("/outcomes/effect")
async def effect(request: Request, ledger: Served) -> Response:
    return await run_in_threadpool(_run, _effect, request, ledger, await request.body())


def _run(step: Step, request: Request, ledger: Ledger, content: bytes) -> Response:
    """The body is the file, and a header holds the controls. A refusal is an answer, which names its controls."""
    is_list = ledger.journal.version.order is not None
    choices = Choices(
        request.headers.get("needlot-choices", ""), is_list, request.app.state.agency.name or None
    )
    try:
        return JSONResponse(
            step(ledger, Upload(content, File(choices.file_name, **choices.reading)), choices)
        )
    except StorageError:
        raise
    except NeedlotError as error:
        text = error.message
        if isinstance(error, FieldError) and error.row:
            text = f"Row {error.row}, column \u201c{error.field}\u201d: " + error.rule
        named = [CONTROLS[name].id for name in error.options if name in CONTROLS]
        return JSONResponse({"error": spelled(text, as_label), "controls": named})


def _lists(ledger: Ledger, upload: Upload, _: Choices) -> dict[str, Any]:
    """Each list's values and words, and the column that is likely meant, where there is just one."""
    record, names = read_record(ledger.journal.store), upload.columns
    recorded, registered = record.inputs, record.versions[-1].outcome
    groups = [column.name for column in recorded if column.n_unique() <= MAX_GROUPS]
    sums = [(f"sum:{name}", f"The total of {name}") for name in names]
    return {
        "rows": len(upload.table),
        "one": dict.fromkeys(("id", "outcome", "date", "received"), _listed(names))
        | {"measure": _MEASURES + sums},
        "likely": {
            "id": _only(names, "id") or _only(names, r"(.*[\W_])?id"),
            "outcome": registered and _only(names, re.escape(fold(registered))),
            "date": _only(names, r"(.*[\W_])?date([\W_].*)?"),
        },
        "several": {
            "outcomes": {
                "also": _listed(names),
                "covariates": _listed([*recorded.columns, *names]),
                "by": _listed([*groups, *upload.groups]),
            },
            # An event's own columns describe no person, and come after the draw.
            "events": {
                "also": [("any", "Whether there was any event"), _MEASURES[0], *sums],
                "covariates": _listed(recorded.columns),
                "by": _listed(groups),
            },
        },
    }


def _listed(names: Iterable[str]) -> list[tuple[str, str]]:
    return [(name, name) for name in dict.fromkeys(names)]


def _only(names: list[str], pattern: str) -> str | None:
    found = [
        name for name in names if any(re.fullmatch(pattern, form) for form in (fold(name), name.lower()))
    ]
    return found[0] if len(found) == 1 else None


def _effect(ledger: Ledger, upload: Upload, choices: Choices) -> dict[str, Any]:
    """The report comes with the headline, so that the two agree even if the ledger then moves on."""
    given: dict[str, Any] = {choices.table.name: upload.table, **choices.analysis}
    analysis, file = analyze(ledger, **given), ledger.journal.store.file
    sheet = Sheet(analysis, choices.report.get("better"))
    found = (
        environment("needlot.web")
        .get_template("outcomes_found.html")
        .render(
            sheet=sheet,
            not_real=sheet.not_real(),
            cautions=[spelled(text, as_label) for text in analysis.warnings if text != PRACTICE],
            command=choices.command(file.name if file else "LEDGER"),
            has_file=bool(file),
        )
    )
    return {"page": found, "report": effect_report(analysis, **choices.report)}
