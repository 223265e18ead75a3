"""The register of placements and segments, which bounds how many there can be."""

import msgspec

from consumer.state.scripts import script
from consumer.state.store import Store
from consumer.state.tables import Context, field


class Segments:
    def __init__(self, store: Store, max_placements: int, max_segments: int) -> None:
        self._store = store
        self._limits = {"placement": max_placements, "segment": max_segments}
        self._admitted: set[Context] = set()

    def admit(self, contexts: list[Context]) -> dict[Context, str]:
        """Register the contexts that fit. Returns each of the others, with the limit in its way."""
        fresh = [context for context in contexts if context not in self._admitted]
        if not fresh:
            return {}
        keys = (self._store.keys.placements, self._store.keys.segments)
        replies = self._store.run_all(
            [
                script("admit", keys, context[0], field(context), *self._limits.values())
                for context in fresh
            ]
        )
        refused = {}
        for context, full in zip(fresh, replies, strict=True):
            if full is None:
                self._admitted.add(context)
            else:
                name = full.decode()
                refused[context] = (
                    f"{name}: there are already {self._limits[name]} {name}s (max_{name}s)"
                )
        return refused


def known_segments(store: Store) -> list[Context]:
    """Every registered placement and segment, sorted."""
    members = store.run(("SMEMBERS", store.keys.segments))
    return sorted(msgspec.json.decode(member, type=Context) for member in members)
