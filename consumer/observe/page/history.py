"""Sampling in the background, so that the charts have a past when the page is opened."""

import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Self

from consumer.observe.page.earnings import Earnings
from consumer.observe.page.pulse import Pulse
from consumer.state.store import RedisUnavailable
from consumer.state.tables import TOTALS, Copy
from consumer.worker.shared import Shared

_EVERY = 1.0


class History:
    """Samples while it is entered, on two threads, so that a slow Redis cannot stop the pulse."""

    def __init__(self, shared: Shared) -> None:
        self._shared = shared
        self._totals = Copy(TOTALS)
        self._stop = threading.Event()
        self.pulse = Pulse(shared.metrics)
        self.earnings = Earnings()

    def __enter__(self) -> Self:
        for sample in (self.pulse.sample, self._sample_earnings):
            threading.Thread(target=self._repeat, args=(sample,), name="page", daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stop.set()

    def _repeat(self, sample: Callable[[float], None]) -> None:
        while not self._stop.wait(_EVERY):
            sample(time.time())

    def _sample_earnings(self, now: float) -> None:
        # Until the main loop has an outlook, the state may be absent or of another format.
        if self._shared.outlooks:
            with suppress(RedisUnavailable):
                self.earnings.sample(now, self._totals.current(self._shared.store))
