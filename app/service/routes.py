"""The routes of the service. Nothing is kept between requests."""

import hmac
import re
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

from fastapi import FastAPI, Request
from fastapi.responses import HTMLResponse, JSONResponse
from starlette.exceptions import HTTPException

from ...data import InputError
from ...data.limits import MAX_REQUEST_BYTES
from ...models import SolverError
from ...operation.control.live import STEP_TIME_LIMIT_S
from ..exchange import StepRequest, answer, parse_request
from .answers import Answer, Health, Refusal, Reply, no_dispatch, refusal
from .http import posted, response, unknown_route
from .reloading import PolicyWatcher

API_PAGE = Path(__file__).parents[1] / "templates" / "api.html"
_REFUSALS = {
    400: "The body is not JSON.",
    401: "The bearer token is missing or wrong.",
    413: f"The body is larger than {MAX_REQUEST_BYTES:,} bytes.",
    422: "A name, value or time cannot be used.",
    503: "Neither the solver nor its fallback found a dispatch.",
}


def create_app(
    case: Path | str,
    policy: Path | str,
    *,
    history: Path | str | None = None,
    token: str | None = None,
    time_limit_s: float = STEP_TIME_LIMIT_S,
) -> FastAPI:
    """The service for a case file and a policy file, for any ASGI server.

    With a `token`, /step and /health need it as a bearer token.
    """
    check_token(token)
    watcher = PolicyWatcher(case, Path(policy), history, time_limit_s)
    service = FastAPI(
        title="microdispatch",
        version=version("microdispatch"),
        summary="Setpoints for one period at a time. Nothing is kept between calls.",
        docs_url=None,  # FastAPI's own pages load scripts from the internet
        redoc_url=None,
        exception_handlers={
            HTTPException: unknown_route("Use POST /step, GET /health or GET /docs.")
        },
    )
    secured: dict[str, Any] = {"security": [{"bearer": []}]} if token else {}
    body = {"content": {"application/json": {"schema": StepRequest.model_json_schema()}}}

    @service.post(
        "/step",
        operation_id="step",
        response_model=Answer,
        responses=_described(*_REFUSALS),
        openapi_extra={"requestBody": {"required": True, **body}, **secured},
    )
    async def step(request: Request) -> JSONResponse:
        """Dispatch one period, given its measured values and the state before it."""
        return _unauthorised(request, token) or await posted(request, partial(_step, watcher))

    @service.get(
        "/health",
        operation_id="health",
        response_model=Health,
        responses=_described(401),
        openapi_extra=secured,
    )
    def health(request: Request) -> Health | JSONResponse:
        """Say which policy is in service, and for what horizon."""
        return _unauthorised(request, token) or Health.of(watcher.current())

    @service.get("/docs", include_in_schema=False)
    def page() -> HTMLResponse:
        return HTMLResponse(API_PAGE.read_text(encoding="utf-8"))

    if token:
        schemes = {"bearer": {"type": "http", "scheme": "bearer"}}
        service.openapi()["components"]["securitySchemes"] = schemes
    return service


def check_token(token: str | None) -> None:
    if token is not None and not re.fullmatch("[!-~]+", token):
        raise InputError("the token is empty or cannot be sent", "Use ASCII without spaces.")


def _step(watcher: PolicyWatcher, content: bytes) -> Reply:
    try:
        document = parse_request(content)
    except InputError as error:
        return refusal(400, error)
    in_service = watcher.current()
    try:
        result = answer(in_service.controller, document)
    except InputError as error:
        # A time outside the horizon may be so only because the new policy was refused.
        error.remedy = " ".join([error.remedy, *in_service.warnings])
        return refusal(422, error)
    except SolverError as error:
        return no_dispatch(error)
    return 200, vars(result) | {"warnings": [*in_service.warnings, *result.warnings]}


def _unauthorised(request: Request, token: str | None) -> JSONResponse | None:
    if token is None:
        return None
    scheme, _, given = request.headers.get("authorization", "").partition(" ")
    if hmac.compare_digest(given.strip().encode(), token.encode()) and scheme.lower() == "bearer":
        return None
    remedy = "Send the header `Authorization: Bearer TOKEN`."
    error = InputError("the token is missing or wrong", remedy, place="Authorization")
    return response(refusal(401, error), {"WWW-Authenticate": "Bearer"})


def _described(*statuses: int) -> dict[int | str, dict[str, Any]]:
    return {status: {"model": Refusal, "description": _REFUSALS[status]} for status in statuses}
