"""Adding up the records of sealed cohorts."""

from collections import Counter, defaultdict
from collections.abc import Callable, Container, Iterable

import numpy as np
from numpy.typing import NDArray

from consumer.model.outcomes import SILENT, UNCONFIRMED, OutcomeCounts, position_bought, settle
from consumer.storage.records import PLAN_KEY_SIZE, RECORD_ARRAY, Plan, PlanKey
from consumer.storage.tables import BUCKETS, SegmentKey
from schemas.events import Arm

Sums = defaultdict[str, float]

# Counted at a time, so that neither memory nor any one call grows with the cohort.
_CHUNK_BYTES = 2**18


def _sums() -> Sums:
    return defaultdict(float)


class CohortTally:
    """`fetch` finds the plans of plan_keys. An offer whose plan Redis has lost teaches nothing."""

    def __init__(self, fetch: Callable[[Iterable[PlanKey]], dict[PlanKey, Plan]]) -> None:
        self._fetch = fetch
        # By the plan's hash, which is the same in every cohort.
        self._plans: dict[int, Plan] = {}
        self._outcomes: defaultdict[int, Counter[int]] = defaultdict(Counter)
        self.arms: defaultdict[tuple[str, Arm, int], Sums] = defaultdict(_sums)
        self.undelivered = 0

    def read(self, runs: Iterable[tuple[bytes, bytes]], confirmed: Container[bytes]) -> None:
        """Count one cohort's runs of records, each under its batch's batch_id."""
        pending = {True: bytearray(), False: bytearray()}
        for batch_id, records in runs:
            delivered = batch_id in confirmed
            pending[delivered] += records
            if len(pending[delivered]) >= _CHUNK_BYTES:
                self._count(pending[delivered], delivered)
                pending[delivered] = bytearray()
        for delivered, rest in pending.items():
            if rest:
                self._count(rest, delivered)

    def lessons(self) -> tuple[dict[SegmentKey, OutcomeCounts[str]], dict[SegmentKey, Sums]]:
        """What each segment adds to the estimates, and to the totals."""
        lessons: defaultdict[SegmentKey, OutcomeCounts[str]] = defaultdict(OutcomeCounts)
        totals: defaultdict[SegmentKey, Sums] = defaultdict(_sums)
        for plan_hash, plan in self._plans.items():
            segment_key, settled = (plan.placement, plan.segment), Counter[int]()
            sums, outcomes = totals[segment_key], self._outcomes[plan_hash]
            for outcome, offers in outcomes.items():
                if (final := settle(outcome, plan.silence, len(plan.tiers))) is not None:
                    settled[final] += offers
                if outcome < 0:
                    sums["purchases"] += offers
                    sums["profit"] += offers * _profit(plan, outcome)
            sums["customers"] += outcomes.total()
            sums["expected_profit"] += outcomes.total() * plan.expected_profit
            lessons[segment_key].add(plan.tiers, settled)
        for segment_key, counted in lessons.items():
            for tier, could in counted.could_go_on.items():
                totals[segment_key][f"could_go_on_{tier + 1}"] = could
                totals[segment_key][f"went_on_{tier + 1}"] = counted.went_on[tier]
        return lessons, totals

    def _count(self, packed: bytearray, delivered: bool) -> None:
        records = np.frombuffer(packed, RECORD_ARRAY)
        if delivered:
            records["outcome"][records["outcome"] == UNCONFIRMED] = SILENT
        else:
            self.undelivered += int((records["outcome"] == UNCONFIRMED).sum())
            records = records[records["outcome"] != UNCONFIRMED]

        found, first, plan_of = np.unique(
            records["plan"].astype(np.uint64), return_index=True, return_inverse=True
        )
        hashes: list[int] = found.tolist()
        unknown = {
            records[index].tobytes()[:PLAN_KEY_SIZE]: plan_hash
            for plan_hash, index in zip(hashes, first.tolist(), strict=True)
            if plan_hash not in self._plans
        }
        self._plans |= {unknown[key]: plan for key, plan in self._fetch(unknown).items()}
        keys = (plan_of << 32) + records["outcome"].astype(np.int64) + 2**31
        distinct, kind_of, counts = np.unique(keys, return_inverse=True, return_counts=True)
        kinds = [(hashes[key >> 32], key % 2**32 - 2**31) for key in distinct.tolist()]
        for (plan_hash, outcome), offers in zip(kinds, counts.tolist(), strict=True):
            self._outcomes[plan_hash][outcome] += offers
        if any(self._plans[plan_hash].trial for plan_hash in self._plans.keys() & hashes):
            self._count_arms(kinds, kind_of, records["customer"] % BUCKETS)

    def _count_arms(
        self, kinds: list[tuple[int, int]], kind_of: NDArray[np.intp], bucket: NDArray[np.intp]
    ) -> None:
        """`kinds` are the distinct pairs of plan and outcome, and `kind_of` has each record's."""
        arms: dict[tuple[str, Arm], int] = {}
        arm_of, profit_of = np.full(len(kinds), -1), np.zeros(len(kinds))
        for kind, (plan_hash, outcome) in enumerate(kinds):
            if (plan := self._plans.get(plan_hash)) and plan.trial:
                arm_of[kind] = arms.setdefault((plan.placement, plan.arm), len(arms))
                profit_of[kind] = _profit(plan, outcome)
        for arm, number in arms.items():
            within = arm_of[kind_of] == number
            customers = np.bincount(bucket[within])
            profits = np.bincount(bucket[within], profit_of[kind_of[within]])
            for used in np.flatnonzero(customers).tolist():
                self.arms[*arm, used]["customers"] += int(customers[used])
                self.arms[*arm, used]["profit"] += float(profits[used])


def _profit(plan: Plan, outcome: int) -> float:
    position = position_bought(outcome)
    return 0.0 if position is None else plan.profits[position]
