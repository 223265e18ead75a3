"""Adding history to the estimates, each arrival once.

Two short atomic steps do it. One notes a batch of arrivals as imported and queues what they add;
the other moves a piece of that queue into the estimates. So an import may be cut off, repeated or
run beside another at any point, and the next one finishes whatever was left in the queue.
"""

import time
from collections import Counter, defaultdict
from collections.abc import Callable, Container, Iterable, Iterator, Mapping
from itertools import chain
from operator import attrgetter

from consumer.model.context import SEGMENT, AttributeValue, Context
from consumer.storage.cohorts import CountIncrement, encode_increments
from consumer.storage.context_sample import renew_sample
from consumer.storage.records import digest_of
from consumer.storage.scripts import script
from consumer.storage.store import RedisStore
from consumer.storage.tables import CONTEXTS, ESTIMATES
from consumer.transfer.visit import Visit

# Bounds that keep each script to a few milliseconds.
_ARRIVALS_PER_BATCH = 2000
_EPOCHS_PER_BATCH = 50_000
_ROWS_PER_PIECE = 250
# What gives a cell its purchases, epochs, clicks and views.
_COUNTED = tuple(map(attrgetter, ("bought", "declined", "clicked", "viewed")))


def import_queues(store: RedisStore) -> tuple[str, str]:
    """The queues of what is still to be added to ESTIMATES and to CONTEXTS."""
    return store.keys.model("imported:queue"), store.keys.model("imported:context-queue")


class Importer:
    """`source` names the log, so that two logs that number their arrivals alike stay apart.

    `counted` has the context values that each placement counts.
    """

    def __init__(
        self,
        store: RedisStore,
        source: str,
        half_life: Callable[[str], float | None],
        counted: Mapping[str, Container[AttributeValue]],
    ) -> None:
        self._store = store
        self._source = source
        self._half_life = half_life
        self._counted = counted

    def add(self, visits: Iterable[Visit]) -> Iterator[tuple[int, int]]:
        """Count distinct visits. Yields each batch's size, and how many in it were new."""
        for batch in _batches(visits):
            new = batch
            while new and (known := self._note(new)):
                new = [visit for visit, before in zip(new, known, strict=True) if not before]
            self._drain()
            self._sample(new)
            yield len(batch), len(new)

    def _note(self, visits: list[Visit]) -> list[int] | None:
        digests = b"".join([digest_of(f"{self._source}\0{v.arrival_id}") for v in visits])
        by_segment: defaultdict[tuple[str, ...], list[Visit]] = defaultdict(list)
        by_value: defaultdict[tuple[str, ...], list[Visit]] = defaultdict(list)
        for visit in visits:
            by_segment[visit.placement, visit.segment].append(visit)
            for value in self._context(visit):
                by_value[visit.placement, *value].append(visit)
        first, second = self._pieces(by_segment), self._pieces(by_value)
        keys = (self._store.keys.imported, *import_queues(self._store))
        command = script("import_arrivals", keys, digests, len(first), *first, *second)
        known: list[int] | None = self._store.run(command)
        return known

    def _drain(self) -> None:
        tables = ESTIMATES.keys(self._store), CONTEXTS.keys(self._store)
        for table, queue in zip(tables, import_queues(self._store), strict=True):
            keys = (*table, queue)
            while self._store.run(script("import_additions", keys, time.time())):
                pass

    def _sample(self, visits: list[Visit]) -> None:
        customers: defaultdict[str, Counter[Context]] = defaultdict(Counter)
        for visit in visits if any(visit.context for visit in visits) else ():
            customers[visit.placement][(SEGMENT, visit.segment), *self._context(visit)] += 1
        for placement, counts in customers.items():
            renew_sample(self._store, placement, counts)

    def _context(self, visit: Visit) -> list[AttributeValue]:
        return [value for value in visit.context if value in self._counted[visit.placement]]

    def _pieces(self, groups: Mapping[tuple[str, ...], list[Visit]]) -> list[bytes]:
        increments = list(self._increments(groups))
        return [
            encode_increments(increments[start : start + _ROWS_PER_PIECE])
            for start in range(0, len(increments), _ROWS_PER_PIECE)
        ]

    def _increments(
        self, groups: Mapping[tuple[str, ...], list[Visit]]
    ) -> Iterator[CountIncrement]:
        """A group's key starts with its placement."""
        for key, group in groups.items():
            half_life = self._half_life(key[0])
            cells: defaultdict[str, dict[int, list[int]]] = defaultdict(dict)
            for count, field in enumerate(_COUNTED):
                showings = Counter(chain.from_iterable(map(field, group)))
                for (product, slot), times in showings.items():
                    cells[product].setdefault(slot, [0, 0, 0, 0])[count] = times
            for product, slots in cells.items():
                yield CountIncrement((*key, product), slots, half_life)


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
