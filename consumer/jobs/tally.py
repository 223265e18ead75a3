"""Adding up the records of sealed cohorts."""

from collections import Counter, defaultdict
from collections.abc import Callable, Container, Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from consumer.model.context import SEGMENT, Context
from consumer.model.outcomes import SILENT, UNCONFIRMED, OutcomeCounts, Response, declined, locate
from consumer.storage.offers import Run
from consumer.storage.records import (
    PLAN_KEY_SIZE,
    RECORD,
    RECORD_ARRAY,
    Plan,
    PlanKey,
    decode_response,
    response_bytes,
)
from consumer.storage.tables import BUCKETS, SegmentKey
from consumer.storage.tallies import Cells, Sums, Tally
from schemas.events import Arm

_ByContext = defaultdict[tuple[SegmentKey, Context], OutcomeCounts[str]]

# Counted at a time, so that neither memory nor any one call grows with the cohort.
_CHUNK_BYTES = 2**18
# Records are counted as an array of heads. A head whose record has a tail is given a code for its
# whole response in place of its outcome. Codes start above every outcome.
_FIRST_CODE = 2**16


def _sums() -> Sums:
    return defaultdict(float)


class CohortTally:
    """`fetch` finds plans by their keys. An offer whose plan Redis has lost is not counted."""

    def __init__(self, fetch: Callable[[Iterable[PlanKey]], dict[PlanKey, Plan]]) -> None:
        self._fetch = fetch
        # By the plan's hash, which is the same in every cohort.
        self._plans: dict[int, Plan] = {}
        self._outcomes: defaultdict[int, Counter[int]] = defaultdict(Counter)
        self._codes: dict[bytes, int] = {}
        self._responses: dict[int, Response] = {}
        self._arms: defaultdict[tuple[str, Arm, int], Sums] = defaultdict(_sums)
        self._undelivered = 0

    def read(self, runs: Iterable[Run], confirmed: Container[bytes]) -> None:
        """Count one cohort's records. `confirmed` has the ids of the delivered batches."""
        pending = {True: bytearray(), False: bytearray()}
        for batch_id, records in runs:
            delivered, heads = batch_id in confirmed, b"".join(records)
            if len(heads) > len(records) * (size := RECORD.size):
                heads = b"".join([r if len(r) == size else self._coded_head(r) for r in records])
            pending[delivered] += heads
            if len(pending[delivered]) >= _CHUNK_BYTES:
                self._count(pending[delivered], delivered)
                pending[delivered] = bytearray()
        for delivered, rest in pending.items():
            if rest:
                self._count(rest, delivered)

    def results(self) -> Tally:
        """The sums of all that was read. Offers that were replaced by a fallback are left out."""
        joint: _ByContext = defaultdict(OutcomeCounts)
        customers: defaultdict[str, dict[Context, int]] = defaultdict(Counter)
        totals: defaultdict[SegmentKey, Sums] = defaultdict(_sums)
        products = _ProductTotals()
        # Plans that were made before a placement's first click do not say that clicks are reported.
        clicked_in = {
            plan.placement
            for plan_hash, plan in self._plans.items()
            if any(self._response(code).clicked for code in self._outcomes[plan_hash])
        }
        for plan_hash, plan in self._plans.items():
            if plan.arm == "fallback":
                continue
            segment_key, settled = (plan.placement, plan.segment), Counter[Response]()
            sums, outcomes = totals[segment_key], self._outcomes[plan_hash]
            for code, offers in outcomes.items():
                response = self._response(code)
                settled[response.settled(plan.silence, len(plan.tiers))] += offers
                if purchases := response.purchases:
                    sums["purchases"] += offers * len(purchases)
                    sums["profit"] += offers * _profit(plan, response)
                    products.add_purchases(plan, purchases, offers)
                sums["refusals"] += offers * (response.outcome >= declined(0))
                if response.clicked:
                    sums["clicks"] += offers * len(response.clicked)
            products.add_showings(plan, outcomes.total())
            sums["customers"] += outcomes.total()
            sums["expected_profit"] += outcomes.total() * plan.expected_profit
            count_views = plan.clicks_reported or plan.placement in clicked_in
            joint[segment_key, plan.context].add(plan.tiers, settled, count_views)
            customers[plan.placement][(SEGMENT, plan.segment), *plan.context] += outcomes.total()
        counts, by_context = _margins(joint)
        for segment_key, counted in counts.items():
            for tier, could in counted.could_go_on.items():
                totals[segment_key][f"could_go_on_{tier + 1}"] = could
                totals[segment_key][f"went_on_{tier + 1}"] = counted.went_on[tier]
        return Tally(
            estimates=_rows(counts),
            contexts=_rows(by_context),
            totals=totals,
            arms=self._arms,
            product_totals=products.rows(),
            customers=customers,
            undelivered=self._undelivered,
        )

    def _coded_head(self, record: bytes) -> bytes:
        key, customer, _, time = RECORD.unpack_from(record)
        response = response_bytes(record)
        if (code := self._codes.get(response)) is None:
            code = self._codes[response] = _FIRST_CODE + len(self._codes)
            self._responses[code] = decode_response(response)
        return RECORD.pack(key, customer, code, time)

    def _response(self, code: int) -> Response:
        if code not in self._responses:
            self._responses[code] = Response(code)
        return self._responses[code]

    def _count(self, packed: bytearray, delivered: bool) -> None:
        records = np.frombuffer(packed, RECORD_ARRAY)
        if delivered:
            records["outcome"][records["outcome"] == UNCONFIRMED] = SILENT
        else:
            self._undelivered += int((records["outcome"] == UNCONFIRMED).sum())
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
                profit_of[kind] = _profit(plan, self._response(outcome))
        for arm, number in arms.items():
            within = arm_of[kind_of] == number
            customers = np.bincount(bucket[within])
            profits = np.bincount(bucket[within], profit_of[kind_of[within]])
            for used in np.flatnonzero(customers).tolist():
                self._arms[*arm, used]["customers"] += int(customers[used])
                self._arms[*arm, used]["profit"] += float(profits[used])


class _ProductTotals:
    """Adds up the rows of the table of that name."""

    def __init__(self) -> None:
        self._rows: defaultdict[tuple[str, str], Sums] = defaultdict(_sums)
        self._showings: defaultdict[str, defaultdict[str, int]] = defaultdict(
            lambda: defaultdict(int)
        )

    def add_showings(self, plan: Plan, offers: int) -> None:
        showings = self._showings[plan.placement]
        for tier in plan.tiers:
            for product in tier:
                showings[product] += offers
        for product in plan.learning:
            row = self._rows[plan.placement, product]
            row["learning_showings"] += offers
            row["learning_cost"] += offers * plan.learning_cost / len(plan.learning)

    def add_purchases(self, plan: Plan, positions: Iterable[int], offers: int) -> None:
        for position in positions:
            row = self._rows[plan.placement, locate(plan.tiers, position)[1]]
            row["purchases"] += offers
            row["profit"] += offers * plan.profits[position]

    def rows(self) -> dict[tuple[str, str], Sums]:
        for placement, showings in self._showings.items():
            for product, count in showings.items():
                self._rows[placement, product]["showings"] = count
        return self._rows


def _margins(
    joint: _ByContext,
) -> tuple[dict[SegmentKey, OutcomeCounts[str]], dict[tuple[str, str, str], OutcomeCounts[str]]]:
    """The counts by segment, and by each value of a context."""
    by_segment: defaultdict[SegmentKey, OutcomeCounts[str]] = defaultdict(OutcomeCounts)
    by_value: defaultdict[tuple[str, str, str], OutcomeCounts[str]] = defaultdict(OutcomeCounts)
    for (segment_key, context), counted in joint.items():
        if context or segment_key in by_segment:
            by_segment[segment_key].update(counted)
        else:
            by_segment[segment_key] = counted
        for value in context:
            by_value[segment_key[0], *value].update(counted)
    return by_segment, by_value


def _rows(counts: Mapping[Any, OutcomeCounts[str]]) -> dict[Any, Cells]:
    """The same counts with the product added to each key."""
    return {(*key, p): cells for key, one in counts.items() for p, cells in one.cells.items()}


def _profit(plan: Plan, response: Response) -> float:
    return sum([plan.profits[position] for position in response.purchases])
