"""The watermark: the time before which every record written to the stream has been handled.

Record timestamps cannot give it, because an idle partition has none and a producer's clock may be
wrong. Instead, the end offsets of all partitions are noted at some time. Once the group has
committed those offsets, that time is the watermark.
"""

from collections import deque
from collections.abc import Mapping

from consumer.kafka.offsets import OffsetRange, Partition

_MOST_MARKS = 512


class Watermark:
    """`time` is the watermark in Unix ms. One thread advances it, and any may read it."""

    def __init__(self) -> None:
        self.time = 0
        self._marks: deque[tuple[int, dict[Partition, int]]] = deque()

    def advance(
        self, now: int, spans: Mapping[Partition, OffsetRange], committed: Mapping[Partition, int]
    ) -> None:
        """Take the partitions' spans, asked for no earlier than `now`, and the group's offsets."""
        self._marks.append((now, {partition: span.high for partition, span in spans.items()}))
        unread = {
            partition: start
            for partition, span in spans.items()
            if (start := max(committed.get(partition, -1), span.low)) < span.high
        }
        while self._marks and all(
            start >= self._marks[0][1].get(partition, 0) for partition, start in unread.items()
        ):
            self.time = self._marks.popleft()[0]
        if len(self._marks) > _MOST_MARKS:
            self._marks = deque(list(self._marks)[::2])
