"""An operator's routes."""

from collections.abc import Callable

from fastapi import FastAPI, Request, Response
from prometheus_client import CONTENT_TYPE_LATEST
from starlette.exceptions import HTTPException

from ...data import InputError
from ..service.answers import Reply, refusal
from ..service.http import posted, response, unknown_route
from .documents import health_of, nomination_of, override_of, plan_of
from .gateway import Gateway
from .guard import Guard
from .override_requests import take_override
from .page import page_of


def create_operator_app(gateway: Gateway, token: str | None, *, is_local: bool) -> FastAPI:
    operator = gateway.operator
    unknown = unknown_route(
        "Use POST /step, /series or /override, DELETE /override, or GET /, /plan, /override, "
        "/nomination, /health or /metrics."
    )
    service = FastAPI(openapi_url=None, exception_handlers={HTTPException: unknown})
    service.add_middleware(Guard, token=token, is_local=is_local)

    def text(media_type: str, write: Callable[[], str]) -> Response:
        status, document = gateway.reply("read", lambda: (200, {"text": write()}))
        if status == 200:
            return Response(document["text"], media_type=media_type)
        return response((status, document))

    def planned() -> Reply:
        if (view := operator.view()).plan is None:
            return refusal(404, InputError("a replay has no plan yet", "Send its first step."))
        return 200, plan_of(view)

    def nominated() -> Reply:
        if not (view := operator.view()).site.program.nominated:
            remedy = "Add `grid.nomination` or `grid.services` to the case."
            return refusal(404, InputError("the case promises nothing", remedy))
        return 200, nomination_of(view)

    @service.post("/step")
    async def step(request: Request) -> Response:
        return await posted(request, gateway.step)

    @service.post("/series")
    async def series(request: Request) -> Response:
        return await posted(request, lambda content: gateway.series(content, request.url.query))

    @service.post("/override")
    async def set_override(request: Request) -> Response:
        return await posted(request, lambda content: take_override(gateway, content))

    @service.delete("/override")
    def end_override() -> Response:
        return response(take_override(gateway, b"{}"))

    @service.get("/override")
    def override() -> Response:
        return response(gateway.reply("read", lambda: (200, override_of(operator.view()))))

    @service.get("/plan")
    def plan() -> Response:
        return response(gateway.reply("read", planned))

    @service.get("/nomination")
    def nomination() -> Response:
        return response(gateway.reply("read", nominated))

    @service.get("/health")
    def health() -> Response:
        return response(gateway.reply("read", lambda: (200, health_of(operator.view()))))

    @service.get("/metrics")
    def metrics() -> Response:
        return text(CONTENT_TYPE_LATEST, gateway.metrics.text)

    @service.get("/")
    def page() -> Response:
        return text("text/html", lambda: page_of(operator))

    return service
