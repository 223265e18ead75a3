"""Open offers, sharded by the digest of their arrival id."""

from collections.abc import Iterable, Iterator, Sequence

from consumer.errors import TierflowError
from consumer.state.records import DIGEST_SIZE, TOKEN_SIZE, cohort_of
from consumer.state.scripts import script
from consumer.state.store import Store

# Offers per command: far below the limit of Lua's unpack, and a few milliseconds of Redis.
_CHUNK = 1000


class CohortSealed(TierflowError):
    """The cohort closed while the batch was in hand. Running the batch again resolves it."""

    def __init__(self) -> None:
        super().__init__("the offers expired before they were stored (a pause, or a slow clock)")


class OfferBook:
    def __init__(self, store: Store, shards: int) -> None:
        self._store = store
        self._keys = store.keys
        self._shards = range(shards)
        self._shard_of_byte = [byte % shards for byte in range(256)]

    def insert(self, cohort: int, token: bytes, rows: Iterable[bytes]) -> dict[bytes, bytes]:
        """Store each row (a digest, then a record) unless its digest is known.

        Returns the stored record of each digest that was. `token` names the batch, for `confirm`.
        """
        keys = self._keys
        replies = self._store.run_all(
            [
                script(
                    "insert_offers",
                    (keys.offers(shard), keys.members(shard, cohort), keys.sizes(shard)),
                    cohort,
                    token,
                    b"".join(chunk),
                )
                for shard, chunk in self._chunks(rows)
            ]
        )
        if None in replies:
            raise CohortSealed
        return {reply[i]: reply[i + 1] for reply in replies for i in range(0, len(reply), 2)}

    def lookup(self, digests: Iterable[bytes]) -> tuple[dict[bytes, bytes | None], list[int]]:
        """Each digest's record, and its shard's last sealed cohort by the digest's first byte."""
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

    def swap(self, rows: Iterable[bytes]) -> set[bytes]:
        """Apply each row (a digest, its record as last read, its new record).

        Returns the digests left as they were, because the record changed or its cohort is sealed.
        """
        replies = self._store.run_all(
            [
                script(
                    "swap_offers",
                    (self._keys.offers(shard),),
                    cohort_of(min([row[DIGEST_SIZE : DIGEST_SIZE + 8] for row in chunk])),
                    b"".join(chunk),
                )
                for shard, chunk in self._chunks(rows)
            ]
        )
        return {digest for reply in replies for digest in reply}

    def seal(self, cohort: int) -> int:
        """Freeze every cohort up to this one. Returns how many shards were never sealed before."""
        commands = [script("seal", (self._keys.offers(shard),), cohort) for shard in self._shards]
        return self._store.run_all(commands).count(0)

    def read(self, cohort: int) -> Iterator[tuple[bytes, bytes]]:
        """A sealed cohort's records, joined in runs, each with the token of its batch."""
        starts = dict.fromkeys(self._shards, 0)
        while starts:
            replies = self._store.run_all(
                [
                    script("read_offers", self._cohort_keys(shard, cohort), start, _CHUNK)
                    for shard, start in starts.items()
                ]
            )
            for runs in replies:
                for run in runs:
                    yield run[:TOKEN_SIZE], run[TOKEN_SIZE:]
            starts = {
                shard: start + len(runs)
                for (shard, start), runs in zip(starts.items(), replies, strict=True)
                if runs
            }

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
