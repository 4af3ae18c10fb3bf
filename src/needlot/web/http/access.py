"""Authentication and roles. The API takes a bearer token, and pages take a session cookie made from one."""

import hmac
import logging
import time
from collections.abc import Callable, Coroutine, Sequence
from typing import Annotated, Any

from fastapi import APIRouter, Depends, Request
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import RedirectResponse, Response
from fastapi.routing import APIRoute

from needlot.errors import StorageError
from needlot.lottery.credentials import sessions
from needlot.lottery.credentials.tokens import Holder, Tokens
from needlot.lottery.ledger import Ledger
from needlot.web.http.errors import Refusal, is_api
from needlot.web.http.rendering import Form, home_of, page

SESSION_SECONDS = 12 * 3600
_NO_TOKEN = "The token is missing, mistyped or revoked. Ask whoever runs the service for one."
_SIGN_OUT_NOT_RECORDED = (
    "This browser is signed out, but the ledger could not record it, so a copy of your session would still work "
    f"for up to {SESSION_SECONDS // 3600} hours. Tell whoever runs the service: its log gives the cause."
)


def wrong_role(what: str, roles: Sequence[str], holder: Holder) -> Refusal:
    message = f"{what} needs a token with the role {' or '.join(roles)}. This one has the role {holder.role}."
    return Refusal(403, message, "Authorization")


def router_for(*roles: str, without_ledger: bool = False, **options: Any) -> APIRouter:
    """Return a router that only these roles may use. The role is checked before the body is read.

    With `without_ledger`, its routes have no time limit, and are open to all if no ledger is served.
    """

    class GuardedRoute(APIRoute):
        def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
            handle = super().get_route_handler()

            async def guarded(request: Request) -> Response:
                if request.app.state.ledger is not None:
                    holder = request.state.holder = await authenticate(request)
                    if holder is None:
                        return _ask_to_sign_in(request)
                    if holder.role not in roles:
                        raise wrong_role("That", roles, holder)
                elif not without_ledger:
                    raise Refusal(404, "This service has no ledger. Start it with: needlot serve LEDGER")
                if without_ledger:
                    request.state.timer.reschedule(None)
                return await handle(request)

            return guarded

    return APIRouter(route_class=GuardedRoute, **options)


def _ask_to_sign_in(request: Request) -> Response:
    if is_api(request):
        raise Refusal(401, f"{_NO_TOKEN} Send it as: Bearer TOKEN", "Authorization")
    if request.method == "GET" and "text/html" in request.headers.get("accept", ""):
        return RedirectResponse("/sign-in", 303)
    raise Refusal(401, "You are signed out, and nothing was recorded. Sign in again.")


async def authenticate(request: Request) -> Holder | None:
    """Return who sent the request. Nothing is cached, so that revoking a token takes effect at once."""
    ledger, lookups = request.app.state.ledger, request.app.state.token_lookups
    scheme, _, token = request.headers.get("authorization", "").partition(" ")
    if scheme.lower() == "bearer":
        return await lookups.run(Tokens.holder, token.strip())
    if is_api(request) or not (cookie := _read_cookie(request, ledger)):
        return None
    name, session = cookie
    is_live = await run_in_threadpool(sessions.is_live, ledger, session)
    return await lookups.run(Tokens.named, name) if is_live else None


def _read_cookie(request: Request, ledger: Ledger) -> tuple[str, str] | None:
    """Return the token's name and the session's id, if the cookie's signature is valid and it has not expired."""
    claim, _, signature = request.cookies.get(_cookie_name(ledger), "").rpartition(".")
    if not hmac.compare_digest(signature.encode(), _signature(ledger, claim).encode()):
        return None
    name, ends, session = claim.split(".")
    return (bytes.fromhex(name).decode(), session) if time.time() < int(ends) else None


def _cookie_name(ledger: Ledger) -> str:
    # Browsers share cookies among ports, and a practice ledger is often served beside the real one.
    return f"needlot_{ledger.key_fingerprint[:12]}"


def _signature(ledger: Ledger, claim: str) -> str:
    return sessions.sign(ledger, f"session-v2:{claim}")


async def _ledger(request: Request) -> Ledger:
    return request.app.state.ledger


async def actor(request: Request) -> str:
    return f"token:{request.state.holder.name}"


ServedLedger = Annotated[Ledger, Depends(_ledger)]
Actor = Annotated[str, Depends(actor)]
sign_in_router = APIRouter(include_in_schema=False)


@sign_in_router.get("/sign-in")
def sign_in_page(request: Request) -> Response:
    return page(request, "sign_in.html", error=None)


@sign_in_router.post("/sign-in")
def sign_in(request: Request, form: Form, ledger: ServedLedger) -> Response:
    holder = ledger.tokens.holder(form.get("token", "").strip())
    if holder is None:
        return page(request, "sign_in.html", 401, error=_NO_TOKEN)
    session = sessions.new_session(ledger)
    claim = f"{holder.name.encode().hex()}.{int(time.time()) + SESSION_SECONDS}.{session}"
    response = RedirectResponse(home_of(holder.role), 303)
    over_tls = request.url.scheme == "https" or request.headers.get("origin", "").startswith("https:")
    response.set_cookie(
        _cookie_name(ledger),
        f"{claim}.{_signature(ledger, claim)}",
        httponly=True,
        samesite="strict",
        secure=over_tls,
    )
    return response


@sign_in_router.post("/sign-out")
def sign_out(request: Request, ledger: ServedLedger) -> Response:
    response: Response = RedirectResponse("/sign-in", 303)
    try:
        if cookie := _read_cookie(request, ledger):
            _, session = cookie
            sessions.end_session(ledger, session)
    except StorageError as error:
        logging.getLogger("needlot").error("%s", error)
        response = page(request, "refused.html", 503, error=_SIGN_OUT_NOT_RECORDED)
    response.delete_cookie(_cookie_name(ledger), httponly=True, samesite="strict")
    return response
