"""Writing the catalogue, together with how far its topic has been read."""

from collections.abc import Mapping, Sequence

import msgspec

from consumer.storage.scripts import script
from consumer.storage.store import RedisStore
from consumer.storage.tables import CATALOGUE, Listing, field


def list_products(
    store: RedisStore, listings: Sequence[Listing], offsets: Mapping[str, int]
) -> None:
    """Store each listing unless a later one is there, and the next offset of each partition."""
    rows = [
        x for one in listings for x in (field(one.product.product_id), msgspec.json.encode(one))
    ]
    keys = (*CATALOGUE.keys(store), store.keys.catalogue_offsets)
    store.run(script("list_products", keys, msgspec.json.encode(offsets), *rows))


def catalogue_offsets(store: RedisStore) -> dict[str, int]:
    """The next offset to read, by partition."""
    stored = store.run(("HGETALL", store.keys.catalogue_offsets))
    return {partition.decode(): int(offset) for partition, offset in stored.items()}
