"""Each segment's latest offer of the policy, for the page."""

from collections.abc import Mapping

import msgspec

from consumer.storage.records import Plan
from consumer.storage.store import RedisStore
from consumer.storage.tables import SegmentKey, field


class LatestOffer(msgspec.Struct, frozen=True, gc=False, array_like=True):
    """`time` is when it was planned, in Unix seconds."""

    time: float
    arrival_id: str
    plan: Plan


def set_latest_offers(store: RedisStore, offers: Mapping[SegmentKey, LatestOffer]) -> None:
    pairs = [
        x for key, offer in offers.items() for x in (field(key), msgspec.msgpack.encode(offer))
    ]
    if pairs:
        store.run(("HSET", store.keys.latest_offers, *pairs))


def get_latest_offer(store: RedisStore, segment_key: SegmentKey) -> LatestOffer | None:
    encoded = store.run(("HGET", store.keys.latest_offers, field(segment_key)))
    return None if encoded is None else msgspec.msgpack.decode(encoded, type=LatestOffer)
