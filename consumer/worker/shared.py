"""What the threads of one worker have in common."""

import threading

from consumer.observe.health import Health
from consumer.observe.metrics import Metrics
from consumer.planning.outlook import Outlook
from consumer.settings.fields import Settings
from consumer.state.store import Store
from consumer.stream.watermark import Watermark


class Shared:
    """Each changing attribute has one writer, which replaces it whole."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.metrics = Metrics()
        self.health = Health()
        self.watermark = Watermark()
        self.leading = False
        self.outlooks: dict[str, Outlook] = {}
        self.metrics.ready.set_function(lambda: not self.health.problems)
        self.metrics.leader.set_function(lambda: self.leading)
        self._store: Store | None = None
        self._connecting = threading.Lock()

    @property
    def store(self) -> Store:
        """Connects on first use, and raises RedisUnavailable until that has worked."""
        with self._connecting:
            if self._store is None:
                timed = self.metrics.redis_seconds.observe
                self._store = Store(self.settings.redis, self.settings.prefix, timed)
            return self._store
