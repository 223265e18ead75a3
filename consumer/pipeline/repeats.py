"""Arrivals that get no new offer: redelivered, sent twice, or stale."""

from collections.abc import Container, Mapping
from typing import NamedTuple

from consumer.clock import now_ms
from consumer.incoming import Outgoing, Refused
from consumer.model.outcomes import SILENT, UNCONFIRMED
from consumer.planning.batch_planner import Arrivals, PlannedGroup
from consumer.storage.offers import OfferStore
from consumer.storage.plans import PlanStore
from consumer.storage.records import RECORD, cohort_of, customer_of, digest_of, digests_of
from schemas.codec import encode_offer
from schemas.refusal import Reason, Refusal

_CONFLICT = Refusal(Reason.CONFLICT, "customer_id: this arrival_id was used for another customer")


class RepeatedOffers(NamedTuple):
    """The fields have the same meanings as in `Answer`."""

    offers: list[Outgoing]
    refused: list[Refused]
    unconfirmed: dict[bytes, bytes]


def split_off_repeats(
    group: PlannedGroup, known: Container[bytes], repeats: Arrivals
) -> PlannedGroup:
    """The group without the arrivals whose digest is `known`, which are added to `repeats`."""
    first_time: Arrivals = []
    for item in group.arrivals:
        (repeats if digest_of(item[0].arrival_id) in known else first_time).append(item)
    return group._replace(arrivals=first_time)


def repeat_offers(offers: OfferStore, plans: PlanStore, arrivals: Arrivals) -> RepeatedOffers:
    """Rebuild each arrival's stored offer, byte for byte. One that has none is stale."""
    digests = digests_of(item[0].arrival_id for item in arrivals)
    records, _ = offers.lookup(set(digests))
    stored_plans = plans.fetch(
        RECORD.unpack_from(record)[0] for record in records.values() if record
    )
    templates = {key: plan.template(cohort_of(key)) for key, plan in stored_plans.items()}
    result = RepeatedOffers([], [], {})
    for digest, (arrival, time, origin) in zip(digests, arrivals, strict=True):
        record = records[digest] or bytes(RECORD.size)
        key, customer, outcome, _ = RECORD.unpack_from(record)
        if key not in templates:
            detail = f"the arrival is {(now_ms() - time) / 1000:.1f} s old"
            result.refused.append(Refused(origin, Refusal(Reason.STALE, detail)))
        elif customer != customer_of(arrival):
            result.refused.append(Refused(origin, _CONFLICT))
        else:
            offer = encode_offer(arrival, templates[key])
            result.offers.append((arrival.customer_id or arrival.arrival_id, offer, origin))
            if outcome == UNCONFIRMED:
                result.unconfirmed[digest] = record
    return result


def confirm_repeats(offers: OfferStore, unconfirmed: Mapping[bytes, bytes], delivered: int) -> None:
    """Mark each offer that was delivered before it expired. Its first batch may never have been."""
    silent = {}
    for digest, record in unconfirmed.items():
        if delivered <= cohort_of(record):
            key, customer, _, time = RECORD.unpack(record)
            silent[digest] = RECORD.pack(key, customer, SILENT, time)
    # The swap fails only if a choice was recorded meanwhile, and that proves delivery too.
    offers.swap(silent, unconfirmed)
