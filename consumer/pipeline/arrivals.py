"""Answering a batch of arrivals, so that each gets one offer whatever fails.

1. `answer` plans the offers and stores them before it returns them. Otherwise a crash after
   publishing would let an arrival be planned a second time, differently.
2. The caller delivers them, and waits until that is acknowledged. Otherwise the arrivals could be
   committed and their offers lost.
3. `confirm` records the delivery. Otherwise an offer that nobody could have seen would be learned
   as a refusal.
"""

import json
import os
from collections import Counter, defaultdict
from collections.abc import Mapping
from operator import itemgetter
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from consumer.clock import now_ms
from consumer.incoming import Outgoing, Refused
from consumer.model.outcomes import SILENT
from consumer.pipeline.expiry import cohort_at, keep_until
from consumer.pipeline.grouping import group_arrivals
from consumer.pipeline.repeats import confirm_repeats, repeat_offers, split_off_repeats
from consumer.planning.batch_planner import Arrivals, BatchPlanner, PlannedGroup
from consumer.settings.fields import Settings
from consumer.storage.cohorts import CohortStore
from consumer.storage.offers import OfferStore
from consumer.storage.plans import PlanStore
from consumer.storage.records import BATCH_ID_SIZE, RECORD, Plan, customer_of, digest_of, new_rows
from consumer.storage.segments import SegmentRegistry
from consumer.storage.tables import SegmentKey
from consumer.telemetry.metrics import Metrics
from schemas.codec import encode_offer
from schemas.events import DEFAULT
from schemas.refusal import Reason, Refusal

# With the arrival's own ids, this fits under Kafka's default limit of a megabyte.
_MOST_OFFER_BYTES = 900_000

_event = itemgetter(0)


class Answer(NamedTuple):
    """The result of a batch of arrivals.

    offers       each offer to deliver
    refused      the arrivals that get no offer
    batch_id     the id under which the new offers were stored
    groups       the arrivals that were answered for the first time
    unconfirmed  the stored records of repeated offers whose delivery is not yet known, by digest
    """

    offers: list[Outgoing]
    refused: list[Refused]
    batch_id: bytes
    groups: list[PlannedGroup]
    unconfirmed: dict[bytes, bytes]


class ArrivalHandler:
    """Turns arrivals into stored offers. Both of its steps are safe to repeat."""

    def __init__(
        self,
        planner: BatchPlanner,
        offers: OfferStore,
        plans: PlanStore,
        cohorts: CohortStore,
        segments: SegmentRegistry,
        settings: Settings,
        metrics: Metrics,
    ) -> None:
        self._planner = planner
        self._offers = offers
        self._plans = plans
        self._cohorts = cohorts
        self._segments = segments
        self._settings = settings
        self._metrics = metrics
        self._opened: dict[str, tuple[int, int]] = {}

    def answer(self, arrivals: Arrivals) -> Answer:
        """Plan and store an offer for each arrival. One that has an offer already gets it again."""
        now, batch_id = now_ms(), os.urandom(BATCH_ID_SIZE)
        refused: list[Refused] = []
        by_segment, repeats, latest = group_arrivals(arrivals, now, self._settings)
        relabel = self._apply_limits(by_segment, refused)
        placements = {placement for placement, _ in by_segment}
        cohorts = {name: self._open_cohort(name, now, latest) for name in placements}

        planned = self._planner.assign(by_segment, cohorts, now / 1000)
        groups, templates = _with_templates(_labelled(planned) if relabel else planned, refused)
        if known := self._store(groups, batch_id):
            groups = [split_off_repeats(group, known, repeats) for group in groups]

        offers = [
            (arrival.customer_id or arrival.arrival_id, encode_offer(arrival, template), origin)
            for group, template in zip(groups, templates, strict=True)
            for arrival, _, origin in group.arrivals
        ]
        unconfirmed: dict[bytes, bytes] = {}
        if repeats:
            again, not_repeated, unconfirmed = repeat_offers(self._offers, self._plans, repeats)
            offers += again
            refused += not_repeated
        return Answer(offers, refused, batch_id, groups, unconfirmed)

    def confirm(self, answer: Answer, delivered: int) -> None:
        """Record that all of an answer's offers had been delivered at `delivered` (Unix ms)."""
        in_time = {group.cohort for group in answer.groups if delivered <= group.cohort}
        self._cohorts.confirm(in_time, answer.batch_id)
        if answer.unconfirmed:
            confirm_repeats(self._offers, answer.unconfirmed, delivered)
        self._update_metrics(answer, delivered)

    def substitute(self, answer: Answer, fallbacks: Mapping[str, Plan]) -> None:
        """Give some of an answer's new offers, by arrival id, the plans that were shown instead.

        Otherwise a purchase from such a plan could be credited to the offer that nobody saw.
        """
        for group in answer.groups:
            for arrival, _, _ in group.arrivals:
                if plan := fallbacks.get(arrival.arrival_id):
                    digest = digest_of(arrival.arrival_id)
                    (key,) = self._plans.save(group.cohort, [plan])
                    stored = self._offers.lookup([digest])[0]
                    if stored[digest]:
                        record = RECORD.pack(key, customer_of(arrival), SILENT, 0)
                        self._offers.swap({digest: record}, stored)

    def refuse_oversized(self, answer: Answer, indexes: list[int]) -> list[Refused]:
        """Refuse the arrivals of some offers that could not be delivered for their size.

        Call it before `confirm`. Otherwise those offers would be learned as refusals.
        """
        refused, arrival_ids = [], set()
        for _, offer, origin in (answer.offers[index] for index in indexes):
            arrival_ids.add(json.loads(offer)["arrival_id"])
            detail = (
                f"its offer of {len(offer):,} bytes is over max.message.bytes of the offers topic"
            )
            refused.append(Refused(origin, Refusal(Reason.LIMIT, detail)))
        unseen = {
            arrival.arrival_id: replace(group.plan, arm="fallback")
            for group in answer.groups
            for arrival, _, _ in group.arrivals
            if arrival.arrival_id in arrival_ids
        }
        self.substitute(answer, unseen)
        for digest in map(digest_of, arrival_ids):
            answer.unconfirmed.pop(digest, None)
        return refused

    def _apply_limits(self, by_segment: dict[SegmentKey, Arrivals], refused: list[Refused]) -> bool:
        """Refuse placements past the limit, and move segments past theirs to the default segment.

        Returns whether any arrival was moved.
        """
        moved = False
        for (placement, segment), limit in self._segments.admit(list(by_segment)).items():
            arrivals = by_segment.pop((placement, segment))
            if limit == "placement":
                most = self._settings.max_placements
                detail = f"placement: there are already {most} placements (max_placements)"
                refused += _over_limit(arrivals, detail)
            else:
                by_segment.setdefault((placement, DEFAULT), []).extend(arrivals)
                moved = True
                self._metrics.notices.warn(
                    "segment-limit",
                    f"there are already {self._settings.max_segments} segments (max_segments), so "
                    f"{segment!r} is served and counted as {DEFAULT!r}",
                    len(arrivals),
                )
        if moved:
            self._apply_limits(by_segment, refused)
        return moved

    def _open_cohort(self, name: str, now: int, latest: int) -> int:
        placement = self._settings.placement(name)
        cohort = cohort_at(now, placement)
        wanted = cohort, keep_until(cohort, latest - now, placement, self._settings)
        if self._opened.get(name) != wanted:
            self._cohorts.open(*wanted)
            self._opened[name] = wanted
        return cohort

    def _store(self, groups: list[PlannedGroup], batch_id: bytes) -> dict[bytes, bytes]:
        """Store the offers. Returns the records of those that were there already, by digest."""
        known: dict[bytes, bytes] = {}
        for cohort in {group.cohort for group in groups}:
            members = [group for group in groups if group.cohort == cohort]
            plan_keys = self._plans.save(cohort, [group.plan for group in members])
            rows: list[bytes] = []
            for group, key in zip(members, plan_keys, strict=True):
                rows += new_rows(key, map(_event, group.arrivals))
            known |= self._offers.insert(cohort, batch_id, rows)
        return known

    def _update_metrics(self, answer: Answer, delivered: int) -> None:
        new: Counter[tuple[str, str]] = Counter()
        for group in answer.groups:
            new[group.plan.placement, group.plan.arm] += len(group.arrivals)
        for labels, count in new.items():
            self._metrics.offers.labels(*labels).inc(count)
        self._metrics.repeated_offers.inc(len(answer.offers) - new.total())
        times = np.array([item[1] for group in answer.groups for item in group.arrivals], float)
        self._metrics.offer_latency.observe(np.maximum(delivered - times, 0) / 1000)


def _labelled(planned: list[PlannedGroup]) -> list[PlannedGroup]:
    """The groups, split so that each offer names its arrival's own segment."""
    groups = []
    for cohort, plan, arrivals in planned:
        by_label: defaultdict[str, Arrivals] = defaultdict(list)
        for item in arrivals:
            by_label[item[0].segment].append(item)
        groups += [
            PlannedGroup(cohort, replace(plan, label=label), members)
            for label, members in by_label.items()
        ]
    return groups


def _with_templates(
    planned: list[PlannedGroup], refused: list[Refused]
) -> tuple[list[PlannedGroup], list[bytes]]:
    """The groups whose offers are small enough, and their JSON. Adds the rest to `refused`."""
    groups, templates = [], []
    for group in planned:
        template = group.plan.template(group.cohort)
        if len(template) <= _MOST_OFFER_BYTES:
            groups.append(group)
            templates.append(template)
        else:
            detail = f"its offer would take {len(template)} bytes; set a capacity"
            refused += _over_limit(group.arrivals, detail)
    return groups, templates


def _over_limit(arrivals: Arrivals, detail: str) -> list[Refused]:
    refusal = Refusal(Reason.LIMIT, detail)
    return [Refused(origin, refusal) for *_, origin in arrivals]
