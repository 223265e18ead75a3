"""Watching how far the group has read: for the watermark, the lag and readiness."""

from consumer.stream.intake import Intake
from consumer.stream.offsets import Offsets
from consumer.stream.record import now_ms
from consumer.worker.shared import Shared

# Learning waits on the leader's watermark alone, so the others can spare the brokers.
_FOLLOWER_EVERY = 1000


class Probe:
    def __init__(self, shared: Shared, intake: Intake) -> None:
        self._shared = shared
        self._intake = intake
        self._offsets = Offsets(shared.settings)
        self._topics = list(shared.settings.stream_sources())
        self._last = 0

    def run(self) -> None:
        now = now_ms()
        if not self._shared.leading and 0 <= now - self._last < _FOLLOWER_EVERY:
            return
        partitions = self._offsets.partitions(self._topics)
        spans = self._offsets.spans(partitions)
        committed = self._offsets.committed(partitions)
        self._shared.watermark.advance(now, spans, committed)
        self._last = now

        lag: dict[tuple[str, ...], float] = {(topic,): 0 for topic in self._topics}
        for partition, position in self._intake.positions.items():
            if span := spans.get(partition):
                start = max(position, committed.get(partition, -1), span.low)
                lag[partition[0],] += max(span.high - start, 0)
        self._shared.metrics.consumer_lag.values = lag
