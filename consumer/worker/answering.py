"""Answering a batch of arrivals, so that each gets one assignment whatever fails."""

import os
from collections import Counter
from operator import itemgetter

import numpy as np

from consumer.observe.metrics import Metrics
from consumer.planning.planner import Arrivals, Planner, Run
from consumer.settings.fields import Settings
from consumer.state.cohorts import Cohorts
from consumer.state.offers import OfferBook
from consumer.state.plans import PlanBook
from consumer.state.records import TOKEN_SIZE, new_rows
from consumer.state.segments import Segments
from consumer.state.store import Store
from consumer.stream.publisher import DeadLetter, Publisher
from consumer.stream.record import Record, now_ms
from consumer.worker.expiry import cohort_at, keep_until
from consumer.worker.queues import line_up
from consumer.worker.repeats import Repeats
from schemas.codec import encode_offer
from schemas.refusal import Reason, Refusal

# With the arrival's own ids, this fits under Kafka's default limit of a megabyte.
_MOST_OFFER_BYTES = 900_000

_event = itemgetter(0)


class Answerer:
    def __init__(
        self,
        store: Store,
        offers: OfferBook,
        plans: PlanBook,
        planner: Planner,
        publisher: Publisher,
        settings: Settings,
        metrics: Metrics,
    ) -> None:
        self._offers = offers
        self._plans = plans
        self._planner = planner
        self._publisher = publisher
        self._settings = settings
        self._metrics = metrics
        self._cohorts = Cohorts(store)
        self._segments = Segments(store, settings.max_placements, settings.max_segments)
        self._opened: dict[str, tuple[int, int]] = {}

    def answer(self, arrivals: Arrivals) -> list[DeadLetter]:
        """Publish an offer for each arrival, and return those refused. Safe to run again."""
        now, token = now_ms(), os.urandom(TOKEN_SIZE)
        refused: list[DeadLetter] = []
        groups, others, latest = line_up(arrivals, now, self._settings)
        for context, detail in self._segments.admit(list(groups)).items():
            refused += _refuse(groups.pop(context), detail)
        cohorts = {name: self._open_cohort(name, now, latest) for name in {c[0] for c in groups}}
        runs = self._planner.assign(groups, cohorts, now / 1000)
        templated = self._encode(runs, refused)

        # 1. Store before publishing. Otherwise a crash would let an arrival be planned twice.
        known = self._store([run for run, _ in templated], token)
        repeats = Repeats(self._offers, self._plans, known, others)
        if known:
            templated = [(repeats.take_from(run), template) for run, template in templated]

        # 2. Publish, and wait. Otherwise the offsets could be committed and the offers lost.
        for run, template in templated:
            self._publisher.send_offers(
                [
                    (arrival.customer_id or arrival.arrival_id, encode_offer(arrival, template))
                    for arrival, _, _ in run.arrivals
                ]
            )
        self._publisher.send_offers(repeated := repeats.offers(refused))
        self._publisher.flush()
        delivered = now_ms()

        # 3. Confirm. Otherwise an offer that nobody could have seen would count as a refusal.
        self._cohorts.confirm({run.cohort for run in runs if delivered <= run.cohort}, token)
        repeats.confirm(delivered)

        self._count([run for run, _ in templated], len(repeated), delivered)
        return refused

    def _open_cohort(self, name: str, now: int, latest: int) -> int:
        placement = self._settings.placement(name)
        cohort = cohort_at(now, placement)
        wanted = cohort, keep_until(cohort, latest - now, placement, self._settings)
        if self._opened.get(name) != wanted:
            self._cohorts.open(*wanted)
            self._opened[name] = wanted
        return cohort

    def _encode(self, runs: list[Run], refused: list[DeadLetter]) -> list[tuple[Run, bytes]]:
        templated = []
        for run in runs:
            template = run.plan.template(run.cohort)
            if len(template) <= _MOST_OFFER_BYTES:
                templated.append((run, template))
            else:
                detail = f"its offer would take {len(template)} bytes; set a capacity"
                refused += _refuse(run.arrivals, detail)
        return templated

    def _store(self, runs: list[Run], token: bytes) -> dict[bytes, bytes]:
        """Store the offers. Returns the records of those that were there already, by digest."""
        known: dict[bytes, bytes] = {}
        for cohort in {run.cohort for run in runs}:
            members = [run for run in runs if run.cohort == cohort]
            tickets = self._plans.save(cohort, [run.plan for run in members])
            rows: list[bytes] = []
            for run, ticket in zip(members, tickets, strict=True):
                rows += new_rows(ticket, map(_event, run.arrivals))
            known |= self._offers.insert(cohort, token, rows)
        return known

    def _count(self, runs: list[Run], repeated: int, delivered: int) -> None:
        offers: Counter[tuple[str, str]] = Counter()
        for run in runs:
            offers[run.plan.placement, run.plan.arm] += len(run.arrivals)
        for labels, count in offers.items():
            self._metrics.offers.labels(*labels).inc(count)
        self._metrics.repeated_offers.inc(repeated)
        times = np.array([item[1] for run in runs for item in run.arrivals], dtype=np.float64)
        self._metrics.offer_latency.observe(np.maximum(delivered - times, 0) / 1000)


def _refuse(arrivals: Arrivals, detail: str) -> list[DeadLetter]:
    refusal = Refusal(Reason.LIMIT, detail)
    return [DeadLetter(Record.of(message), refusal) for *_, message in arrivals]
