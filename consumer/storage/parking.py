"""Choices that were read before their own arrival, waiting for it."""

from collections.abc import Iterable, Iterator

import msgspec

from consumer.incoming import Record
from consumer.storage.store import RedisStore
from consumer.storage.tables import PAGE
from schemas.events import Choice


class ParkedChoice(msgspec.Struct, frozen=True):
    """A choice, the record it came in, when it was parked (Unix ms), and that record's others."""

    choice: Choice
    record: Record
    since: int
    more: tuple[Choice, ...] = ()

    @property
    def name(self) -> str:
        return f"{self.record.topic}/{self.record.partition}/{self.record.offset}"


def park(store: RedisStore, choices: Iterable[ParkedChoice]) -> None:
    store.run_all(
        [("HSETNX", store.keys.parked, one.name, msgspec.msgpack.encode(one)) for one in choices]
    )


def parked(store: RedisStore) -> Iterator[list[ParkedChoice]]:
    """Pages that hold every choice parked before the call, each in the order written."""
    cursor = 0
    while True:
        cursor, page = store.run(("HSCAN", store.keys.parked, cursor, "COUNT", PAGE))
        choices = [msgspec.msgpack.decode(stored, type=ParkedChoice) for stored in page.values()]
        if choices:
            yield sorted(choices, key=lambda one: (one.record.time, one.record.offset))
        if not cursor:
            return


def unpark(store: RedisStore, choices: Iterable[ParkedChoice]) -> None:
    if names := [one.name for one in choices]:
        store.run(("HDEL", store.keys.parked, *names))
