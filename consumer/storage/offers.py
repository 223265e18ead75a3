"""Open offers, sharded by the digest of their arrival id."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import lru_cache
from itertools import chain, compress, islice
from typing import Any

import numpy as np

from consumer.errors import TierflowError
from consumer.storage.records import BATCH_ID_SIZE, DIGEST_SIZE, cohort_of
from consumer.storage.scripts import Command, script
from consumer.storage.store import RedisStore

# Offers per command: far below the limit of Lua's unpack, and a few milliseconds of Redis.
_CHUNK = 1000
_BATCHES_PER_READ = 50

Run = tuple[bytes, list[bytes]]
"""A batch's id, and some of its records."""


class CohortSealed(TierflowError):
    """The cohort closed while the batch was in hand. Running the batch again resolves it."""

    def __init__(self) -> None:
        super().__init__("the offers expired before they were stored (a pause, or a slow clock)")


class OfferStore:
    """Reads and writes the records of offers. `records.py` describes their bytes."""

    def __init__(self, store: RedisStore, shards: int) -> None:
        self._store = store
        self._keys = store.keys
        self._shards = range(shards)
        self._shard_of_byte = [byte % shards for byte in range(256)]

    def insert(self, cohort: int, batch_id: bytes, rows: Iterable[bytes]) -> dict[bytes, bytes]:
        """Store each row (a distinct digest, then a record) unless its digest is known.

        Returns the stored record of each digest that was. `batch_id` is later given to
        `CohortStore.confirm`.
        """
        keys = self._keys
        replies = self._store.run_all(
            [
                script(
                    "insert_offers",
                    (keys.offers(shard), keys.members(shard, cohort), keys.sizes(shard)),
                    cohort,
                    batch_id,
                    b"".join(chunk),
                )
                for shard, chunk in self._chunks(rows)
            ]
        )
        if None in replies:
            raise CohortSealed
        return {reply[i]: reply[i + 1] for reply in replies for i in range(0, len(reply), 2)}

    def lookup(self, digests: Iterable[bytes]) -> tuple[dict[bytes, bytes | None], list[int]]:
        """Each digest's record, or None, and the last sealed cohort of each shard.

        The list has 256 entries, and is indexed by the first byte of a digest.
        """
        chunks = list(self._chunks(digests))
        replies = self._store.run_all(
            [("HMGET", self._keys.offers(shard), *chunk, "sealed") for shard, chunk in chunks]
        )
        records: dict[bytes, bytes | None] = {}
        sealed = [0 for _ in self._shards]
        for (shard, chunk), reply in zip(chunks, replies, strict=True):
            sealed[shard] = int(reply.pop() or 0)
            records.update(zip(chunk, reply, strict=True))
        return records, [sealed[shard] for shard in self._shard_of_byte]

    def swap(self, new: Mapping[bytes, bytes], old: Mapping[bytes, Any]) -> set[bytes]:
        """Give each digest its `new` record, if it still has its `old` one.

        Returns the digests left as they were, because the record changed or its cohort is sealed.
        """
        commands = []
        for shard, digests in self._chunks(new):
            held = [old[digest] for digest in digests]
            rows = [digest + new[digest] for digest in digests]
            arguments = (
                cohort_of(min(held)),
                b"".join(rows),
                "".join(map(_row_format, map(len, rows))),
                b"".join(held),
                bytes(np.fromiter(map(len, held), "<u4", len(held))),
            )
            commands.append(script("swap_offers", (self._keys.offers(shard),), *arguments))
        return {digest for reply in self._store.run_all(commands) for digest in reply}

    def seal(self, cohort: int) -> int:
        """Refuse further writes to cohorts up to this one.

        Returns how many shards had never been sealed, which shows if Redis has lost any.
        """
        commands = [script("seal", (self._keys.offers(shard),), cohort) for shard in self._shards]
        return self._store.run_all(commands).count(0)

    def read(self, cohort: int, shards: Sequence[int]) -> Iterator[Run]:
        """A sealed cohort's records in some shards, in runs that were stored by one batch.

        Nothing can change them any more, so this needs no script, which would cost Redis more.
        """
        start = 0
        while shards:
            end = start + _BATCHES_PER_READ
            pages = self._store.run_all(
                [("LRANGE", self._keys.members(shard, cohort), start, end - 1) for shard in shards]
            )
            yield from self._read_runs(zip(shards, pages, strict=True))
            full = (len(page) == _BATCHES_PER_READ for page in pages)
            shards, start = list(compress(shards, full)), end

    def purge(self, cohort: int) -> None:
        """Forget a cohort's offers."""
        shards: Sequence[int] = self._shards
        while shards:
            remaining = self._store.run_all(
                [
                    script(
                        "purge_offers",
                        (*self._cohort_keys(shard, cohort), self._keys.sizes(shard)),
                        cohort,
                        _CHUNK,
                    )
                    for shard in shards
                ]
            )
            shards = [shard for shard, left in zip(shards, remaining, strict=True) if left]

    def count_open(self) -> int:
        """How many offers have not been learned from."""
        folded = int(self._store.run(("HGET", self._keys.progress, "folded")) or 0)
        return sum(
            self._store.run_all(
                [script("count_open", (self._keys.sizes(shard),), folded) for shard in self._shards]
            )
        )

    def _read_runs(self, pages: Iterable[tuple[int, list[bytes]]]) -> Iterator[Run]:
        """An element of a cohort's list is a batch's id, followed by its digests."""
        elements: list[bytes] = []
        commands: list[Command] = []
        for shard, page in pages:
            elements += page
            joined = b"".join([element[BATCH_ID_SIZE:] for element in page])
            digests = np.frombuffer(joined, f"V{DIGEST_SIZE}").tolist()
            commands += [
                ("HMGET", self._keys.offers(shard), *digests[start : start + _CHUNK])
                for start in range(0, len(digests), _CHUNK)
            ]
        records = self._run_in_slices(commands)
        for element in elements:
            run = islice(records, (len(element) - BATCH_ID_SIZE) // DIGEST_SIZE)
            # A record is absent only if Redis evicted the shard.
            yield element[:BATCH_ID_SIZE], list(filter(None, run))

    def _run_in_slices(self, commands: list[Command]) -> Iterator[bytes | None]:
        """The elements of all replies. A long pipeline would make Redis's other clients wait."""
        size = max(1, 2 * _CHUNK // max(map(len, commands), default=1))
        slices = (commands[start : start + size] for start in range(0, len(commands), size))
        return chain.from_iterable(chain.from_iterable(map(self._store.run_all, slices)))

    def _cohort_keys(self, shard: int, cohort: int) -> tuple[str, str]:
        return self._keys.offers(shard), self._keys.members(shard, cohort)

    def _chunks(self, rows: Iterable[bytes]) -> Iterator[tuple[int, list[bytes]]]:
        """Group rows that start with a digest by their shard."""
        shards: list[list[bytes]] = [[] for _ in self._shards]
        homes = [shards[shard] for shard in self._shard_of_byte]
        for row in rows:
            homes[row[0]].append(row)
        for shard, held in enumerate(shards):
            for start in range(0, len(held), _CHUNK):
                yield shard, held[start : start + _CHUNK]


@lru_cache(1024)
def _row_format(size: int) -> str:
    """How Lua's `struct.unpack` splits a row of this size into its digest and its record."""
    return f"c{DIGEST_SIZE}c{size - DIGEST_SIZE}"
