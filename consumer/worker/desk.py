"""All that the main loop holds in memory of the state in Redis."""

import time

from consumer.planning.mirror import Mirror, StateChanged
from consumer.planning.outlook import outlook_of
from consumer.planning.planner import Planner
from consumer.planning.rota import Rota
from consumer.state.meta import Meta, read_meta
from consumer.state.offers import OfferBook
from consumer.state.plans import PlanBook, set_showing
from consumer.worker.answering import Answerer
from consumer.worker.batch import Batch
from consumer.worker.orphans import park_or_refuse
from consumer.worker.outbox import Outbox
from consumer.worker.recording import Recorder
from consumer.worker.shared import Shared

_REFRESH_EVERY = 0.25
_REPORT_EVERY = 1.0
# Changes are taken in between batches, for half as long as the last turn took, or these seconds.
_SHORTEST_SLICE = 0.002


class Desk:
    """Thrown away after any failure of Redis, which may have lost what these caches remember."""

    def __init__(self, shared: Shared, meta: Meta, outbox: Outbox) -> None:
        store, settings, metrics = shared.store, shared.settings, shared.metrics
        self._shared = shared
        self._meta = meta
        self._outbox = outbox
        self._mirror = Mirror(store, settings)
        while not self._mirror.read_on():
            shared.health.beat()
        self._rota = Rota(self._mirror, settings.draw_every, metrics)
        self._planner = Planner(store, self._rota)
        offers, plans = OfferBook(store, meta.shards), PlanBook(store)
        self._answerer = Answerer(
            store, offers, plans, self._planner, outbox.publisher, settings, metrics
        )
        self._recorder = Recorder(offers, plans, metrics)
        self._refresh_at = self._report_at = self._returned = time.monotonic()
        shared.outlooks = {}

    def handle(self, batch: Batch) -> None:
        """Do all that a batch calls for. Safe to run again."""
        refused = list(batch.unreadable)
        # Arrivals go first: customers are waiting, and a choice in this batch may need one.
        if batch.arrivals:
            refused += self._answerer.answer(batch.arrivals)
        if batch.choices:
            leftovers = self._recorder.record(batch.choices)
            refused += leftovers.refused
            if leftovers.without_offer:
                refused += park_or_refuse(self._shared, leftovers.without_offer)
        self._outbox.refuse(refused)
        for labels, count in batch.results(refused).items():
            self._shared.metrics.events.labels(*labels).inc(count)

    def refresh(self) -> None:
        """Catch up with Redis, if it is time to."""
        now = time.monotonic()
        if now >= self._refresh_at:
            self._catch_up(now + max((now - self._returned) / 2, _SHORTEST_SLICE))
        if now >= self._report_at:
            self._report_at = now + _REPORT_EVERY
            self._report()
        self._returned = time.monotonic()

    def _catch_up(self, until: float) -> None:
        if read_meta(self._shared.store) != self._meta:
            raise StateChanged
        while not self._mirror.read_on():
            if time.monotonic() > until:
                return
        self._refresh_at = time.monotonic() + _REFRESH_EVERY

    def _report(self) -> None:
        set_showing(self._shared.store, self._planner.latest)
        self._planner.latest.clear()
        self._rota.retire_idle(time.time())
        # A placement with traffic restocks itself. The idle ones take turns, to cause no stall.
        if placements := self._mirror.placements.values():
            min(placements, key=lambda placement: placement.stocked).restock()
        outlooks = dict(self._shared.outlooks)
        for name, placement in self._mirror.placements.items():
            if name not in outlooks or outlooks[name].revision != placement.revision:
                outlooks[name] = outlook_of(placement)
        self._shared.outlooks = outlooks
