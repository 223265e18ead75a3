"""Checking the state in Redis before a worker uses it."""

import logging
from collections.abc import Callable

from consumer.storage.meta import FORMAT, StateInfo, durability_warnings, ensure_meta, upgrade
from consumer.storage.store import RedisStore
from consumer.telemetry.metrics import Metrics

log = logging.getLogger("tierflow")


class StateGuard:
    """Creates or upgrades the state, and reports when it was replaced under a running worker.

    `wait_for_catalogue` must block until Redis holds every product that is on the products topic.
    """

    def __init__(
        self,
        store: RedisStore,
        shards: int,
        wait_for_catalogue: Callable[[], None],
        metrics: Metrics,
    ) -> None:
        self._store = store
        self._shards = shards
        self._wait_for_catalogue = wait_for_catalogue
        self._metrics = metrics
        self._meta: StateInfo | None = None

    def check_redis(self) -> None:
        """Refuse a state of an unknown format, and warn if Redis is set up to lose data."""
        ensure_meta(self._store, self._shards)
        for warning in durability_warnings(self._store):
            log.warning(warning)

    def ready_state(self) -> StateInfo:
        """The state that Redis holds now, once its catalogue is complete."""
        while (meta := ensure_meta(self._store, self._shards)).format < FORMAT:
            upgrade(self._store, meta)
            log.warning("upgraded the state in Redis to format %d; older workers will exit", FORMAT)
        if meta != self._meta:
            self._wait_for_catalogue()
            if self._meta is not None:
                self._metrics.state_lost.inc()
                log.error(
                    "STATE LOST: what Redis held has vanished or been replaced; carrying on "
                    "with what is there now, and the catalogue from its topic"
                )
            self._meta = meta
        return meta
