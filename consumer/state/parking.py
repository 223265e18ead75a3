"""Choices that were read before their own arrival, waiting for it."""

from collections.abc import Iterable, Iterator

import msgspec

from consumer.state.store import Store
from consumer.state.tables import PAGE
from consumer.stream.record import Record
from schemas.events import Choice


class Parked(msgspec.Struct, frozen=True):
    """A choice, the record it came in, and when it was parked (Unix ms)."""

    choice: Choice
    record: Record
    since: int

    @property
    def name(self) -> str:
        return f"{self.record.topic}/{self.record.partition}/{self.record.offset}"


def park(store: Store, choices: Iterable[Parked]) -> None:
    store.run_all(
        [("HSETNX", store.keys.parked, one.name, msgspec.msgpack.encode(one)) for one in choices]
    )


def parked(store: Store) -> Iterator[list[Parked]]:
    """Pages that hold every choice parked before the call, each in the order written."""
    cursor = 0
    while True:
        cursor, page = store.run(("HSCAN", store.keys.parked, cursor, "COUNT", PAGE))
        choices = [msgspec.msgpack.decode(stored, type=Parked) for stored in page.values()]
        if choices:
            yield sorted(choices, key=lambda one: (one.record.time, one.record.offset))
        if not cursor:
            return


def unpark(store: Store, choices: Iterable[Parked]) -> None:
    if names := [one.name for one in choices]:
        store.run(("HDEL", store.keys.parked, *names))
