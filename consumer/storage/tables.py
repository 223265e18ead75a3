"""What has been learned, as tables that a reader can follow by their changes.

A table is a hash of JSON rows under JSON keys, and a sorted set that gives each key the version
of its last change. Reading from version 0 loads the table; reading on from there refreshes it.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, Generic, TypeVar

import msgspec

from consumer.model.context import Context
from consumer.model.estimation.counts import ProductCounts
from consumer.model.estimation.fading import fade
from consumer.model.slots import UNKNOWN_SLOT
from consumer.storage.scripts import Command, script
from consumer.storage.store import RedisStore
from schemas.events import Arm, Product

K = TypeVar("K")
R = TypeVar("R")

# Evidence that has faded to nothing still has a ratio.
_LEAST_WEIGHT = 1e-100
# Redis writes a row's numbers with 14 digits, so faded sums drift slightly apart.
_ROUNDING = 1e-10
PAGE = 1000
SegmentKey = tuple[str, str]  # placement, segment


class Listing(msgspec.Struct, frozen=True, gc=False, omit_defaults=True):
    """A product, and the record (its partition, offset, time and topic) that last described it.

    `launched` is the time of the first record that had it on sale, or 0 if that is unknown.
    """

    product: Product
    partition: str
    offset: int
    time: int
    topic_id: str = ""
    launched: int = 0


class Estimate(msgspec.Struct, frozen=True, gc=False, omit_defaults=True):
    """One product's counts in one segment.

    The faded counts exist only under a half-life, and stand as of `as_of` (Unix seconds).
    `valuation` is purchases per epoch, faded if they are, and absent before the first epoch.
    `slots` has purchases, epochs, clicks and views by slot number, also faded if the others are.
    """

    purchases: int
    epochs: int
    as_of: float
    valuation: float | None = None
    faded_purchases: float | None = None
    faded_epochs: float | None = None
    clicks: int = 0
    slots: dict[int, tuple[float, float, float, float]] = {}

    def product_counts(self) -> ProductCounts:
        """The row as the model takes it. Counts that no slot has, as in format 1, get no slot."""
        (purchases, epochs), slots = self.weighed, self.slots
        for cell in slots.values():
            purchases -= cell[0]
            epochs -= cell[1]
        if purchases + epochs > _ROUNDING * (self.purchases + self.epochs):
            held = slots.get(UNKNOWN_SLOT, (0.0, 0.0, 0.0, 0.0))
            rest = held[0] + max(purchases, 0.0), held[1] + max(epochs, 0.0), held[2], held[3]
            slots = slots | {UNKNOWN_SLOT: rest}
        return ProductCounts(self.purchases, self.epochs, slots, self.as_of)

    @property
    def weighed(self) -> tuple[float, float]:
        """The purchases and epochs that the valuation rests on."""
        if self.faded_purchases is None or self.faded_epochs is None:
            return self.purchases, self.epochs
        return self.faded_purchases, self.faded_epochs

    def weighed_at(self, now: float, half_life: float | None) -> tuple[float, float]:
        """The same as they weigh `now`. A stored row has faded only up to its last change."""
        weight = fade(max(now - self.as_of, 0.0), half_life) if half_life else 1.0
        purchases, epochs = self.weighed
        return purchases * max(weight, _LEAST_WEIGHT), epochs * max(weight, _LEAST_WEIGHT)


class Table(Generic[K, R]):
    """The name of a table in Redis, and the types of its keys and rows."""

    def __init__(self, name: str, key_type: Any, row_type: Any) -> None:
        self.name = name
        self.key_type = key_type
        self.row_type = row_type
        self._decode_keys = msgspec.json.Decoder(list[key_type]).decode
        self._decode_rows = msgspec.json.Decoder(list[row_type]).decode

    def keys(self, store: RedisStore) -> tuple[str, str]:
        return store.keys.model(self.name), store.keys.model(f"{self.name}:versions")

    def ask_changes(self, store: RedisStore, after: int, most: int = PAGE) -> Command:
        """The command whose reply `read_changes` takes."""
        return script("read_changes", self.keys(store), after, most)

    def read_changes(self, reply: list[Any]) -> tuple[int, list[tuple[K, R]]]:
        """The version reached and some changed rows, oldest change first."""
        version, keys, rows = reply
        return version, list(zip(self._decode_keys(keys), self._decode_rows(rows), strict=True))

    def scan(self, store: RedisStore) -> Iterator[tuple[K, R]]:
        """Every row. One that changes during the scan comes again, with its later value."""
        version = 0
        while True:
            version, rows = self.read_changes(store.run(self.ask_changes(store, version)))
            yield from rows
            if len(rows) < PAGE:
                return

    def get(self, store: RedisStore, keys: Sequence[K]) -> dict[K, R]:
        """The rows of those keys that have one."""
        rows = store.run(("HMGET", self.keys(store)[0], *map(field, keys))) if keys else []
        found = {key: row for key, row in zip(keys, rows, strict=True) if row is not None}
        decoded = self._decode_rows(b"[%b]" % b",".join(found.values()))
        return dict(zip(found, decoded, strict=True))

    def put(self, store: RedisStore, rows: Iterable[tuple[K, R]]) -> None:
        """Overwrite up to PAGE rows at once."""
        pairs = [msgspec.json.encode(part) for row in rows for part in row]
        store.run(script("put_rows", self.keys(store), *pairs))


def field(key: object) -> str:
    """A key as it is spelled in Redis."""
    return msgspec.json.encode(key).decode()


CATALOGUE: Table[str, Listing] = Table("catalogue", str, Listing)
# Keyed by placement, segment and product.
ESTIMATES: Table[tuple[str, str, str], Estimate] = Table(
    "estimates", tuple[str, str, str], Estimate
)
# The same counts again by placement, context attribute, its value, and product.
CONTEXTS: Table[tuple[str, str, str, str], Estimate] = Table(
    "contexts", tuple[str, str, str, str], Estimate
)
# By placement, the segments and contexts of some recent customers.
CONTEXT_SAMPLES: Table[str, list[Context]] = Table("context-samples", str, list[Context])
# Sums over learned offers: customers, purchases, refusals, clicks, profit, expected_profit,
# and for each tier number k but the last, could_go_on_k and went_on_k. An absent sum is 0. Under a
# half-life the last two also have twins, faded_could_go_on_k and faded_went_on_k, as of `as_of`.
TOTALS: Table[SegmentKey, dict[str, float]] = Table("totals", SegmentKey, dict[str, float])
# Customers and profit by placement, arm and customer bucket, while a holdout runs.
ARMS: Table[tuple[str, Arm, int], dict[str, float]] = Table(
    "arms", tuple[str, Arm, int], dict[str, float]
)
BUCKETS = 64
# By placement and product: showings, purchases and profit; and of the showings that were only for
# learning, their number, learning_showings, and the expected profit given up, learning_cost.
PRODUCT_TOTALS: Table[tuple[str, str], dict[str, float]] = Table(
    "product-totals", tuple[str, str], dict[str, float]
)
# A placement's customers, purchases, clicks, profit and expected_profit by the hour in which their
# offers expired. A row's `period` is that hour, counted from 1970. Its key has the remainder of
# that by HOURS_KEPT, so each row is reused after 32 days.
HOURS: Table[tuple[str, int], dict[str, float]] = Table("hours", tuple[str, int], dict[str, float])
HOURS_KEPT = 32 * 24
HOUR_MS = 3_600_000
# Reserved showings whose cohort has closed, by placement and product.
RELEASED: Table[tuple[str, str], int] = Table("released", tuple[str, str], int)


class TableCache(Generic[K, R]):
    """A small table held in memory, for one thread."""

    def __init__(self, table: Table[K, R]) -> None:
        self._table = table
        self._version = 0
        self._rows: dict[K, R] = {}

    def current(self, store: RedisStore) -> dict[K, R]:
        """All rows, at the cost of reading those that changed."""
        while True:
            reply = store.run(self._table.ask_changes(store, self._version))
            version, rows = self._table.read_changes(reply)
            if version < self._version:
                self._version, self._rows = 0, {}
                continue
            self._version = version
            self._rows.update(rows)
            if len(rows) < PAGE:
                return self._rows
