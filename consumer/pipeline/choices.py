"""Recording choices as the outcomes of their offers."""

from collections import Counter, defaultdict
from typing import NamedTuple

from consumer.incoming import Incoming, Refused
from consumer.model.outcomes import UNCONFIRMED, bought, declined, locate, outranks, position_bought
from consumer.storage.offers import OfferStore
from consumer.storage.plans import PlanStore
from consumer.storage.records import (
    EARLIEST,
    PLAN_KEY_SIZE,
    RECORD,
    Plan,
    PlanKey,
    cohort_of,
    digests_of,
)
from consumer.telemetry.metrics import Metrics
from schemas import limits
from schemas.events import Choice
from schemas.refusal import Reason, Refusal

Choices = list[Incoming[Choice]]

# Learning caps the depth at the offer's own tiers, so this stands for any number of them.
_SAW_ALL = declined(limits.TIERS)


class UnrecordedChoices(NamedTuple):
    """The choices that cannot be used, and those whose `arrival_id` has no offer."""

    refused: list[Refused]
    without_offer: Choices


class ChoiceRecorder:
    def __init__(self, offers: OfferStore, plans: PlanStore, metrics: Metrics) -> None:
        self._offers = offers
        self._plans = plans
        self._metrics = metrics

    def record(self, choices: Choices) -> UnrecordedChoices:
        """Give each offer the highest of its outcomes. Safe to run again, and beside other workers.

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
        menus = {key: (cohort_of(key), sum(plan.tiers, ())) for key, plan in plans.items()}

        unpack, pack = RECORD.unpack, RECORD.pack
        updated: dict[bytes, bytes] = {}
        sales: dict[bytes, tuple[PlanKey, int]] = {}
        refused: list[tuple[bytes, Refused]] = []
        for digest, item in zip(digests, choices, strict=True):
            if (record := updated.get(digest) or stored[digest]) is None:
                unrecorded.without_offer.append(item)
                continue
            key, customer, held, held_time = unpack(record)
            try:
                if key not in menus:
                    raise Refusal(Reason.UNKNOWN_OFFER, "arrival_id: its offer is no longer kept")
                cohort, menu = menus[key]
                time = item[1] - cohort if item[1] - cohort > EARLIEST else EARLIEST
                outcome = _outcome(item[0], time, menu)
                if held != UNCONFIRMED and not outranks(outcome, time, held, held_time):
                    continue
                if cohort <= sealed[digest[0]]:
                    raise Refusal(Reason.LATE, "it reached Kafka after its offer was learned from")
            except Refusal as refusal:
                refused.append((digest, Refused(item[2], refusal)))
                continue
            updated[digest] = pack(key, customer, outcome, time)
            if outcome < 0 and (held >= 0 or digest in sales):
                sales[digest] = key, outcome

        missed = self._offers.swap(updated, stored)
        unrecorded.refused.extend(letter for digest, letter in refused if digest not in missed)
        self._count(Counter([sale for d, sale in sales.items() if d not in missed]), plans)
        if not missed:
            return []
        return [item for digest, item in zip(digests, choices, strict=True) if digest in missed]

    def _count(self, sales: Counter[tuple[PlanKey, int]], plans: dict[PlanKey, Plan]) -> None:
        amounts: defaultdict[tuple[str, int], list[float]] = defaultdict(lambda: [0, 0, 0])
        for (key, outcome), count in sales.items():
            plan, position = plans[key], position_bought(outcome) or 0
            profit = plan.profits[position]
            sums = amounts[plan.placement, locate(plan.tiers, position)[0] + 1]
            sums[0] += count
            sums[1 if profit > 0 else 2] += count * abs(profit)
        counters = self._metrics.purchases, self._metrics.profit, self._metrics.loss
        for where, sums in amounts.items():
            for counter, amount in zip(counters, sums, strict=True):
                counter.labels(*where).inc(amount)


def _outcome(choice: Choice, time: int, menu: tuple[str, ...]) -> int:
    """The outcome that a choice reports, `time` ms after its offer expires. Raises Refusal."""
    if time > 0:
        raise Refusal(Reason.LATE, f"it was written {time / 1000:.3f} s after its offer expired")
    if choice.product_id is None:
        seen = choice.tiers_seen
        return _SAW_ALL if seen is None or seen > limits.TIERS else declined(seen)
    try:
        return bought(menu.index(choice.product_id))
    except ValueError:
        detail = f"product_id: {choice.product_id!r} was not in the offer"
        raise Refusal(Reason.NOT_OFFERED, detail) from None
