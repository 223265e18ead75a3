"""The routes under /v1/: offers, choices and products."""

import asyncio
import hmac
import time
import uuid
from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress

import msgspec
from starlette.concurrency import run_in_threadpool
from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response
from starlette.routing import Route

from consumer.errors import TierflowError
from consumer.kafka.background import BackgroundProducer
from consumer.settings.checks import no_native_topic
from consumer.settings.fields import Settings
from consumer.telemetry.metrics import Metrics
from consumer.web.offers import OfferService
from consumer.web.requests import (
    PRODUCTS_BYTES,
    Rejected,
    read_arrival,
    read_choice,
    read_products,
)
from schemas import limits
from schemas.refusal import Refusal
from schemas.sources import Kind

_BODY_SECONDS = 10
_KAFKA_SECONDS = 5

_Handler = Callable[[bytes], Awaitable[tuple[int, bytes]]]


class Api:
    """Checks each request's key and size, and turns every failure into a JSON error."""

    def __init__(
        self,
        offers: OfferService,
        producer: BackgroundProducer,
        settings: Settings,
        metrics: Metrics,
    ) -> None:
        self._offers = offers
        self._producer = producer
        self._settings = settings
        self._metrics = metrics

    def routes(self) -> list[Route]:
        return [
            self._route("/v1/offers", self._offer, limits.RECORD_BYTES),
            self._route("/v1/choices", self._choice, limits.RECORD_BYTES),
            self._route("/v1/products", self._products, PRODUCTS_BYTES),
        ]

    async def _offer(self, body: bytes) -> tuple[int, bytes]:
        return 200, await self._offers.offer(read_arrival(body, lambda: uuid.uuid4().hex))

    async def _choice(self, body: bytes) -> tuple[int, bytes]:
        return await self._publish("choice", [read_choice(body)])

    async def _products(self, body: bytes) -> tuple[int, bytes]:
        return await self._publish("product", await run_in_threadpool(read_products, body))

    async def _publish(self, kind: Kind, records: Sequence[tuple[str, bytes]]) -> tuple[int, bytes]:
        """Write each key and value, and wait until Kafka holds them all."""
        if (topic := self._settings.native_topic(kind)) is None:
            raise Rejected(409, no_native_topic(kind))
        loop, results = asyncio.get_running_loop(), asyncio.Queue[str | None]()

        def done(error: str | None) -> None:
            with suppress(RuntimeError):  # The event loop has closed.
                loop.call_soon_threadsafe(results.put_nowait, error)

        for key, value in records:
            self._producer.send(topic, key, value, done)
        error = None
        try:
            for _ in records:
                async with asyncio.timeout(_KAFKA_SECONDS):
                    if error := await results.get():
                        break
        except TimeoutError:
            error = f"no acknowledgement within {_KAFKA_SECONDS} s"
        if error:
            raise TierflowError(f"Kafka: {error}; it is safe to send the request again")
        return 202, msgspec.json.encode({"accepted": len(records)})

    def _route(self, path: str, handle: _Handler, most_bytes: int) -> Route:
        timer = self._metrics.request_seconds.labels(path)

        async def endpoint(request: Request) -> Response:
            started = time.perf_counter()
            try:
                self._authorise(request)
                status, body = await handle(await _read_body(request, most_bytes))
                response = Response(body, status, media_type="application/json")
            except Rejected as rejected:
                response = rejected.response()
            except Refusal as refusal:
                response = Rejected.of(refusal).response()
            except TierflowError as error:
                response = Rejected(503, str(error)).response()
            self._metrics.http_requests.labels(path, response.status_code).inc()
            timer.observe(time.perf_counter() - started)
            return response

        return Route(path, endpoint, methods=["POST"])

    def _authorise(self, request: Request) -> None:
        origin = request.headers.get("origin")
        if key := self._settings.api_key:
            scheme, _, given = request.headers.get("authorization", "").partition(" ")
            matches = hmac.compare_digest(given.strip().encode(), key.encode())
            if scheme.lower() != "bearer" or not matches:
                raise Rejected(401, "send the header Authorization: Bearer KEY", "Authorization")
        # Without a key, any page in a user's browser could otherwise post to a local server.
        elif origin is not None and origin.partition("://")[2] != request.headers.get("host"):
            raise Rejected(403, "requests from other sites need an api_key to be set", "Origin")


async def _read_body(request: Request, most_bytes: int) -> bytes:
    body = bytearray()
    try:
        async with asyncio.timeout(_BODY_SECONDS):
            async for chunk in request.stream():
                body += chunk
                if len(body) > most_bytes:
                    raise Rejected(413, f"the body is over {most_bytes:,} bytes")
    except (TimeoutError, ClientDisconnect):
        raise Rejected(408, f"the body did not arrive within {_BODY_SECONDS} s") from None
    return bytes(body)
