"""The explorer: move the limits, and see the design follow."""

from collections.abc import Callable
from typing import Any
from urllib.parse import parse_qsl

from fastapi import Request
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import JSONResponse, Response

from needlot.data import CREDIT, DEMO_NAME, demo_cohort
from needlot.design.results import Design
from needlot.errors import FieldError, InfeasibleError, NeedlotError
from needlot.options import spelled
from needlot.report.command import design_command
from needlot.report.decision import decision_report
from needlot.report.design_charts import chance_chart, frontier_chart
from needlot.tables import File
from needlot.web.access import router_for
from needlot.web.controls import CONTROLS, Controls, as_label
from needlot.web.limits import MAX_UPLOAD, too_large
from needlot.web.pages import download, page
from needlot.web.uploads import Upload, Uploads

router = router_for("analyst", without_ledger=True, include_in_schema=False)
ROUTERS = [router]
Step = Callable[[Request, Upload, Controls], Response]


@router.get("/explore")
def explorer(request: Request) -> Response:
    limit = {"bytes": MAX_UPLOAD, "message": too_large(MAX_UPLOAD)}
    return page(request, "explore.html", controls=CONTROLS, limit=limit, credit=CREDIT, demo_name=DEMO_NAME)


def _step(name: str) -> Callable[[Step], Step]:
    """A route that works on a cohort. The body is the file, if it is sent; a header holds the controls.

    204 asks for the file again, which lets any worker answer and lets old uploads be forgotten.
    """

    def register(step: Step) -> Step:
        @router.post(f"/explore/{name}")
        async def route(request: Request) -> Response:
            return await run_in_threadpool(_run, step, request, await request.body())

        return step

    return register


def _run(step: Step, request: Request, content: bytes) -> Response:
    controls = Controls(dict(parse_qsl(request.headers.get("needlot-choices", ""), keep_blank_values=True)))
    uploads: Uploads = request.app.state.uploads
    handle, name = request.headers.get("needlot-cohort", ""), controls.typed.get("file")
    try:
        file = File(name or DEMO_NAME, **controls.reading)
        if name and handle and not content:
            if (upload := uploads.find(handle, file)) is None:
                return Response(status_code=204)
        else:
            handle, upload = uploads.add(content if name else demo_cohort().read_bytes(), file)
        with upload.turn:
            response = step(request, upload, controls)
    except NeedlotError as error:
        response = _explained(request, error)
    response.headers["Needlot-Cohort"] = handle
    return response


def _explained(request: Request, error: NeedlotError, **drawn: Any) -> Response:
    text = error.message
    if isinstance(error, FieldError):
        text = (
            f"Row {error.row}, column \u201c{error.field}\u201d: " + error.rule if error.row else error.rule
        )
    response = page(request, "impossible.html", error=spelled(text, as_label), charts=drawn)
    response.headers["Needlot-Explained"] = "yes"
    return response


def _solve(upload: Upload, controls: Controls) -> Design:
    return upload.problem(controls.options).solve(controls.targeting)


def _command(upload: Upload, controls: Controls) -> str:
    return design_command(controls.options, upload.file, controls.targeting)


@_step("columns")
def columns(_: Request, upload: Upload, __: Controls) -> Response:
    lists = {"columns": upload.columns, "groups": upload.groups}
    return JSONResponse(lists | {"score": upload.likely_score, "rows": len(upload.table)})


@_step("design")
def design(request: Request, upload: Upload, controls: Controls) -> Response:
    try:
        chosen = _solve(upload, controls)
    except InfeasibleError as error:
        if "targeting" not in error.limits:
            raise
        line = upload.line(controls.options)
        return _explained(request, error, frontier=frontier_chart(line))
    summary = chosen.summary().spelled(as_label)
    return page(
        request,
        "design.html",
        lead=[part for part in summary.parts if isinstance(part, str)],
        grids=[part for part in summary.parts if not isinstance(part, str)],
        cautions=summary.warnings,
        frontier=frontier_chart(upload.line(controls.options), chosen),
        curve=chance_chart(chosen),
        command=_command(upload, controls),
    )


@_step("policy.json")
def policy(_: Request, upload: Upload, controls: Controls) -> Response:
    return download(_solve(upload, controls).policy.to_json(), "policy.json", "application/json")


@_step("report.html")
def report(_: Request, upload: Upload, controls: Controls) -> Response:
    return download(decision_report(_solve(upload, controls)), "report.html", "text/html")


@_step("command.txt")
def command(_: Request, upload: Upload, controls: Controls) -> Response:
    return download(_command(upload, controls) + "\n", "command.txt", "text/plain")
