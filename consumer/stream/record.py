"""A Kafka record, apart from the client that read it."""

import time
from typing import Any, Self, TypeVar

import msgspec

# confluent_kafka.Message. Its accessors are typed as optional, for the sake of error events,
# which never get past the intake.
Message = Any

E = TypeVar("E")
# An event, its time in Unix ms, and the Message or Record that it came in. A plain tuple,
# because there is one per record and anything else takes several times as long to make.
Incoming = tuple[E, int, Any]


def now_ms() -> int:
    return time.time_ns() // 1_000_000


def event_time(message: Message) -> int:
    """The record's timestamp in Unix ms; the present if it has none."""
    stamp: int = message.timestamp()[1]
    return stamp if stamp > 0 else now_ms()


class Record(msgspec.Struct, frozen=True):
    topic: str
    partition: int
    offset: int
    time: int
    key: bytes | None
    value: bytes | None

    @classmethod
    def of(cls, message: Message) -> Self:
        if isinstance(message, cls):
            return message
        return cls(
            message.topic(),
            message.partition(),
            message.offset(),
            event_time(message),
            message.key(),
            message.value(),
        )
