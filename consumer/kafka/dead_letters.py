"""Reading the dead-letter topic."""

import time
from collections.abc import Iterable, Iterator
from contextlib import closing
from typing import NamedTuple, Self

from confluent_kafka import OFFSET_BEGINNING, Consumer, KafkaError, KafkaException, TopicPartition

from consumer.errors import TierflowError
from consumer.kafka.clients import KafkaUnavailable, make_consumer
from consumer.kafka.connecting import reach_kafka
from consumer.kafka.messages import Message, event_time
from consumer.settings.fields import Settings

_PATIENCE = 20
_READER = {
    "enable.auto.commit": False,
    "enable.partition.eof": True,
    "auto.offset.reset": "earliest",
}


class StoredDeadLetter(NamedTuple):
    """A refused record and where it stood. What its headers do not say is None."""

    refused_at: int
    reason: str
    detail: str
    topic: str | None
    partition: int | None
    offset: int | None
    timestamp: int | None
    truncated: bool
    key: bytes | None
    value: bytes | None

    @classmethod
    def of(cls, message: Message) -> Self:
        headers = {
            name: (value or b"").decode(errors="replace") for name, value in message.headers() or ()
        }
        partition, offset, timestamp = (
            int(text) if (text := headers.get(name, "")).isdecimal() else None
            for name in ("partition", "offset", "timestamp")
        )
        return cls(
            event_time(message),
            headers.get("reason", "unknown"),
            headers.get("detail", ""),
            headers.get("topic") or None,
            partition,
            offset,
            timestamp,
            "truncated" in headers,
            message.key(),
            message.value(),
        )

    @property
    def origin(self) -> str | None:
        """The record's place, as TOPIC:PARTITION:OFFSET."""
        parts = (self.topic, self.partition, self.offset)
        return None if None in parts else ":".join(map(str, parts))


def read_dead_letters(settings: Settings) -> Iterator[StoredDeadLetter]:
    """The letters on the topic as of now. A record that was refused twice comes once."""
    topic = settings.dead_letters_topic
    found = reach_kafka(settings).topics.get(topic)
    if found is None:
        raise TierflowError(f"there is no topic {topic} at {settings.bootstrap}")
    seen = set()
    with closing(make_consumer(settings, _READER)) as consumer:
        try:
            for letter in map(StoredDeadLetter.of, _messages(consumer, settings, found.partitions)):
                identity = letter.origin, letter.timestamp, letter.reason
                if letter.origin is None or identity not in seen:
                    seen.add(identity)
                    yield letter
        except KafkaException as error:
            raise KafkaUnavailable(f"cannot read {topic}: {error.args[0].str()}") from None


def _messages(
    consumer: Consumer, settings: Settings, partitions: Iterable[int]
) -> Iterator[Message]:
    topic = settings.dead_letters_topic
    # Fixed beforehand, or a replay that is refused again would be read in its turn.
    ends = {}
    for partition in partitions:
        start, end = consumer.get_watermark_offsets(TopicPartition(topic, partition), _PATIENCE)
        if start < end:
            ends[partition] = end
    consumer.assign([TopicPartition(topic, partition, OFFSET_BEGINNING) for partition in ends])

    deadline = time.monotonic() + _PATIENCE
    while ends:
        if time.monotonic() > deadline:
            raise KafkaUnavailable(f"Kafka at {settings.bootstrap} stopped sending {topic}")
        messages: list[Message] = consumer.consume(1000, 0.05)
        for message in messages:
            error, end = message.error(), ends.get(message.partition(), 0)
            if error and error.code() != KafkaError._PARTITION_EOF:
                raise KafkaException(error)
            if not error and message.offset() < end:
                yield message
            if error or message.offset() + 1 >= end:
                ends.pop(message.partition(), None)
            deadline = time.monotonic() + _PATIENCE
