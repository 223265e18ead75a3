"""Recording choices as the outcomes of their offers."""

from collections import Counter, defaultdict
from typing import Any, NamedTuple

from consumer.incoming import Incoming, Refused
from consumer.model.outcomes import locate
from consumer.pipeline.responses import ResponseMerger
from consumer.storage.catalogue import VariantLookup
from consumer.storage.offers import OfferStore
from consumer.storage.plans import PlanStore
from consumer.storage.records import (
    PLAN_KEY_SIZE,
    Plan,
    PlanKey,
    cohort_of,
    decode_response,
    digests_of,
    response_bytes,
)
from consumer.telemetry.metrics import Metrics
from schemas.events import Choice
from schemas.refusal import Reason, Refusal

Choices = list[Incoming[Choice]]


class UnrecordedChoices(NamedTuple):
    """The choices that cannot be used, and those whose `arrival_id` has no offer."""

    refused: list[Refused]
    without_offer: Choices


class ChoiceRecorder:
    def __init__(
        self, offers: OfferStore, plans: PlanStore, variants: VariantLookup, metrics: Metrics
    ) -> None:
        self._owners = variants.owners
        self._offers = offers
        self._plans = plans
        self._metrics = metrics

    def record(self, choices: Choices) -> UnrecordedChoices:
        """Add each choice to its offer's record. Safe to run again, and beside other workers.

        Records are read, judged here, and written back only if they have not changed meanwhile.
        """
        unrecorded = UnrecordedChoices([], [])
        while choices:
            choices = self._attempt(choices, unrecorded)
        return unrecorded

    def _attempt(self, choices: Choices, unrecorded: UnrecordedChoices) -> Choices:
        """Returns the choices whose offer changed before they could be written."""
        digests = digests_of([item[0].arrival_id for item in choices])
        stored, sealed = self._offers.lookup(digests)
        plans = self._plans.fetch({record[:PLAN_KEY_SIZE] for record in stored.values() if record})
        mergers = {
            key: ResponseMerger(plan, cohort_of(key), self._owners) for key, plan in plans.items()
        }

        updated: dict[bytes, bytes] = {}
        # The offers whose change may be a purchase or a click.
        eventful: set[bytes] = set()
        passed_over: Counter[bytes] = Counter()
        refused: list[tuple[bytes, Refused]] = []
        for digest, item in zip(digests, choices, strict=True):
            if (record := updated.get(digest) or stored[digest]) is None:
                unrecorded.without_offer.append(item)
                continue
            choice, merger = item[0], mergers.get(record[:PLAN_KEY_SIZE])
            try:
                if merger is None:
                    raise Refusal(Reason.UNKNOWN_OFFER, "arrival_id: its offer is no longer kept")
                if (merged := merger.merge(record, choice, item[1])) == record:
                    continue
                if merger.cohort <= sealed[digest[0]]:
                    raise Refusal(Reason.LATE, "it reached Kafka after its offer was learned from")
            except Refusal as refusal:
                refused.append((digest, Refused(item[2], refusal)))
                continue
            updated[digest] = merged
            if choice.product_ids or choice.clicked:
                eventful.add(digest)
                passed_over[digest] += merger.not_offered(choice)
            elif choice.product_id:
                eventful.add(digest)

        missed = self._offers.swap(updated, stored)
        unrecorded.refused.extend(letter for digest, letter in refused if digest not in missed)
        self._count([(stored[d], updated[d]) for d in eventful - missed], plans)
        self._metrics.lines_not_offered.inc(
            sum(passed_over[d] for d in passed_over.keys() - missed)
        )
        if not missed:
            return []
        return [item for digest, item in zip(digests, choices, strict=True) if digest in missed]

    def _count(self, changes: list[tuple[Any, bytes]], plans: dict[PlanKey, Plan]) -> None:
        """Add to the metrics what each record gained, given its old and its new bytes."""
        kinds = Counter(
            [
                (new[:PLAN_KEY_SIZE], response_bytes(old), response_bytes(new))
                for old, new in changes
            ]
        )
        amounts: defaultdict[tuple[str, int], list[float]] = defaultdict(lambda: [0, 0, 0])
        clicks: Counter[str] = Counter()
        for (key, old, new), count in kinds.items():
            plan, before, after = plans[key], decode_response(old), decode_response(new)
            clicks[plan.placement] += count * (len(after.clicked) - len(before.clicked))
            # Where only the first purchase counts, an earlier one that replaces it is no new sale.
            if len(after.purchases) == len(before.purchases):
                continue
            for position in {*after.purchases} - {*before.purchases}:
                profit = plan.profits[position]
                sums = amounts[plan.placement, locate(plan.tiers, position)[0] + 1]
                sums[0] += count
                sums[1 if profit > 0 else 2] += count * abs(profit)
        counters = self._metrics.purchases, self._metrics.profit, self._metrics.loss
        for where, sums in amounts.items():
            for counter, amount in zip(counters, sums, strict=True):
                counter.labels(*where).inc(amount)
        for placement, count in clicks.items():
            self._metrics.clicks.labels(placement).inc(count)
