"""The record that marks a key prefix as Tierflow's, and gives its format."""

import uuid

import msgspec

from consumer.errors import TierflowError
from consumer.storage.scripts import script
from consumer.storage.store import RedisStore

FORMAT = 2


class StateInfo(msgspec.Struct, frozen=True):
    """`id` is drawn when the state is created, so a worker can tell that it has been replaced."""

    format: int
    id: str = ""
    shards: int = 0


def read_meta(store: RedisStore) -> StateInfo | None:
    """The state's record, or None if there is no state. Refuses a format it cannot read."""
    stored = store.run(("GET", store.keys.meta))
    if stored is None:
        return None
    try:
        meta = msgspec.json.decode(stored, type=StateInfo)
    except msgspec.DecodeError:
        raise TierflowError(f"{store.keys.meta} is not Tierflow's; use another --prefix") from None
    if meta.format > FORMAT:
        raise TierflowError(
            f"the state in Redis has format {meta.format}, and this Tierflow reads formats up to "
            f"{FORMAT}; upgrade Tierflow, or use another --prefix"
        )
    return meta


def ensure_meta(store: RedisStore, shards: int) -> StateInfo:
    """The state's record, created if there is none."""
    while (meta := read_meta(store)) is None:
        fresh = StateInfo(FORMAT, uuid.uuid4().hex, shards)
        store.run(("SET", store.keys.meta, msgspec.json.encode(fresh), "NX"))
    return meta


def upgrade(store: RedisStore, meta: StateInfo) -> None:
    """Bring a state of format 1 to the current format. Workers of format 1 then exit.

    Only a worker does this. Commands read and write either format, and leave it as it is.
    """
    current = msgspec.json.encode(msgspec.structs.replace(meta, format=FORMAT))
    keys = store.keys.meta, store.keys.progress, store.keys.model("showing")
    store.run(script("upgrade_to_2", keys, current))


def durability_warnings(store: RedisStore) -> list[str]:
    """The ways in which this Redis is set up to lose state."""
    if not (servers := store.servers()):
        return ["Redis's eviction policy and persistence are unknown; allow its user INFO"]
    warnings = set()
    for server in servers:
        policy = server.get("maxmemory_policy", "")
        if server.get("maxmemory") and policy.startswith("allkeys"):
            warnings.add(f"Redis may evict Tierflow's keys ({policy}); set noeviction")
        if not server.get("aof_enabled"):
            warnings.add(
                "Redis keeps no append-only file on disk, so a restart loses all that was "
                "learned since its last snapshot, if it takes any; set appendonly yes"
            )
    return sorted(warnings)
