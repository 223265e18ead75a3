"""Recording choices as the outcomes of their offers."""

from collections import Counter, defaultdict
from typing import NamedTuple

from consumer.model.outcomes import UNCONFIRMED, bought, declined, locate, outranks, position_bought
from consumer.observe.metrics import Metrics
from consumer.state.offers import OfferBook
from consumer.state.plans import PlanBook
from consumer.state.records import (
    EARLIEST,
    RECORD,
    TICKET_SIZE,
    Plan,
    Ticket,
    cohort_of,
    digests_of,
)
from consumer.stream.publisher import DeadLetter
from consumer.stream.record import Incoming, Record
from schemas import limits
from schemas.events import Choice
from schemas.refusal import Reason, Refusal

Choices = list[Incoming[Choice]]

# Learning caps the depth at the offer's own tiers, so this stands for any number of them.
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
        digests = digests_of([item[0].arrival_id for item in choices])
        stored, sealed = self._offers.lookup(digests)
        plans = self._plans.fetch({record[:TICKET_SIZE] for record in stored.values() if record})
        menus = {ticket: (cohort_of(ticket), sum(plan.tiers, ())) for ticket, plan in plans.items()}

        unpack, pack = RECORD.unpack, RECORD.pack
        updated: dict[bytes, bytes] = {}
        sales: dict[bytes, tuple[Ticket, int]] = {}
        refused: list[tuple[bytes, DeadLetter]] = []
        for digest, item in zip(digests, choices, strict=True):
            if (record := updated.get(digest) or stored[digest]) is None:
                leftovers.without_offer.append(item)
                continue
            ticket, customer, held, held_time = unpack(record)
            try:
                if ticket not in menus:
                    raise Refusal(Reason.UNKNOWN_OFFER, "arrival_id: its offer is no longer kept")
                cohort, menu = menus[ticket]
                time = item[1] - cohort if item[1] - cohort > EARLIEST else EARLIEST
                outcome = _outcome(item[0], time, menu)
                if held != UNCONFIRMED and not outranks(outcome, time, held, held_time):
                    continue
                if cohort <= sealed[digest[0]]:
                    raise Refusal(Reason.LATE, "it reached Kafka after its offer was learned from")
            except Refusal as refusal:
                refused.append((digest, DeadLetter(Record.of(item[2]), refusal)))
                continue
            updated[digest] = pack(ticket, customer, outcome, time)
            if outcome < 0 and (held >= 0 or digest in sales):
                sales[digest] = ticket, outcome

        missed = self._offers.swap(updated, stored)
        leftovers.refused.extend(letter for digest, letter in refused if digest not in missed)
        self._count(Counter([sale for d, sale in sales.items() if d not in missed]), plans)
        if not missed:
            return []
        return [item for digest, item in zip(digests, choices, strict=True) if digest in missed]

    def _count(self, sales: Counter[tuple[Ticket, int]], plans: dict[Ticket, Plan]) -> None:
        amounts: defaultdict[tuple[str, int], list[float]] = defaultdict(lambda: [0, 0, 0])
        for (ticket, outcome), count in sales.items():
            plan, position = plans[ticket], position_bought(outcome) or 0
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
