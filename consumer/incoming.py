"""Events on their way through the pipeline, independent of the transport that brought them."""

from typing import Any, NamedTuple, TypeVar

import msgspec

from schemas.refusal import Refusal

E = TypeVar("E")

Incoming = tuple[E, int, Any]
"""An event, its time in Unix ms, and its origin.

The origin is any value by which the transport identifies the event, such as a Kafka message. The
pipeline does not look at it, and returns it with a refusal. This is a plain tuple because there is
one per record, and any other type takes several times as long to create.
"""

Outgoing = tuple[str, bytes, Any]
"""An offer's key, its JSON, and the origin of its arrival."""


class Refused(NamedTuple):
    """The origin of an event that cannot be used, and the reason."""

    origin: Any
    refusal: Refusal


class Record(msgspec.Struct, frozen=True):
    """A copy of a record with its place in its topic. `time` is in Unix ms."""

    topic: str
    partition: int
    offset: int
    time: int
    key: bytes | None
    value: bytes | None
    headers: tuple[tuple[str, bytes | None], ...] = ()
