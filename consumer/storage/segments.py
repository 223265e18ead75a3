"""The register of placements and segments, which bounds how many there can be."""

import msgspec

from consumer.storage.scripts import script
from consumer.storage.store import RedisStore
from consumer.storage.tables import SegmentKey, field


class SegmentRegistry:
    """Admits new placements and segments until their limits are reached."""

    def __init__(self, store: RedisStore, max_placements: int, max_segments: int) -> None:
        self._store = store
        self._limits = {"placement": max_placements, "segment": max_segments}
        self._admitted: set[SegmentKey] = set()

    def admit(self, segment_keys: list[SegmentKey]) -> dict[SegmentKey, str]:
        """Register the segments that fit. Returns the others, each with the limit that it met."""
        fresh = [segment_key for segment_key in segment_keys if segment_key not in self._admitted]
        if not fresh:
            return {}
        keys = (self._store.keys.placements, self._store.keys.segments)
        replies = self._store.run_all(
            [
                script("admit", keys, segment_key[0], field(segment_key), *self._limits.values())
                for segment_key in fresh
            ]
        )
        refused = {}
        for segment_key, full in zip(fresh, replies, strict=True):
            if full is None:
                self._admitted.add(segment_key)
            else:
                name = full.decode()
                refused[segment_key] = (
                    f"{name}: there are already {self._limits[name]} {name}s (max_{name}s)"
                )
        return refused


def known_segments(store: RedisStore) -> list[SegmentKey]:
    """Every registered placement and segment, sorted."""
    members = store.run(("SMEMBERS", store.keys.segments))
    return sorted(msgspec.json.decode(member, type=SegmentKey) for member in members)
