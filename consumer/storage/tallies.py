"""The sums that workers make of a fold's shards, kept in Redis until the fold has finished.

Each shard is in exactly one stored tally, and a stored tally never changes. So whoever adds them up
gets the same result, and a fold that was cut short can be finished by another worker.
"""

from collections.abc import Iterable
from typing import Any, Self

import msgspec

from consumer.model.context import Context
from consumer.storage.scripts import script
from consumer.storage.store import RedisStore
from consumer.storage.tables import SegmentKey
from schemas.events import Arm

Cells = dict[int, list[int]]
"""Purchases, epochs, clicks and views, by slot number."""
Sums = dict[str, float]


class Tally(msgspec.Struct):
    """What some offers add to the tables of the same names.

    customers    by placement, and by segment and context
    undelivered  the offers that are left out, because they may not have reached Kafka
    """

    estimates: dict[tuple[str, str, str], Cells] = {}
    contexts: dict[tuple[str, str, str, str], Cells] = {}
    totals: dict[SegmentKey, Sums] = {}
    arms: dict[tuple[str, Arm, int], Sums] = {}
    product_totals: dict[tuple[str, str], Sums] = {}
    customers: dict[str, dict[Context, int]] = {}
    undelivered: int = 0

    def add(self, other: Self) -> None:
        """Add another tally, which must not be used afterwards."""
        for name in self.__struct_fields__:
            setattr(self, name, _sum(getattr(self, name), getattr(other, name)))


def _sum(held: Any, added: Any) -> Any:
    """The sum of two numbers, of two lists by position, or of two dicts by key."""
    if isinstance(held, dict):
        for key, value in added.items():
            held[key] = _sum(held[key], value) if key in held else value
        return held
    if isinstance(held, list):
        return [a + b for a, b in zip(held, added, strict=True)]
    return held + added


_decode = msgspec.msgpack.Decoder(Tally).decode


class FoldTallies:
    """The tallies of the fold whose last cohort is `last_cohort`."""

    def __init__(self, store: RedisStore, last_cohort: int, shards: int) -> None:
        self._store = store
        self._last_cohort = last_cohort
        self._key = store.keys.tallies(last_cohort)
        self._shards = shards

    def missing(self) -> set[int]:
        """The shards that have no tally."""
        return self._not_in(self._store.run(("HKEYS", self._key)))

    def save(self, shards: Iterable[int], tally: Tally) -> bool:
        """Returns False if another worker was first with any of these shards."""
        keys, name = (self._store.keys.progress, self._key), ",".join(map(str, sorted(shards)))
        encoded = msgspec.msgpack.encode(tally)
        return bool(self._store.run(script("save_tally", keys, self._last_cohort, name, encoded)))

    def total(self) -> Tally | None:
        """The sum over all shards, or None if any is missing."""
        stored = self._store.run(("HGETALL", self._key))
        if self._not_in(stored):
            return None
        total, *others = (_decode(stored[name]) for name in sorted(stored))
        for other in others:
            total.add(other)
        return total

    def _not_in(self, names: Iterable[bytes]) -> set[int]:
        return set(range(self._shards)) - {int(n) for name in names for n in name.split(b",")}
