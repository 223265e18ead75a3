"""Reading a topic as it stands, outside any consumer group."""

import time
from collections.abc import Iterable, Iterator
from contextlib import closing

from confluent_kafka import Consumer, KafkaError, KafkaException, TopicPartition

from consumer.errors import TierflowError
from consumer.kafka.clients import KafkaUnavailable, make_consumer
from consumer.kafka.connecting import reach_kafka
from consumer.kafka.messages import Message
from consumer.settings.fields import Settings

_PATIENCE = 20
_READER = {
    "enable.auto.commit": False,
    "enable.partition.eof": True,
    "auto.offset.reset": "earliest",
}


def scan_topic(settings: Settings, topic: str, last: int | None = None) -> Iterator[Message]:
    """The messages on a topic as of now, or the `last` so many of each partition."""
    found = reach_kafka(settings).topics.get(topic)
    if found is None:
        raise TierflowError(f"there is no topic {topic} at {settings.bootstrap}")
    with closing(make_consumer(settings, _READER)) as consumer:
        try:
            yield from _messages(consumer, topic, found.partitions, last)
        except KafkaException as error:
            raise KafkaUnavailable(f"cannot read {topic}: {error.args[0].str()}") from None


def _messages(
    consumer: Consumer, topic: str, partitions: Iterable[int], last: int | None
) -> Iterator[Message]:
    # Fixed beforehand, or a replay that is refused again would be read in its turn.
    ends, starts = {}, []
    for partition in partitions:
        start, end = consumer.get_watermark_offsets(TopicPartition(topic, partition), _PATIENCE)
        if start < end:
            ends[partition] = end
            starts.append(TopicPartition(topic, partition, max(start, end - (last or end))))
    consumer.assign(starts)

    deadline = time.monotonic() + _PATIENCE
    while ends:
        if time.monotonic() > deadline:
            raise KafkaUnavailable(f"Kafka stopped sending {topic}")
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
