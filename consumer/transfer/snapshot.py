"""The catalogue and all that was learned, copied out of Redis and back into it.

Open offers are left out, as are Kafka offsets: a copy may be restored beside another cluster.
"""

import sys
import time
from collections.abc import Iterator, Sequence
from typing import Any, TypeVar, cast

import msgspec

from consumer.errors import TierflowError
from consumer.model.context import Context
from consumer.storage.catalogue import list_products, request_audit
from consumer.storage.records import DIGEST_SIZE
from consumer.storage.segments import SegmentRegistry
from consumer.storage.store import RedisStore
from consumer.storage.tables import (
    ARMS,
    CATALOGUE,
    CONTEXT_SAMPLES,
    CONTEXTS,
    ESTIMATES,
    HOURS,
    PAGE,
    PRODUCT_TOTALS,
    TOTALS,
    Estimate,
    Listing,
    SegmentKey,
    Table,
    TableCache,
)
from consumer.transfer.importer import import_queues
from schemas.events import Arm

S = TypeVar("S", bound=Sequence[Any])

_ROWS_PER_SCRIPT = 500
_ATTEMPTS = 20
_PAUSE = 0.05
_IMPORTING = "an import is running or was cut off; run it to its end, then try again"


class Snapshot(msgspec.Struct, frozen=True):
    """Each table as its keys and rows. `imported` is the digests of imported arrivals, in runs."""

    catalogue: list[Listing]
    estimates: list[tuple[tuple[str, str, str], Estimate]]
    totals: list[tuple[SegmentKey, dict[str, float]]]
    arms: list[tuple[tuple[str, Arm, int], dict[str, float]]]
    imported: list[bytes]
    contexts: list[tuple[tuple[str, str, str, str], Estimate]] = []
    context_samples: list[tuple[str, list[Context]]] = []
    product_totals: list[tuple[tuple[str, str], dict[str, float]]] = []
    hours: list[tuple[tuple[str, int], dict[str, float]]] = []


# Each table of learned data by its field in a snapshot, with its empty row.
_LEARNED: dict[str, tuple[Table[Any, Any], object]] = {
    "estimates": (ESTIMATES, Estimate(0, 0, 0)),
    "totals": (TOTALS, {}),
    "arms": (ARMS, {}),
    "contexts": (CONTEXTS, Estimate(0, 0, 0)),
    "context_samples": (CONTEXT_SAMPLES, []),
    "product_totals": (PRODUCT_TOTALS, {}),
    "hours": (HOURS, {}),
}


def take_snapshot(store: RedisStore) -> tuple[Snapshot, bool]:
    """A copy, and whether it lies between two cohorts. Workers may go on meanwhile."""
    imports = _count_imported(store)
    if store.run(("EXISTS", *import_queues(store))):
        raise TierflowError(_IMPORTING)
    tables, whole = _read_between_cohorts(store)
    imported = [b"".join(run) for run in _pages(sorted(_imported(store)), PAGE)]
    if _count_imported(store) != imports:
        raise TierflowError(_IMPORTING)
    catalogue, *learned = (sorted(table.items()) for table in tables)
    rows = dict(zip(_LEARNED, learned, strict=True))
    return Snapshot([listing for _, listing in catalogue], imported=imported, **rows), whole


def would_lose(store: RedisStore, snapshot: Snapshot) -> bool:
    """Whether Redis has learned anything that the snapshot does not hold."""
    for table, rows, blank in _learned(snapshot):
        saved = dict(rows)
        if any(row not in (blank, saved.get(key)) for key, row in dict(table.scan(store)).items()):
            return True
    return False


def restore_snapshot(store: RedisStore, snapshot: Snapshot) -> None:
    """Make what Redis has learned equal to the snapshot. Repeating this completes it.

    Rows are blanked, never deleted, so that running workers see the change. The catalogue is
    merged instead, and the later record of a product stands. The leader then withdraws the products
    that are no longer on their topic.
    """
    for listings in _pages(snapshot.catalogue, _ROWS_PER_SCRIPT):
        list_products(store, listings, {})
    request_audit(store)
    segment_keys = {key[:2] for key, _ in snapshot.estimates} | {key for key, _ in snapshot.totals}
    SegmentRegistry(store, sys.maxsize, sys.maxsize).admit(sorted(segment_keys))
    for table, rows, blank in _learned(snapshot):
        wanted = {key: blank for key, _ in table.scan(store)} | dict(rows)
        for page in _pages(list(wanted.items()), _ROWS_PER_SCRIPT):
            table.put(store, page)
    store.run(("UNLINK", store.keys.imported, *import_queues(store)))
    for run in snapshot.imported:
        store.run(("SADD", store.keys.imported, *_pages(run, DIGEST_SIZE)))


def _learned(snapshot: Snapshot) -> list[tuple[Table[Any, Any], list[Any], object]]:
    """Each table of learned data, with the snapshot's rows and the table's empty row."""
    return [(table, getattr(snapshot, name), blank) for name, (table, blank) in _LEARNED.items()]


def _read_between_cohorts(store: RedisStore) -> tuple[list[dict[Any, Any]], bool]:
    """Follow the tables until a pass meets no fold. The flag is False if none ever does."""
    copies: list[TableCache[Any, Any]] = [TableCache(CATALOGUE)]
    copies += [TableCache(table) for table, _ in _LEARNED.values()]
    progress = ("HMGET", store.keys.progress, "folded", "step")
    for _ in range(_ATTEMPTS):
        folded, step = store.run(progress)
        tables = [copy.current(store) for copy in copies]
        if store.run(progress) == [folded, step] and not int(step or 0):
            return tables, True
        time.sleep(_PAUSE)
    return tables, False


def _count_imported(store: RedisStore) -> int:
    return int(store.run(("SCARD", store.keys.imported)))


def _imported(store: RedisStore) -> set[bytes]:
    digests: set[bytes] = set()
    cursor = 0
    while True:
        cursor, page = store.run(("SSCAN", store.keys.imported, cursor, "COUNT", PAGE))
        digests.update(page)
        if not cursor:
            return digests


def _pages(items: S, size: int) -> Iterator[S]:
    return (cast(S, items[start : start + size]) for start in range(0, len(items), size))
