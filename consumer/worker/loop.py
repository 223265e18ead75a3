"""The worker's main loop: read a batch, see it through, checkpoint."""

import logging
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import partial

from consumer.planning.mirror import StateChanged
from consumer.state.meta import Meta, durability_warnings, ensure_meta
from consumer.state.offers import CohortSealed
from consumer.state.store import RedisRefusedLogin, RedisUnavailable
from consumer.stream.clients import KafkaUnavailable
from consumer.stream.intake import Intake
from consumer.stream.topics import ensure_topics
from consumer.upkeep.crew import Crew
from consumer.upkeep.products import wait_for_products
from consumer.worker.batch import Batch
from consumer.worker.desk import Desk
from consumer.worker.outbox import Abandoned, Outbox
from consumer.worker.shared import Shared
from schemas.sources import reader

log = logging.getLogger("tierflow")

_JOB = "stream"
_FIRST_PAUSE, _LONGEST_PAUSE = 0.02, 1.0


class Worker:
    def __init__(self, shared: Shared, stop: threading.Event) -> None:
        self._shared = shared
        self._stop = stop
        self._readers = {t: reader(s) for t, s in shared.settings.stream_sources().items()}
        self._outbox = Outbox(shared, _JOB, stop)
        self._intake = Intake(shared.settings, shared.metrics.offsets_lost.inc)
        self._meta: Meta | None = None
        self._desk: Desk | None = None
        shared.health.wait("start", "starting")

    def run(self) -> None:
        """Work until told to stop. A server that is away is waited for; other trouble raises."""
        with ExitStack() as stack:
            stack.callback(self._outbox.publisher.close)
            stack.callback(self._intake.close)
            with suppress(Abandoned):
                self._insist(self._check_redis)
                self._insist(partial(ensure_topics, self._shared.settings))
            if self._stop.is_set():
                return
            crew = stack.enter_context(Crew(self._shared, self._intake))
            self._refresh()
            self._intake.subscribe()
            while not self._stop.is_set():
                self._turn()
                crew.check()
            self._shared.health.wait("start", "stopping")

    def _turn(self) -> None:
        messages = self._intake.read()
        if self._intake.joined:
            self._shared.health.clear("start")
        if messages:
            started = time.perf_counter()
            batch = Batch(messages, self._readers)
            self._insist(lambda: self._ready_desk().handle(batch))
            self._shared.metrics.batch_seconds.observe(time.perf_counter() - started)
        # Only now, with Redis and Kafka both holding the effects, may the offsets be committed.
        self._intake.checkpoint()
        self._refresh()

    def _refresh(self) -> None:
        # With no batch in hand, a stop in the middle of an outage leaves nothing undone.
        with suppress(Abandoned):
            self._insist(lambda: self._ready_desk().refresh())

    def _insist(self, step: Callable[[], None]) -> None:
        """Run a step until it works. Raises Abandoned if it fails after the order to stop."""
        health, pause = self._shared.health, _FIRST_PAUSE
        while True:
            health.beat()
            try:
                step()
            except (RedisUnavailable, KafkaUnavailable, CohortSealed, StateChanged) as error:
                if isinstance(error, RedisRefusedLogin) and self._meta is None:
                    raise
                if not isinstance(error, KafkaUnavailable):
                    self._desk = None
                if self._stop.is_set():
                    raise Abandoned(str(error)) from None
                health.fail(_JOB, str(error))
                self._shared.metrics.failures.labels(_JOB).inc()
                self._stop.wait(pause)
                pause = min(2 * pause, _LONGEST_PAUSE)
            else:
                health.clear(_JOB)
                return

    def _check_redis(self) -> None:
        ensure_meta(self._shared.store, self._shared.settings.shards)
        for warning in durability_warnings(self._shared.store):
            log.warning(warning)

    def _ready_desk(self) -> Desk:
        if self._desk is None:
            meta = ensure_meta(self._shared.store, self._shared.settings.shards)
            if meta != self._meta:
                wait_for_products(self._shared, self._stop)
                if self._meta is not None:
                    self._shared.metrics.state_lost.inc()
                    log.error(
                        "STATE LOST: what Redis held has vanished or been replaced; carrying on "
                        "with what is there now, and the catalogue from its topic"
                    )
                self._meta = meta
            self._desk = Desk(self._shared, meta, self._outbox)
        return self._desk
