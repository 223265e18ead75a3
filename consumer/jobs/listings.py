"""From the records of a products topic to listings, with each withdrawal matched to its product."""

from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from typing import NamedTuple

import msgspec
from xxhash import xxh3_128_digest

from consumer.clock import now_ms
from consumer.incoming import Record
from consumer.jobs.catalogue_progress import PartitionName
from consumer.kafka.offsets import Partition
from consumer.storage.catalogue import products_of_keys
from consumer.storage.store import RedisStore
from consumer.storage.tables import CATALOGUE, Listing
from consumer.telemetry.notices import Notices
from schemas.events import Product
from schemas.reader import TopicReader, Withdrawal
from schemas.spellings import as_id

_MOST_AHEAD_MS = 60_000
_LATEST_DATE_MS = 250_000_000_000_000


class ProductChange(NamedTuple):
    """`key` is a digest of the record's key, unless that is absent or is the product's own id.

    `is_row` says that the key names one row of a table, which holds one product at a time.
    """

    record: Record
    item: Product | Withdrawal
    key: bytes | None
    is_row: bool


def product_change(
    record: Record, item: Product | Withdrawal, reader: TopicReader
) -> ProductChange:
    key = None
    if record.key and not (isinstance(item, Product) and record.key == item.product_id.encode()):
        decoded = as_id(reader.record(record.key, record.headers).key)
        text = record.key if decoded is None else msgspec.json.encode(decoded, order="sorted")
        key = xxh3_128_digest(record.topic.encode() + b"\0" + text)
    is_row = all(use.source.format == "debezium" for use in reader.uses)
    return ProductChange(record, item, key, is_row)


def listings_of(
    changes: Sequence[ProductChange],
    store: RedisStore,
    names: Mapping[Partition, PartitionName],
    notices: Notices,
) -> tuple[list[Listing], dict[bytes, str]]:
    """The listings to store in order, and the product of each key that is not its id.

    A withdrawn product keeps its other fields, because its open offers may still be answered.
    """
    owners = products_of_keys(store, list({change.key for change in changes if change.key}))
    named = [id_ for one in changes if isinstance(one.item, Withdrawal) for id_ in one.item.ids]
    named += [one.item.product_id for one in changes if isinstance(one.item, Product)]
    stored = CATALOGUE.get(store, [*{*named, *owners.values()}])
    held = {product_id: listing.product for product_id, listing in stored.items()}
    launched = {
        k: one.launched for k, one in stored.items() if one.launched or one.product.available
    }
    listings, keys = [], {}

    def publish(product: Product, record: Record) -> None:
        held[product.product_id] = product
        time = _time(record, product, notices)
        place, topic_id = names[record.topic, record.partition]
        if product.available:
            launched.setdefault(product.product_id, time)
        since = launched.get(product.product_id, 0)
        listings.append(Listing(product, place, record.offset, time, topic_id, since))

    for record, item, key, is_row in changes:
        owner = owners.get(key) if key else None
        if isinstance(item, Product):
            if is_row and owner and owner in held and owner != item.product_id:
                publish(msgspec.structs.replace(held[owner], available=False), record)
            if key:
                owners[key] = keys[key] = item.product_id
            publish(item, record)
        elif known := [id_ for id_ in (owner, *item.ids) if id_ and id_ in held]:
            publish(msgspec.structs.replace(held[known[0]], available=False), record)
        elif item.ids and item.certain:
            # The product's own record may be on another partition, and be read later.
            publish(Product(item.ids[-1], 0.0, available=False), record)
        elif item.certain:
            where = f"{record.topic}[{record.partition}]@{record.offset}"
            notices.warn("unknown-tombstone", f"the key of {where} names no known product")
    return listings, keys


def _time(record: Record, product: Product, notices: Notices) -> int:
    """The time that orders a product's records between partitions.

    A time in the future would outrank every later change, so such a record goes first or, if it
    withdraws the product, counts as written now.
    """
    if record.time <= (now := now_ms()) + _MOST_AHEAD_MS:
        return record.time
    stamp = datetime.fromtimestamp(min(record.time, _LATEST_DATE_MS) // 1000, UTC).isoformat()
    notices.warn(
        "future-timestamp",
        f"product {product.product_id!r} has the timestamp {stamp} ({record.time}), which is "
        "in the future and is not trusted; check its producer's clock",
    )
    return 0 if product.available else now
