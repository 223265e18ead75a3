"""The list of running workers and servers, with what each reports about itself."""

import os
import socket
import uuid
from contextlib import suppress

import msgspec

from consumer.storage.scripts import script
from consumer.storage.store import RedisStore, RedisUnavailable

_TERM_MS = 3000


class WorkerReport(msgspec.Struct, frozen=True):
    """What one process tells the others.

    name        its host and process id, for people to read
    settings    those that all workers must share, as text by name
    tallies     whether it takes a share of the tallying
    partitions  how many partitions the consumer group has given it
    problems    the kind and message of each that it has met lately
    """

    id: str
    name: str = ""
    settings: dict[str, str] = {}
    tallies: bool = False
    partitions: int = 0
    problems: list[tuple[str, str]] = []


_decode = msgspec.json.Decoder(WorkerReport).decode


class Roster:
    """A worker stays listed for 3 s after each `check_in`. Any thread may read `workers`.

    Nothing depends on the list being right. A wrong one only delays work or repeats it.
    """

    def __init__(self, store: RedisStore) -> None:
        self._store = store
        self.own = WorkerReport(uuid.uuid4().hex, f"{socket.gethostname()}:{os.getpid()}")
        self.workers: list[WorkerReport] = []

    def check_in(self, **facts: object) -> None:
        """Report these fields of WorkerReport, and read the other workers' reports."""
        self.own = msgspec.structs.replace(self.own, **facts)
        self.workers = sorted(map(_decode, self._report(_TERM_MS)), key=lambda one: one.id)

    def leave(self) -> None:
        """Let the others take over at once. If Redis is away, the entry just expires."""
        with suppress(RedisUnavailable):
            self._report(0)

    def own_shards(self, shards: int) -> range:
        """The shards that this worker should tally."""
        ids = sorted({self.own.id, *(one.id for one in self.workers if one.tallies)})
        return range(ids.index(self.own.id), shards, len(ids))

    def _report(self, term_ms: int) -> list[bytes]:
        keys = self._store.keys.workers, self._store.keys.worker_deadlines
        report = msgspec.json.encode(self.own)
        return list(self._store.run(script("check_in", keys, self.own.id, report, term_ms)))
