"""The register of placements and segments, which bounds how many there can be."""

from typing import Literal

import msgspec

from consumer.storage.scripts import script
from consumer.storage.store import RedisStore
from consumer.storage.tables import SegmentKey, field
from schemas.events import DEFAULT

Limit = Literal["placement", "segment"]


class SegmentRegistry:
    """Admits new placements and segments until their limits are reached.

    A placement's default segment is always admitted, since it takes the customers of the others.
    """

    def __init__(self, store: RedisStore, max_placements: int, max_segments: int) -> None:
        self._store = store
        self._limits = max_placements, max_segments
        self._admitted: set[SegmentKey] = set()

    def admit(self, segment_keys: list[SegmentKey]) -> dict[SegmentKey, Limit]:
        """Register the segments that fit. Returns the others, each with the limit that it met."""
        fresh = [segment_key for segment_key in segment_keys if segment_key not in self._admitted]
        if not fresh:
            return {}
        keys = (self._store.keys.placements, self._store.keys.segments)
        replies = self._store.run_all(
            [
                script("admit", keys, key[0], field(key), *self._limits, int(key[1] == DEFAULT))
                for key in fresh
            ]
        )
        refused = {key: full.decode() for key, full in zip(fresh, replies, strict=True) if full}
        self._admitted.update(key for key in fresh if key not in refused)
        return refused


def known_segments(store: RedisStore) -> list[SegmentKey]:
    """Every registered placement and segment, sorted."""
    members = store.run(("SMEMBERS", store.keys.segments))
    return sorted(msgspec.json.decode(member, type=SegmentKey) for member in members)


def known_placements(store: RedisStore) -> set[str]:
    return {name.decode() for name in store.run(("SMEMBERS", store.keys.placements))}
