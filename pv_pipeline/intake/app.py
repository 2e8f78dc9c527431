"""The HTTP service. A 200 means that the data is durable."""

import asyncio
import math
import time
from collections.abc import Awaitable, Callable
from typing import Any, Protocol

import msgspec
from fastapi import FastAPI, Request, Response
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from pv_pipeline.base import nesting, text
from pv_pipeline.base.errors import FileError, UsageError
from pv_pipeline.intake import messages, openapi
from pv_pipeline.intake.journal import Unavailable
from pv_pipeline.intake.messages import Message
from pv_pipeline.registry.keys import Keyring
from pv_pipeline.schema.telemetry import PARTS

LARGEST_BODY = 128 << 20
_CHECKED_IN_LINE = 64 << 10
_BURST_SECONDS = 2
_PHRASES = {
    200: "ok",
    400: "bad request",
    401: "unauthorized",
    413: "too large",
    429: "too many requests",
    503: "unavailable",
}


class Sink(Protocol):
    async def store(self, messages: list[Message]) -> None: ...

    def trouble(self) -> str | None:
        """Say why a post would now fail, if it would. This may block for a few seconds."""

    def close(self) -> None: ...


class Refusal(Exception):
    def __init__(self, status: int, *details: str, retry_after: int | None = None) -> None:
        self.status, self.details, self.retry_after = status, details, retry_after


class RateLimit:
    """A token bucket for each sender."""

    def __init__(self, per_second: float) -> None:
        self._rate, self._burst = per_second, max(1.0, _BURST_SECONDS * per_second)
        self._buckets: dict[str, tuple[float, float]] = {}

    def take(self, sender: str) -> None:
        now = time.monotonic()
        tokens, then = self._buckets.get(sender, (self._burst, now))
        tokens = min(self._burst, tokens + (now - then) * self._rate)
        self._buckets[sender] = (tokens - (tokens >= 1), now)
        if tokens < 1:
            raise Refusal(
                429,
                f"the limit is {self._rate:g} requests a second",
                retry_after=math.ceil((1 - tokens) / self._rate),
            )


def reply(
    status: int, details: list[str], target: str, headers: dict[str, str] | None = None, phrase: str = ""
) -> Response:
    body = {
        "status": str(status),
        "message": phrase or _PHRASES[status],
        "details": [{"message": text.printable(detail), "target": target} for detail in details],
    }
    return Response(msgspec.json.encode(body), status, headers, "application/json")


async def _read(request: Request) -> bytes:
    too_large = Refusal(413, f"the body is over the limit of {LARGEST_BODY >> 20} MB; send it in parts")
    if int(request.headers.get("content-length") or 0) > LARGEST_BODY:
        raise too_large
    body, checked = bytearray(), 0
    async for chunk in request.stream():
        body += chunk
        if len(body) > LARGEST_BODY:
            raise too_large
        if len(body) > 2 * checked:  # at doubling sizes, so that all the checks cost two passes
            checked = len(body)
            if nesting.too_deep(bytes(body)):
                raise Refusal(400, f"the body: {nesting.TOO_DEEP}")
    return bytes(body)


def create(keyring: Keyring, sink: Sink, rate: float) -> FastAPI:
    app = FastAPI(title="pv-pipeline intake", version="1", description=__doc__, redoc_url=None)
    limit, one_large_body = RateLimit(rate), asyncio.Semaphore(1)
    asked: asyncio.Future[str | None] | None = None

    async def take(request: Request, kind: str) -> list[str]:
        if not (sender := keyring.sender(request.headers.get("x-api-key", ""))):
            raise Refusal(401, "the x-api-key header is missing, wrong or revoked")
        limit.take(sender)
        body = await _read(request)
        if len(body) <= _CHECKED_IN_LINE:
            checked = messages.check(body, kind, sender)
        else:
            async with one_large_body:
                checked = await asyncio.to_thread(messages.check, body, kind, sender)
        if not checked.accepted:
            raise Refusal(400, *checked.faults or ["the body holds no sample"])
        await sink.store(checked.messages)
        return [
            f"{text.count(checked.accepted, 'sample')} accepted, {checked.rejected:,} rejected",
            *checked.faults,
        ]

    def endpoint(kind: str) -> Callable[[Request], Awaitable[Response]]:
        async def post(request: Request) -> Response:
            try:
                return reply(200, await take(request, kind), f"dataset:{kind}")
            except (Refusal, FileError, ClientDisconnect, Unavailable, UsageError) as error:
                refusal = _as_refusal(error)
            headers = {"Retry-After": str(refusal.retry_after)} if refusal.retry_after else {}
            return reply(refusal.status, list(refusal.details), f"dataset:{kind}", headers)

        return post

    for kind in PARTS:
        for path in (f"/devices/dataset/{kind}", f"/dataset/{kind}"):
            app.add_api_route(
                path,
                endpoint(kind),
                methods=["POST"],
                summary=f"Send {kind} samples",
                operation_id=path[1:].replace("/", "_"),
                openapi_extra=openapi.operation(kind, _PHRASES),
            )

    @app.get("/health", summary="Whether posts can be stored")
    async def health() -> Response:
        nonlocal asked
        if asked is None or asked.done():  # callers share one look, since they need no key
            asked = asyncio.ensure_future(asyncio.to_thread(sink.trouble))
        cause = await asyncio.shield(asked)
        return reply(503, [cause], "health") if cause else reply(200, [], "health")

    @app.exception_handler(HTTPException)
    async def in_the_same_shape(_: Request, error: Any) -> Response:
        return reply(error.status_code, [error.detail], "request", error.headers, error.detail.lower())

    return app


def _as_refusal(error: Exception) -> Refusal:
    if isinstance(error, Refusal):
        return error
    if isinstance(error, Unavailable | UsageError):
        cause = str(error) if isinstance(error, Unavailable) else "the keys cannot be read"
        return Refusal(503, f"{cause}; send it again later", retry_after=60)
    return Refusal(400, f"the body: {error or 'it was cut off'}")
