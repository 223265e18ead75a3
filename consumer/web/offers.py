"""Answering requests for offers within a deadline.

A thread of its own takes the waiting requests through the pipeline, as one batch:

1. Plan and store the offers. From here on a request gets its stored offer, even at the deadline.
2. Replace the offers of requests that were given a fallback meanwhile. Otherwise a purchase from
   the fallback could be credited to an offer that nobody saw.
3. Confirm the delivery, and only then answer. Otherwise a crash could leave an offer that was
   shown and never learned from. If Redis fails here, steps 2 and 3 are repeated when it is back.
"""

import asyncio
import logging
import threading
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from queue import Empty, SimpleQueue
from typing import Self

from consumer.clock import now_ms
from consumer.errors import TierflowError
from consumer.pipeline.arrivals import Answer
from consumer.pipeline.core import REDIS_FAILURES, SharedPipeline
from consumer.pipeline.expiry import cohort_at
from consumer.settings.fields import Settings
from consumer.storage.offers import CohortSealed
from consumer.storage.records import Plan, digests_of
from consumer.telemetry.metrics import Metrics
from schemas.codec import encode_offer
from schemas.events import Arrival
from schemas.refusal import Refusal

log = logging.getLogger("tierflow")

_MOST_PER_BATCH = 256
_IDLE_SECONDS = 0.1
_JOIN_SECONDS = 3


@dataclass(eq=False)
class _Request:
    """At most one of `result` and `fallback` is ever set. Setting `done` ends the caller's wait."""

    arrival: Arrival
    time: int
    done: asyncio.Future[None]
    result: bytes | Refusal | None = None
    fallback: Plan | None = None


_Unconfirmed = tuple[Answer, dict[str, Plan], int]


class OfferService:
    """Serves while it is entered. `publish` is given the key and the JSON of each stored offer."""

    def __init__(
        self,
        pipeline: SharedPipeline,
        publish: Callable[[str, bytes], None],
        settings: Settings,
        metrics: Metrics,
    ) -> None:
        self._pipeline = pipeline
        self._publish = publish
        self._settings = settings
        self._metrics = metrics
        self._waiting: SimpleQueue[_Request] = SimpleQueue()
        self._unconfirmed: deque[_Unconfirmed] = deque()
        self._deciding = threading.Lock()
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._serve, name="offers", daemon=True)

    async def offer(self, arrival: Arrival) -> bytes:
        """An arrival's offer as JSON. Raises Refusal, or TierflowError before a model is loaded."""
        loop = asyncio.get_running_loop()
        request = _Request(arrival, now_ms(), loop.create_future())
        if self._pipeline.is_open:
            self._waiting.put(request)
            deadline = loop.call_later(self._settings.deadline, _wake, [request])
            await request.done
            deadline.cancel()
        with self._deciding:
            if isinstance(request.result, bytes):
                return request.result
            if request.result:
                raise request.result
            if self._pipeline.fallback is None:
                raise TierflowError("the server is starting, and has not loaded a model yet")
            plan = request.fallback = self._pipeline.fallback.plan(arrival, request.time / 1000)
        self._metrics.fallback_offers.inc()
        expires = cohort_at(request.time, self._settings.placement(arrival.placement))
        return encode_offer(arrival, plan.template(expires))

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stop.set()
        self._thread.join(_JOIN_SECONDS)

    def _serve(self) -> None:
        while not self._stop.is_set():
            requests = self._next_batch()
            try:
                if requests:
                    self._answer(requests)
                self._confirm()
            except REDIS_FAILURES:
                # The main loop reports the outage, and opens a new pipeline when it is over.
                pass
            except Exception:
                log.exception("planning failed, so %d requests get a fallback", len(requests))
                self._metrics.failures.labels("offers").inc()
            if requests:
                with suppress(RuntimeError):  # The event loop has closed.
                    requests[0].done.get_loop().call_soon_threadsafe(_wake, requests)

    def _next_batch(self) -> list[_Request]:
        requests: list[_Request] = []
        with suppress(Empty):
            requests.append(self._waiting.get(timeout=_IDLE_SECONDS))
            while len(requests) < _MOST_PER_BATCH:
                requests.append(self._waiting.get_nowait())
        return requests

    def _answer(self, requests: list[_Request]) -> None:
        with self._pipeline.use() as pipeline:
            if not (wanted := [(r.arrival, r.time, r) for r in requests if r.fallback is None]):
                return
            answer = pipeline.arrivals.answer(wanted)
        with self._deciding:
            for _, offer, request in answer.offers:
                request.result = None if request.fallback else offer
            for request, refusal in answer.refused:
                request.result = None if request.fallback else refusal
        for key, offer, request in answer.offers:
            if request.result:
                self._publish(key, offer)

        # Two requests in a batch may name one arrival. Its offer stands if either got it.
        replaced = {r.arrival.arrival_id: r.fallback for *_, r in answer.offers if r.fallback}
        for arrival_id in [r.arrival.arrival_id for *_, r in answer.offers if r.result]:
            replaced.pop(arrival_id, None)
        for digest in digests_of(replaced):
            answer.unconfirmed.pop(digest, None)
        self._unconfirmed.append((answer, replaced, now_ms()))

    def _confirm(self) -> None:
        while self._unconfirmed:
            answer, replaced, delivered = self._unconfirmed[0]
            with suppress(CohortSealed), self._pipeline.use() as pipeline:
                pipeline.arrivals.substitute(answer, replaced)
                pipeline.arrivals.confirm(answer, delivered)
            self._unconfirmed.popleft()


def _wake(requests: list[_Request]) -> None:
    for request in requests:
        if not request.done.done():
            request.done.set_result(None)
