"""Arrivals that may have an offer already: redelivered, sent twice, or too old for a new one."""

from consumer.model.outcomes import SILENT, UNCONFIRMED
from consumer.planning.planner import Arrivals, Run
from consumer.state.offers import OfferBook
from consumer.state.plans import PlanBook
from consumer.state.records import RECORD, cohort_of, customer_of, digest_of
from consumer.stream.publisher import DeadLetter
from consumer.stream.record import Record, now_ms
from schemas.codec import encode_offer
from schemas.refusal import Reason, Refusal

_CONFLICT = Refusal(Reason.CONFLICT, "customer_id: this arrival_id was used for another customer")


class Repeats:
    """The repeats of one batch.

    `known` has the records that storing its offers ran into, and `others` are the arrivals for
    which none was to be stored.
    """

    def __init__(
        self, offers: OfferBook, plans: PlanBook, known: dict[bytes, bytes], others: Arrivals
    ) -> None:
        self._offers = offers
        self._plans = plans
        self._known = known
        self._arrivals = list(others)
        self._records = offers.lookup({digest_of(item[0].arrival_id) for item in others})[0] | known
        self._unconfirmed: dict[bytes, bytes] = {}

    def take_from(self, run: Run) -> Run:
        """The run without its repeats."""
        first_time: Arrivals = []
        for item in run.arrivals:
            repeated = digest_of(item[0].arrival_id) in self._known
            (self._arrivals if repeated else first_time).append(item)
        return run._replace(arrivals=first_time)

    def offers(self, refused: list[DeadLetter]) -> list[tuple[str, bytes]]:
        """The key and bytes of each stored offer. An arrival that has none is `refused`."""
        plans = self._plans.fetch(RECORD.unpack(r)[0] for r in self._records.values() if r)
        templates = {ticket: plan.template(cohort_of(ticket)) for ticket, plan in plans.items()}
        offers = []
        for arrival, time, message in self._arrivals:
            record = self._records[digest := digest_of(arrival.arrival_id)] or bytes(RECORD.size)
            ticket, customer, outcome, _ = RECORD.unpack(record)
            if ticket not in templates:
                detail = f"the arrival is {(now_ms() - time) / 1000:.1f} s old"
                refused.append(DeadLetter(Record.of(message), Refusal(Reason.STALE, detail)))
            elif customer != customer_of(arrival):
                refused.append(DeadLetter(Record.of(message), _CONFLICT))
            else:
                key = arrival.customer_id or arrival.arrival_id
                offers.append((key, encode_offer(arrival, templates[ticket])))
                if outcome == UNCONFIRMED:
                    self._unconfirmed[digest] = record
        return offers

    def confirm(self, delivered: int) -> None:
        """Mark the offers that reached Kafka in time, as their first batch may never have."""
        silent = {}
        for digest, record in self._unconfirmed.items():
            if delivered <= cohort_of(record):
                ticket, customer, _, time = RECORD.unpack(record)
                silent[digest] = RECORD.pack(ticket, customer, SILENT, time)
        # A miss means that a choice got there first, which proves delivery as well.
        self._offers.swap(silent, self._unconfirmed)
