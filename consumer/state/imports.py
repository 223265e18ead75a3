"""Adding history to the estimates, each arrival once.

One script both counts a batch of arrivals and notes their digests, so an import may be cut off,
repeated or run beside another at any point.
"""

import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator

from consumer.files.visit import Visit
from consumer.state.cohorts import Addition, encode_additions
from consumer.state.records import digest_of
from consumer.state.scripts import script
from consumer.state.store import Store
from consumer.state.tables import ESTIMATES

# Per script, to keep it to a few milliseconds.
_ARRIVALS = 1000
_ROWS = 500

_Key = tuple[str, str, str]


class _Batch:
    def __init__(self, visits: Iterable[Visit] = ()) -> None:
        self.visits: list[Visit] = []
        self.purchases: Counter[_Key] = Counter()
        self.epochs: Counter[_Key] = Counter()
        for visit in visits:
            self.add(visit)

    def add(self, visit: Visit) -> None:
        placement, segment = visit.placement, visit.segment
        self.visits.append(visit)
        if visit.bought is not None:
            self.purchases[placement, segment, visit.bought] += 1
        self.epochs.update([(placement, segment, product) for product in visit.declined])

    def has_room_for(self, visit: Visit) -> bool:
        rows = len(self.purchases) + len(self.epochs) + len(visit.declined)
        return len(self.visits) < _ARRIVALS and rows < _ROWS


class Importer:
    """`source` names the log, so that two logs that number their arrivals alike stay apart."""

    def __init__(self, store: Store, source: str, half_life: Callable[[str], float | None]) -> None:
        self._store = store
        self._source = source
        self._half_life = half_life

    def add(self, visits: Iterable[Visit]) -> Iterator[tuple[int, int]]:
        """Count distinct visits. Yields each batch's size, and how many in it were new."""
        batch = _Batch()
        for visit in visits:
            if batch.visits and not batch.has_room_for(visit):
                yield len(batch.visits), self._count_new(batch)
                batch = _Batch()
            batch.add(visit)
        yield len(batch.visits), self._count_new(batch)

    def _count_new(self, batch: _Batch) -> int:
        while batch.visits and (known := self._count_all(batch)):
            batch = _Batch(v for v, before in zip(batch.visits, known, strict=True) if not before)
        return len(batch.visits)

    def _count_all(self, batch: _Batch) -> list[int] | None:
        digests = b"".join([digest_of(f"{self._source}\0{v.arrival_id}") for v in batch.visits])
        additions = encode_additions(
            Addition(key, batch.purchases[key], batch.epochs[key], self._half_life(key[0]))
            for key in batch.purchases.keys() | batch.epochs.keys()
        )
        keys = (*ESTIMATES.keys(self._store), self._store.keys.imported)
        known: list[int] | None = self._store.run(
            script("import_arrivals", keys, time.time(), digests, additions)
        )
        return known
