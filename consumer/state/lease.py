"""Picking one worker for the jobs that need only one."""

import uuid

from consumer.state.scripts import script
from consumer.state.store import Store

_TERM_MS = 1500


class Lease:
    """Saves work, and guards nothing: the jobs stay correct if two workers hold it at once."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._holder = uuid.uuid4().hex

    def hold(self) -> bool:
        """Take or extend the lease. Returns whether this worker has it."""
        return self._ask(_TERM_MS)

    def release(self) -> None:
        self._ask(1)

    def _ask(self, term_ms: int) -> bool:
        keys = (self._store.keys.leader,)
        return bool(self._store.run(script("hold_lease", keys, self._holder, term_ms)))
