"""Decoding a batch of records and sorting it by kind."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from consumer.stream.publisher import DeadLetter
from consumer.stream.record import Incoming, Message, Record, now_ms
from schemas.events import Arrival, Choice
from schemas.refusal import Refusal
from schemas.sources import Reader


class Batch:
    """`ignored` are the records that no source claims, and products, which the leader reads."""

    def __init__(
        self, messages: Mapping[str, Sequence[Message]], readers: Mapping[str, Reader]
    ) -> None:
        self.arrivals: list[Incoming[Arrival]] = []
        self.choices: list[Incoming[Choice]] = []
        self.unreadable: list[DeadLetter] = []
        self._ignored: list[Incoming[object]] = []
        self._sizes = Counter({topic: len(held) for topic, held in messages.items()})
        for topic, held in messages.items():
            self._sort(held, readers[topic])

    def results(self, refused: Sequence[DeadLetter]) -> dict[tuple[str, str], int]:
        """How many records of each topic came to each result, given all that were refused."""
        by_result = {
            "refused": Counter(letter.record.topic for letter in refused),
            "ignored": Counter(message.topic() for *_, message in self._ignored),
        }
        by_result["accepted"] = self._sizes - by_result["refused"] - by_result["ignored"]
        return {
            (topic, result): count
            for result, topics in by_result.items()
            for topic, count in topics.items()
        }

    def _sort(self, messages: Sequence[Message], read: Reader) -> None:
        homes: dict[type, list[Any]] = {Arrival: self.arrivals, Choice: self.choices}
        ignored, now = self._ignored, now_ms()
        for message in messages:
            try:
                event = read(message.value())
            except Refusal as refusal:
                self.unreadable.append(DeadLetter(Record.of(message), refusal))
            else:
                time = message.timestamp()[1]
                homes.get(type(event), ignored).append((event, time if time > 0 else now, message))
