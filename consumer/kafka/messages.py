"""Reading the Kafka client's message objects."""

from typing import Any

from consumer.clock import now_ms
from consumer.incoming import Record

# confluent_kafka.Message. Its accessors are typed as optional because error events use the same
# class. Those are filtered out when they are read, so the optional types would only add noise.
Message = Any


def event_time(message: Message) -> int:
    """The message's timestamp in Unix ms, or the current time if it has none."""
    stamp: int = message.timestamp()[1]
    return stamp if stamp > 0 else now_ms()


def headers_of(message: Message) -> tuple[tuple[str, bytes | None], ...]:
    try:
        return tuple(message.headers() or ())
    except (UnicodeError, SystemError):
        # The client cannot return any header if the name of one is not UTF-8.
        return ()


def record_of(message: Message | Record) -> Record:
    """A copy of a message that can be stored. A Record is returned as it is."""
    if isinstance(message, Record):
        return message
    return Record(
        message.topic(),
        message.partition(),
        message.offset(),
        event_time(message),
        message.key(),
        message.value(),
        headers_of(message),
    )
