"""Reading the dead-letter topic."""

from collections.abc import Iterator
from typing import NamedTuple, Self

from consumer.kafka.messages import Message, event_time, headers_of
from consumer.kafka.publisher import ORIGINAL_HEADER
from consumer.kafka.scan import scan_topic
from consumer.settings.fields import Settings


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
    headers: tuple[tuple[str, bytes | None], ...]

    @classmethod
    def of(cls, message: Message) -> Self:
        raw = headers_of(message)
        headers = {name: (value or b"").decode(errors="replace") for name, value in raw}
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
            tuple(
                (name.removeprefix(ORIGINAL_HEADER), value)
                for name, value in raw
                if name.startswith(ORIGINAL_HEADER)
            ),
        )

    @property
    def origin(self) -> str | None:
        """The record's place, as TOPIC:PARTITION:OFFSET."""
        parts = (self.topic, self.partition, self.offset)
        return None if None in parts else ":".join(map(str, parts))


def read_dead_letters(settings: Settings) -> Iterator[StoredDeadLetter]:
    """The letters on the topic as of now. A record that was refused twice comes once."""
    seen = set()
    for letter in map(StoredDeadLetter.of, scan_topic(settings, settings.dead_letters_topic)):
        identity = letter.origin, letter.timestamp, letter.reason
        if letter.origin is None or identity not in seen:
            seen.add(identity)
            yield letter
