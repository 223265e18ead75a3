"""Whether Redis can be reached and written to, and is set up to keep the state."""

import time
from collections.abc import Iterator
from contextlib import closing

from consumer.checks.findings import Finding
from consumer.errors import TierflowError
from consumer.settings.fields import Settings
from consumer.storage.meta import FORMAT, durability_warnings, read_meta
from consumer.storage.scripts import script
from consumer.storage.store import RedisStore


def check_redis(settings: Settings) -> Iterator[Finding]:
    with closing(RedisStore(settings.redis, settings.prefix)) as store:
        try:
            yield from _findings(store, settings)
        except TierflowError as error:
            yield Finding("failed", "Redis", str(error))


def _findings(store: RedisStore, settings: Settings) -> Iterator[Finding]:
    meta = read_meta(store)
    # This key expires after a millisecond.
    store.run(script("hold_lease", (store.keys.model("check"),), "check", 1))
    yield Finding("ok", "Redis", f"{store.address} takes this login's scripts and writes")
    for warning in durability_warnings(store):
        yield Finding("warning", "Redis", warning)

    if meta is None:
        yield Finding("ok", "state", f"none under {settings.prefix}; a worker will create it")
    elif meta.format < FORMAT:
        upgrade = f"a worker will upgrade it to {FORMAT}, so run `tierflow backup` first"
        yield Finding("warning", "state", f"it has format {meta.format}; {upgrade}")
    else:
        yield Finding("ok", "state", f"format {meta.format}, with {meta.shards} shards")

    before = time.time()
    times = [
        info["server_time_usec"] / 1e6 for info in store.servers() if "server_time_usec" in info
    ]
    after = time.time()
    skew = max((max(before - there, there - after, 0) for there in times), default=None)
    if skew is None:
        yield Finding("unknown", "clock", "Redis does not tell its time")
    elif skew > settings.grace / 2:
        mend = f"keep all clocks well within grace, which is {settings.grace:g} s"
        yield Finding("warning", "clock", f"this machine and Redis differ by {skew:.1f} s; {mend}")
    else:
        yield Finding("ok", "clock", "this machine agrees with Redis")
