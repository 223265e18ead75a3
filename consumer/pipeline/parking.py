"""Choices that have no offer yet. They wait in Redis in case their arrival is still to be read."""

from collections.abc import Callable

from consumer.clock import now_ms
from consumer.incoming import Record, Refused
from consumer.pipeline.choices import ChoiceRecorder, Choices
from consumer.settings.fields import Settings
from consumer.storage.parking import ParkedChoice, park, parked, unpark
from consumer.storage.store import RedisStore
from consumer.telemetry.metrics import Metrics
from schemas.events import Choice
from schemas.refusal import Reason, Refusal

_UNKNOWN = Refusal(Reason.UNKNOWN_OFFER, "arrival_id: no offer is known under this id")


class ChoiceParking:
    """Holds unmatched choices for `patience` seconds.

    In both methods, `watermark` is a time in Unix ms before which every arrival has been handled.
    """

    def __init__(self, store: RedisStore, settings: Settings, metrics: Metrics) -> None:
        self._store = store
        self._metrics = metrics
        self._patience_ms = settings.patience * 1000
        self._max_age_ms = 1000 * max(one.stale_after for one in settings.all_placements)

    def park_or_refuse(self, choices: Choices, watermark: int) -> list[Refused]:
        """Park the choices whose arrival may still be answered, and return the rest.

        Each origin must be a Record, so that it can be stored.
        """
        now = now_ms()
        # Arrivals from before this time have been handled, or will be stale when they are.
        cutoff = max(watermark, now - self._max_age_ms) - self._patience_ms
        waiting: dict[Record, list[Choice]] = {}
        for choice, time, record in choices:
            if time >= cutoff:
                waiting.setdefault(record, []).append(choice)
        park(
            self._store, [ParkedChoice(c, r, now, tuple(more)) for r, (c, *more) in waiting.items()]
        )
        self._metrics.parked_choices.inc(sum(map(len, waiting.values())))
        return [Refused(record, _UNKNOWN) for _, time, record in choices if time < cutoff]

    def retry(
        self, recorder: ChoiceRecorder, watermark: int, on_refused: Callable[[list[Refused]], None]
    ) -> None:
        """Record the parked choices that now have an offer, and refuse those that waited too long.

        A refused choice is removed only after `on_refused` has returned, so a crash cannot lose it.
        """
        cutoff = watermark - self._patience_ms
        for page in parked(self._store):
            refused, without = recorder.record(
                [(c, p.record.time, p.record) for p in page for c in (p.choice, *p.more)]
            )
            unmatched = {record for *_, record in without}
            finished = [p for p in page if p.record not in unmatched or p.since < cutoff]
            # A record that waits on is tried again whole, and is refused when it is finished.
            ending = {p.record for p in finished}
            refused = [one for one in refused if one.origin in ending]
            refused += [Refused(p.record, _UNKNOWN) for p in finished if p.record in unmatched]
            on_refused(refused)
            unpark(self._store, finished)
