"""Choices that have no offer: either it is yet to be made, or it never will be."""

from consumer.state.parking import Parked, park, parked, unpark
from consumer.stream.publisher import DeadLetter
from consumer.stream.record import Record, now_ms
from consumer.worker.outbox import Outbox
from consumer.worker.recording import Choices, Recorder
from consumer.worker.shared import Shared
from schemas.refusal import Reason, Refusal

_UNKNOWN = Refusal(Reason.UNKNOWN_OFFER, "arrival_id: no offer is known under this id")


def park_or_refuse(shared: Shared, choices: Choices) -> list[DeadLetter]:
    """Park the choices whose arrival may still be answered, and return the rest."""
    settings, now = shared.settings, now_ms()
    # Arrivals from before this have been handled, or will be stale when they are.
    longest = max(placement.stale_after for placement in settings.all_placements)
    settled = max(shared.watermark.time, now - longest * 1000) - settings.patience * 1000
    waiting = [Parked(c, Record.of(m), now) for c, time, m in choices if time >= settled]
    park(shared.store, waiting)
    shared.metrics.parked_choices.inc(len(waiting))
    return [DeadLetter(Record.of(m), _UNKNOWN) for _, time, m in choices if time < settled]


def retry_parked(shared: Shared, recorder: Recorder, outbox: Outbox, watermark: int) -> None:
    """Record the parked choices that now have an offer, and give up on those out of patience."""
    settled = watermark - shared.settings.patience * 1000
    for page in parked(shared.store):
        refused, orphans = recorder.record([(p.choice, p.record.time, p.record) for p in page])
        unmatched = {record for *_, record in orphans}
        finished = [p for p in page if p.record not in unmatched or p.since < settled]
        refused += [DeadLetter(p.record, _UNKNOWN) for p in finished if p.record in unmatched]
        outbox.refuse(refused)
        unpark(shared.store, finished)
