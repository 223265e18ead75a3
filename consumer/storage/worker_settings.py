"""The placement settings of the worker that started last, for commands that explain its offers."""

import msgspec

from consumer.settings.fields import PlacementSettings, Settings
from consumer.storage.store import RedisStore

_FIELDS = PlacementSettings.__struct_fields__


def save_worker_settings(store: RedisStore, settings: Settings) -> None:
    saved = {name: getattr(settings, name) for name in (*_FIELDS, "placements")}
    store.run(("SET", store.keys.worker_settings, msgspec.json.encode(saved)))


def with_workers_settings(store: RedisStore, given: Settings) -> Settings:
    """`given`, with the workers' value of each placement setting that it leaves at its default."""
    stored = store.run(("GET", store.keys.worker_settings))
    try:
        workers, usual = msgspec.json.decode(stored or b"{}", type=Settings), Settings()
    except msgspec.ValidationError:
        # A newer worker has settings that this release does not know.
        return given
    own = {n: getattr(given, n) for n in _FIELDS if getattr(given, n) != getattr(usual, n)}
    if "capacity" in own and len(given.capacity) > 1:
        own["tiers"] = given.tiers
    merged = {name: getattr(workers, name) for name in _FIELDS} | own
    return msgspec.structs.replace(
        given, **merged, placements=workers.placements | given.placements
    )
