"""Turn any exception into a JSON or HTML response. It names the field, and never repeats a person's value."""

import json

from fastapi import Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import Response
from starlette.exceptions import HTTPException

from needlot.errors import FieldError, LookalikeError, StorageError, UnknownPersonError
from needlot.options.message import as_field, spelled
from needlot.web.http.rendering import page

_ERROR_CODES = {
    400: "bad_request",
    401: "unauthorized",
    403: "forbidden",
    404: "not_found",
    405: "method_not_allowed",
    409: "lookalike_id",
    413: "too_large",
    422: "invalid",
    500: "server_error",
    503: "unavailable",
}
_MESSAGES = {
    400: "The body could not be read. Send JSON in UTF-8.",
    404: "Nothing is at this address. Check it.",
    405: "This address does not take that method.",
}
_UNAVAILABLE = (
    "The ledger could not be used, and nothing is half recorded. Try again: anyone already recorded gets the same "
    "answer. If it goes on, the service's log gives the cause."
)


class Refusal(HTTPException):
    """An HTTP error whose message is written for the user."""

    def __init__(self, status: int, message: str, field: str | None = None) -> None:
        super().__init__(status, message, {"WWW-Authenticate": "Bearer"} if status == 401 else None)
        self.field = field


def is_api(request: Request) -> bool:
    return request.scope["path"].startswith(("/api/", "/openapi.json"))


def _as_refusal(error: Exception) -> Refusal:
    if isinstance(error, Refusal):
        return error
    if isinstance(error, HTTPException):
        refusal = Refusal(error.status_code, _MESSAGES.get(error.status_code, error.detail))
        refusal.headers = error.headers
        return refusal
    if isinstance(error, RequestValidationError):
        first = error.errors()[0]
        path = "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in first["loc"][1:])
        if first["type"] == "json_invalid" or not path:
            return Refusal(422, "Send one JSON object, with Content-Type: application/json.", "body")
        return Refusal(422, first["msg"].removeprefix("Value error, ").rstrip(".") + ".", path[1:200])
    if isinstance(error, StorageError):
        return Refusal(503, _UNAVAILABLE)
    if isinstance(error, FieldError):
        status = {LookalikeError: 409, UnknownPersonError: 404}.get(type(error), 422)
        return Refusal(status, spelled(error.rule, as_field), error.field)
    return Refusal(500, "The service failed. It is safe to try again: nobody is ever drawn twice.")


def error_response(request: Request, error: Exception) -> Response:
    refusal = _as_refusal(error)
    status = refusal.status_code
    if is_api(request):
        body = {"error": _ERROR_CODES[status], "message": refusal.detail, "field": refusal.field}
        return Response(json.dumps(body), status, refusal.headers, "application/json")
    response = page(request, "refused.html", status, error=refusal.detail)
    response.headers.update(refusal.headers or {})
    return response
