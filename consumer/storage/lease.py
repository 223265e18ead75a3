"""Electing one worker as the leader, for the jobs that need only one."""

import logging
import uuid
from contextlib import suppress

from consumer.storage.scripts import script
from consumer.storage.store import RedisStore, RedisUnavailable

log = logging.getLogger("tierflow")

_TERM_MS = 1500


class LeaderLease:
    """A lease that expires after 1.5 s unless it is renewed. Any thread may read `held`.

    It only avoids duplicate work. The leader's jobs stay correct if two workers run them at once.
    """

    def __init__(self, store: RedisStore) -> None:
        self._store = store
        self._holder = uuid.uuid4().hex
        self.held = False

    def renew(self) -> None:
        """Take the lease if it is free, or extend it if this worker has it."""
        held = False
        try:
            held = self._ask(_TERM_MS)
        finally:
            if held != self.held:
                log.info("leading" if held else "no longer leading")
            self.held = held

    def release(self) -> None:
        """Let another worker take over at once. If Redis is away, the lease just expires."""
        if self.held:
            with suppress(RedisUnavailable):
                self._ask(1)

    def _ask(self, term_ms: int) -> bool:
        keys = (self._store.keys.leader,)
        return bool(self._store.run(script("hold_lease", keys, self._holder, term_ms)))
