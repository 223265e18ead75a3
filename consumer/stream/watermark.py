"""The moment up to which everything written to the stream has been handled.

Timestamps cannot tell it: an idle partition has none, and a producer's clock may be wrong. So
note where each partition ends at some moment, and wait for the group's commits to get there.
"""

from collections import deque
from collections.abc import Mapping

from consumer.stream.offsets import Partition, Span

_MOST_MARKS = 512


class Watermark:
    def __init__(self) -> None:
        self.time = 0
        self._marks: deque[tuple[int, dict[Partition, int]]] = deque()

    def advance(
        self, now: int, spans: Mapping[Partition, Span], committed: Mapping[Partition, int]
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
