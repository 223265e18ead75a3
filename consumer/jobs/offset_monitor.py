"""Watching how far the consumer group has read, for the watermark and the lag metric."""

from consumer.clock import now_ms
from consumer.kafka.group_consumer import GroupConsumer
from consumer.kafka.offsets import OffsetReader
from consumer.kafka.watermark import Watermark
from consumer.settings.fields import Settings
from consumer.storage.lease import LeaderLease
from consumer.telemetry.metrics import Metrics

# Only the leader's watermark delays learning, so other workers ask the brokers less often.
_FOLLOWER_EVERY_MS = 1000


class OffsetMonitor:
    """Advances `watermark`, and sets the lag of `consumer` and, in the leader, of the group."""

    def __init__(
        self,
        settings: Settings,
        consumer: GroupConsumer,
        lease: LeaderLease,
        watermark: Watermark,
        metrics: Metrics,
    ) -> None:
        self._consumer = consumer
        self._lease = lease
        self._watermark = watermark
        self._metrics = metrics
        self._offsets = OffsetReader(settings)
        self._topics = list(settings.stream_sources())
        self._last = 0

    def run(self) -> None:
        now = now_ms()
        if not self._lease.held and 0 <= now - self._last < _FOLLOWER_EVERY_MS:
            return
        partitions = self._offsets.partitions(self._topics)
        spans = self._offsets.spans(partitions)
        committed = self._offsets.committed(partitions)
        self._watermark.advance(now, spans, committed)
        self._last = now

        lag: dict[tuple[str, ...], float] = {(topic,): 0 for topic in self._topics}
        for partition, position in self._consumer.positions.items():
            if span := spans.get(partition):
                start = max(position, committed.get(partition, -1), span.low)
                lag[partition[0],] += max(span.high - start, 0)
        self._metrics.consumer_lag.values = lag

        # This also covers partitions that no worker holds.
        group_lag = dict.fromkeys(lag, 0.0)
        for partition, span in spans.items():
            start = max(committed.get(partition, -1), span.low)
            group_lag[partition[0],] += max(span.high - start, 0)
        self._metrics.group_lag.values = group_lag if self._lease.held else {}
