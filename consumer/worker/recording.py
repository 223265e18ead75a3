"""Recording choices as the outcomes of their offers."""

from collections import Counter
from itertools import chain
from typing import NamedTuple

from consumer.model.outcomes import bought, declined, locate, outranks, position_bought
from consumer.observe.metrics import Metrics
from consumer.state.offers import OfferBook
from consumer.state.plans import PlanBook
from consumer.state.records import EARLIEST, RECORD, Plan, Ticket, cohort_of, digest_of
from consumer.stream.publisher import DeadLetter
from consumer.stream.record import Incoming, Record
from schemas import limits
from schemas.events import Choice
from schemas.refusal import Reason, Refusal

Choices = list[Incoming[Choice]]

# Learning caps the depth at the offer's own tiers, so a refusal can be recorded without its plan.
_SAW_ALL = declined(limits.TIERS)


class Leftovers(NamedTuple):
    refused: list[DeadLetter]
    without_offer: Choices


class Recorder:
    def __init__(self, offers: OfferBook, plans: PlanBook, metrics: Metrics) -> None:
        self._offers = offers
        self._plans = plans
        self._metrics = metrics

    def record(self, choices: Choices) -> Leftovers:
        """Give each offer the highest of its outcomes. Safe to run again, and beside other workers.

        Records are read, judged here, and written back only if they have not changed meanwhile.
        """
        leftovers = Leftovers([], [])
        while choices:
            choices = self._attempt(choices, leftovers)
        return leftovers

    def _attempt(self, choices: Choices, leftovers: Leftovers) -> Choices:
        """Returns the choices whose offer changed before they could be written."""
        digests = [digest_of(item[0].arrival_id) for item in choices]
        stored, sealed = self._offers.lookup(digests)
        plans = self._plans.fetch(
            [
                record[:16]
                for digest, item in zip(digests, choices, strict=True)
                if item[0].product_id is not None and (record := stored[digest])
            ]
        )
        updated: dict[bytes, bytes] = {}
        sales: dict[bytes, tuple[Plan, int]] = {}
        judged: list[tuple[bytes, DeadLetter | Incoming[Choice]]] = []
        for digest, item in zip(digests, choices, strict=True):
            if (record := stored[digest]) is None:
                judged.append((digest, item))
                continue
            ticket, customer, held, held_time = RECORD.unpack(updated.get(digest, record))
            cohort = cohort_of(ticket)
            try:
                time = max(item[1] - cohort, EARLIEST)
                outcome = _outcome(item[0], time, ticket, plans)
                if not outranks(outcome, time, held, held_time):
                    continue
                if cohort <= sealed[digest[0]]:
                    raise Refusal(Reason.LATE, "it reached Kafka after its offer was learned from")
            except Refusal as refusal:
                judged.append((digest, DeadLetter(Record.of(item[2]), refusal)))
                continue
            updated[digest] = RECORD.pack(ticket, customer, outcome, time)
            if outcome < 0 and (held >= 0 or digest in sales):
                sales[digest] = plans[ticket], outcome

        missed = self._offers.swap([d + (stored[d] or b"") + new for d, new in updated.items()])
        for digest, verdict in judged:
            if digest in missed:
                continue
            if isinstance(verdict, DeadLetter):
                leftovers.refused.append(verdict)
            else:
                leftovers.without_offer.append(verdict)
        self._count([sale for digest, sale in sales.items() if digest not in missed])
        if not missed:
            return []
        return [item for digest, item in zip(digests, choices, strict=True) if digest in missed]

    def _count(self, sales: list[tuple[Plan, int]]) -> None:
        amounts: dict[tuple[str, int], Counter[float]] = {}
        for plan, outcome in sales:
            position = position_bought(outcome) or 0
            where = plan.placement, locate(plan.tiers, position)[0] + 1
            if where not in amounts:
                amounts[where] = Counter()
            amounts[where][plan.profits[position]] += 1
        for where, profits in amounts.items():
            sums = [profit * count for profit, count in profits.items()]
            self._metrics.purchases.labels(*where).inc(profits.total())
            self._metrics.profit.labels(*where).inc(sum(x for x in sums if x > 0))
            self._metrics.loss.labels(*where).inc(-sum(x for x in sums if x < 0))


def _outcome(choice: Choice, time: int, ticket: Ticket, plans: dict[Ticket, Plan]) -> int:
    """The outcome that a choice reports, `time` ms after its offer expires. Raises Refusal."""
    if time > 0:
        raise Refusal(Reason.LATE, f"it was written {time / 1000:.3f} s after its offer expired")
    if choice.product_id is None:
        seen = choice.tiers_seen
        return _SAW_ALL if seen is None or seen > limits.TIERS else declined(seen)
    if ticket not in plans:
        raise Refusal(Reason.UNKNOWN_OFFER, "arrival_id: its offer is no longer kept")
    try:
        return bought(list(chain(*plans[ticket].tiers)).index(choice.product_id))
    except ValueError:
        detail = f"product_id: {choice.product_id!r} was not in the offer"
        raise Refusal(Reason.NOT_OFFERED, detail) from None
