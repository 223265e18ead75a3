"""Adding history to the estimates, each arrival once.

Two short atomic steps do it. One notes a batch of arrivals as imported and queues what they add;
the other moves a piece of that queue into the estimates. So an import may be cut off, repeated or
run beside another at any point, and the next one finishes whatever was left in the queue.
"""

import time
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from itertools import chain
from operator import attrgetter

from consumer.storage.cohorts import CountIncrement, encode_increments
from consumer.storage.records import digest_of
from consumer.storage.scripts import script
from consumer.storage.store import RedisStore
from consumer.storage.tables import ESTIMATES, SegmentKey
from consumer.transfer.visit import Visit

# Bounds that keep each script to a few milliseconds.
_ARRIVALS_PER_BATCH = 2000
_EPOCHS_PER_BATCH = 50_000
_ROWS_PER_PIECE = 250
# What gives a cell its purchases, epochs, clicks and views.
_COUNTED = tuple(map(attrgetter, ("bought", "declined", "clicked", "viewed")))


def import_queue(store: RedisStore) -> str:
    return store.keys.model("imported:queue")


class Importer:
    """`source` names the log, so that two logs that number their arrivals alike stay apart."""

    def __init__(
        self, store: RedisStore, source: str, half_life: Callable[[str], float | None]
    ) -> None:
        self._store = store
        self._source = source
        self._half_life = half_life

    def add(self, visits: Iterable[Visit]) -> Iterator[tuple[int, int]]:
        """Count distinct visits. Yields each batch's size, and how many in it were new."""
        for batch in _batches(visits):
            new = batch
            while new and (known := self._note(new)):
                new = [visit for visit, before in zip(new, known, strict=True) if not before]
            self._drain()
            yield len(batch), len(new)

    def _note(self, visits: list[Visit]) -> list[int] | None:
        digests = b"".join([digest_of(f"{self._source}\0{v.arrival_id}") for v in visits])
        increments = list(self._increments(visits))
        pieces = [
            encode_increments(increments[start : start + _ROWS_PER_PIECE])
            for start in range(0, len(increments), _ROWS_PER_PIECE)
        ]
        keys = (self._store.keys.imported, import_queue(self._store))
        known: list[int] | None = self._store.run(script("import_arrivals", keys, digests, *pieces))
        return known

    def _drain(self) -> None:
        keys = (*ESTIMATES.keys(self._store), import_queue(self._store))
        while self._store.run(script("import_additions", keys, time.time())):
            pass

    def _increments(self, visits: list[Visit]) -> Iterator[CountIncrement]:
        groups: defaultdict[SegmentKey, list[Visit]] = defaultdict(list)
        for visit in visits:
            groups[visit.placement, visit.segment].append(visit)
        for (placement, segment), group in groups.items():
            half_life = self._half_life(placement)
            cells: defaultdict[str, dict[int, list[int]]] = defaultdict(dict)
            for count, field in enumerate(_COUNTED):
                showings = Counter(chain.from_iterable(map(field, group)))
                for (product, slot), times in showings.items():
                    cells[product].setdefault(slot, [0, 0, 0, 0])[count] = times
            for product, slots in cells.items():
                yield CountIncrement((placement, segment, product), slots, half_life)


def _batches(visits: Iterable[Visit]) -> Iterator[list[Visit]]:
    batch: list[Visit] = []
    epochs = 0
    for visit in visits:
        if len(batch) == _ARRIVALS_PER_BATCH or epochs > _EPOCHS_PER_BATCH:
            yield batch
            batch, epochs = [], 0
        batch.append(visit)
        epochs += len(visit.declined)
    yield batch
