"""Decoding a batch of records and sorting it by kind."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from consumer.clock import now_ms
from consumer.incoming import Incoming, Refused
from consumer.kafka.messages import Message, headers_of, record_of
from schemas.events import Arrival, Choice
from schemas.reader import TopicReader
from schemas.refusal import Refusal


class DecodedBatch:
    """The events of one batch, each with its Kafka message as its origin.

    Records that match no source are ignored. So are products on a shared topic, which the leader
    reads separately.
    """

    def __init__(
        self, messages: Mapping[str, Sequence[Message]], readers: Mapping[str, TopicReader]
    ) -> None:
        self.arrivals: list[Incoming[Arrival]] = []
        self.choices: list[Incoming[Choice]] = []
        self.unreadable: list[Refused] = []
        self._ignored: Counter[str] = Counter()
        self._sizes = Counter({topic: len(held) for topic, held in messages.items()})
        for topic, held in messages.items():
            self._sort(held, readers[topic])

    def results(self, refused: Sequence[Refused]) -> dict[tuple[str, str], int]:
        """How many records of each topic came to each result, given all that were refused."""
        records = {(r.topic, r.partition, r.offset) for r in (record_of(one[0]) for one in refused)}
        by_result = {"refused": Counter(topic for topic, _, _ in records), "ignored": self._ignored}
        by_result["accepted"] = self._sizes - by_result["refused"] - by_result["ignored"]
        return {
            (topic, result): count
            for result, topics in by_result.items()
            for topic, count in topics.items()
            if count
        }

    def _sort(self, messages: Sequence[Message], reader: TopicReader) -> None:
        homes: dict[type, list[Any]] = {Arrival: self.arrivals, Choice: self.choices}
        quick, now = reader.quick, now_ms()
        for message in messages:
            if (time := message.timestamp()[1]) <= 0:
                time = now
            if (event := quick(message.value())) and (home := homes.get(type(event))) is not None:
                home.append((event, time, message))
                continue
            used = False
            for item in reader.read(message.value(), message.key(), headers_of(message)):
                if isinstance(item, Refusal):
                    self.unreadable.append(Refused(message, item))
                elif isinstance(item, Arrival | Choice):
                    homes[type(item)].append((item, time, message))
                else:
                    continue
                used = True
            self._ignored[message.topic()] += not used
