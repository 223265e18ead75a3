"""The stages of a cohort: opened, sealed, folded into the counts, and deleted.

A cohort is the offers that expire at one moment, and is named by that moment in Unix ms. Each stage
may be repeated, by any worker at any later time, and changes nothing the second time.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import msgspec

from consumer.storage.offers import CohortSealed
from consumer.storage.scripts import script
from consumer.storage.store import RedisStore
from consumer.storage.tables import CONTEXTS, ESTIMATES, HOUR_MS, PAGE, RELEASED, Table, field

# Part of the stored format: a fold that one worker began is finished by another, by step number.
_ROWS_PER_STEP = 250
# Redis serves nobody else during a step, and contexts make many rows.
_CONTEXT_ROWS_PER_STEP = 50
MOST_PER_FOLD = 20


class CountIncrement(NamedTuple):
    """What to add to a row of ESTIMATES or CONTEXTS: by slot, purchases, epochs, clicks, views."""

    key: tuple[str, ...]
    slots: Mapping[int, Sequence[int]]
    half_life: float | None


class SumIncrement(NamedTuple):
    """What to add to one row of a table of sums."""

    key: Any
    sums: Mapping[str, float]
    half_life: float | None = None


def encode_increments(increments: Iterable[CountIncrement]) -> bytes:
    """Increments as `lib/estimates.lua` takes them."""
    rows = []
    for key, slots, half_life in increments:
        purchases, epochs, clicks, _ = map(sum, zip(*slots.values(), strict=True))
        rows.append((field(key), purchases, epochs, half_life or 0, clicks, slots))
    return msgspec.json.encode(rows)


class CohortStore:
    """Tracks the stage of each cohort. OfferStore holds the offers themselves."""

    def __init__(self, store: RedisStore) -> None:
        self._store = store
        self._keys = store.keys

    def open(self, cohort: int, keep_until: int) -> None:
        """Register a cohort, before anything is stored in it."""
        keys = (self._keys.progress, self._keys.cohorts, self._keys.kept)
        if not self._store.run(script("open_cohort", keys, cohort, keep_until)):
            raise CohortSealed

    def confirm(self, cohorts: Iterable[int], batch_id: bytes) -> None:
        """Note that a batch's offers reached Kafka before these cohorts expired."""
        self._store.run_all(
            [
                script(
                    "confirm", (self._keys.progress, self._keys.delivered(cohort)), cohort, batch_id
                )
                for cohort in cohorts
            ]
        )

    def due(self, until: int) -> list[int]:
        """The earliest cohorts up to `until` that are not folded yet, in order."""
        command = ("ZRANGEBYSCORE", self._keys.cohorts, 0, until, "LIMIT", 0, MOST_PER_FOLD)
        return [int(cohort) for cohort in self._store.run(command)]

    def seal(self, cohort: int) -> bool:
        """Refuse writes to cohorts up to this one. Returns whether any was sealed before."""
        return bool(self._store.run(script("seal", (self._keys.progress,), cohort)))

    def begin_fold(self, until: int) -> None:
        """Begin a fold of the earliest cohorts, unless one is under way.

        All up to `until` must be sealed. A fold stays within one hour, for the table HOURS.
        """
        if due := self.due(until):
            last = max(cohort for cohort in due if cohort // HOUR_MS == due[0] // HOUR_MS)
            self._store.run(script("begin_fold", (self._keys.progress,), last))

    def folding(self) -> list[int]:
        """The cohorts of the fold that is under way, if there is one."""
        progress = self._store.run(("HMGET", self._keys.progress, "folded", "fold_until"))
        folded, until = (int(cohort or 0) for cohort in progress)
        return self.due(until) if until > folded else []

    def confirmed(self, cohort: int) -> set[bytes]:
        """The ids of the batches whose offers were delivered before the cohort expired."""
        return set(self._store.run(("LRANGE", self._keys.delivered(cohort), 0, -1)))

    def fold(
        self,
        cohorts: Sequence[int],
        increments: Sequence[CountIncrement],
        by_context: Sequence[CountIncrement],
        sums: Sequence[tuple[Table[Any, Any], Sequence[SumIncrement]]],
    ) -> bool:
        """Add the cohorts from `folding` to the tables, and release their reserved showings.

        The work goes in short numbered steps, each applied once, so the arguments must depend on
        the stored tallies alone. Returns whether this call was the one that finished it.
        """
        steps: list[tuple[str, Table[Any, Any], bytes]] = []
        for counts, ordered, size in (
            (ESTIMATES, sorted(increments), _ROWS_PER_STEP),
            (CONTEXTS, sorted(by_context), _CONTEXT_ROWS_PER_STEP),
        ):
            steps += [
                ("fold_estimates", counts, encode_increments(ordered[start : start + size]))
                for start in range(0, len(ordered), size)
            ]
        for table, rows in sums:
            pairs = [(field(key), added, half_life or 0) for key, added, half_life in sorted(rows)]
            steps += [
                ("fold_sums", table, msgspec.json.encode(pairs[start : start + _ROWS_PER_STEP]))
                for start in range(0, len(pairs), _ROWS_PER_STEP)
            ]
        for step, (name, table, encoded) in enumerate(steps):
            keys = (*table.keys(self._store), self._keys.progress)
            self._store.run(script(name, keys, cohorts[-1], step, encoded))

        # Showings are released last, so that no worker sees them closed before it sees the epochs.
        for cohort in cohorts:
            reserved = (*RELEASED.keys(self._store), self._keys.reserved(cohort))
            while self._store.run(script("release", reserved, _ROWS_PER_STEP)):
                pass
        obsolete = (self._keys.tallies(cohorts[-1]), *map(self._keys.delivered, cohorts))
        finishing = (self._keys.progress, self._keys.cohorts, *obsolete)
        return bool(self._store.run(script("finish_fold", finishing, cohorts[-1])))

    def forgettable(self, now: int) -> list[int]:
        """Some folded cohorts that need no longer be kept."""
        folded = int(self._store.run(("HGET", self._keys.progress, "folded")) or 0)
        kept = self._store.run(("ZRANGEBYSCORE", self._keys.kept, 0, now, "LIMIT", 0, 100))
        return [cohort for cohort in map(int, kept) if cohort <= folded]

    def forget(self, cohort: int) -> None:
        """Drop a cohort's plans and its name, once its offers are purged."""
        keys = (self._keys.plans, self._keys.plan_keys(cohort), self._keys.kept)
        while self._store.run(script("purge_plans", keys, cohort, PAGE)):
            pass
