"""What `serve` and `operate` share of HTTP: reading a body, and sending a reply."""

from collections.abc import Callable, Mapping
from typing import Any

from fastapi import Request
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import JSONResponse
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from ...data import InputError
from ...data.documents.text import check_size
from ...data.limits import MAX_REQUEST_BYTES
from .answers import Reply, refusal


def response(reply: Reply, headers: Mapping[str, str] | None = None) -> JSONResponse:
    status, document = reply
    return JSONResponse(document, status, {"Retry-After": "1"} if status == 429 else headers)


async def posted(request: Request, handle: Callable[[bytes], Reply]) -> JSONResponse:
    """The reply to its body, worked out in another thread."""
    try:
        content = await _limited_body(request)
    except InputError as error:
        return response(refusal(413, error))
    except ClientDisconnect:
        return response(refusal(400, InputError("the request was cut short", "Send it again.")))
    return response(await run_in_threadpool(handle, content))


def unknown_route(remedy: str) -> Callable[[Request, HTTPException], Any]:
    """A handler for the exceptions that routing raises."""

    async def handle(request: Request, error: HTTPException) -> JSONResponse:
        return response(refusal(error.status_code, InputError(error.detail, remedy)), error.headers)

    return handle


async def _limited_body(request: Request) -> bytes:
    """Counted as it arrives, since a chunked body does not state its length."""
    stated = request.headers.get("content-length", "")
    check_size(int(stated) if stated.isdecimal() else 0, MAX_REQUEST_BYTES, None)
    content = bytearray()
    async for chunk in request.stream():
        content += chunk
        check_size(len(content), MAX_REQUEST_BYTES, None)
    return bytes(content)
