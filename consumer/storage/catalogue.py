"""Writing the catalogue, together with how far its topic has been read."""

import time
import uuid
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import msgspec

from consumer.storage.scripts import script
from consumer.storage.store import RedisStore
from consumer.storage.tables import CATALOGUE, PAGE, Listing, field

_VARIANTS_FRESH_SECONDS = 1.0


def list_products(
    store: RedisStore, listings: Sequence[Listing], offsets: Mapping[str, int]
) -> None:
    """Store each listing unless a later one is there, and then each partition's next offset."""
    keys = (*CATALOGUE.keys(store), store.keys.catalogue_offsets)
    for start in range(0, max(len(listings), 1), PAGE):
        page, last = listings[start : start + PAGE], start + PAGE >= len(listings)
        rows = [
            x for one in page for x in (field(one.product.product_id), msgspec.json.encode(one))
        ]
        store.run(
            script("list_products", keys, msgspec.json.encode(offsets if last else {}), *rows)
        )


def catalogue_offsets(store: RedisStore) -> dict[str, int]:
    """The next offset to read, by partition."""
    stored = store.run(("HGETALL", store.keys.catalogue_offsets))
    return {partition.decode(): int(offset) for partition, offset in stored.items()}


class AuditState(NamedTuple):
    """An audit is owed while the tokens differ. `current_at` is when a leader last looked (ms)."""

    requested: bytes
    answered: bytes
    current_at: int


def request_audit(store: RedisStore) -> None:
    """Have the leader check the listings against their topic."""
    store.run(("HSET", store.keys.catalogue_audit, "requested", uuid.uuid4().hex))


def audit_state(store: RedisStore) -> AuditState:
    requested, answered, at = store.run(("HMGET", store.keys.catalogue_audit, *AuditState._fields))
    return AuditState(requested or b"", answered or b"", int(at or 0))


def audit_requested(store: RedisStore) -> bool:
    state = audit_state(store)
    return state.requested != state.answered


def note_audited(store: RedisStore, request: bytes, now: int) -> None:
    store.run(("HSET", store.keys.catalogue_audit, "answered", request, "current_at", now))


def products_of_keys(store: RedisStore, keys: Sequence[bytes]) -> dict[bytes, str]:
    """The product that was last published under each Kafka key, if the key is not its id."""
    found = store.run(("HMGET", store.keys.catalogue_keys, *keys)) if keys else []
    return {key: held.decode() for key, held in zip(keys, found, strict=True) if held is not None}


def note_keys(store: RedisStore, products: Mapping[bytes, str]) -> None:
    if products:
        store.run(("HSET", store.keys.catalogue_keys, *(x for p in products.items() for x in p)))


class VariantLookup:
    """Reads products' variants when they are needed, and keeps them for a second."""

    def __init__(self, store: RedisStore) -> None:
        self._store = store
        self._variants: dict[str, tuple[str, ...]] = {}
        self._fresh_until = 0.0

    def owners(self, product_ids: Collection[str]) -> dict[str, str]:
        """The product of each of their variants. Of two that have the same one, the first."""
        if time.monotonic() > self._fresh_until:
            self._variants, self._fresh_until = {}, time.monotonic() + _VARIANTS_FRESH_SECONDS
        missing = [product_id for product_id in product_ids if product_id not in self._variants]
        listings = CATALOGUE.get(self._store, missing)
        self._variants |= {
            p: listings[p].product.variants if p in listings else () for p in missing
        }
        owners: dict[str, str] = {}
        for product_id in product_ids:
            for variant in self._variants[product_id]:
                owners.setdefault(variant, product_id)
        return owners
