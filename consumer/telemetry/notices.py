"""Warnings that Tierflow is not doing something that its user meant it to do."""

import logging
import time
from typing import Literal, get_args

from prometheus_client import Counter

log = logging.getLogger("tierflow")

NoticeKind = Literal[
    "context-limit",
    "empty-offer",
    "future-timestamp",
    "no-baseline",
    "no-refusals",
    "not-compacted",
    "open-transaction",
    "path-not-found",
    "segment-limit",
    "settings-conflict",
    "source-unused",
    "unknown-holdout-product",
    "unknown-tombstone",
    "unpublished-offer",
    "vanished-product",
]

_REMIND_EVERY_SECONDS = 600


class Notices:
    """Counts every warning by its kind, and logs each kind at most once in ten minutes."""

    def __init__(self, counter: Counter) -> None:
        self._counter = counter
        for kind in get_args(NoticeKind):
            counter.labels(kind)
        self._quiet_until: dict[tuple[NoticeKind, str], float] = {}

    def warn(self, kind: NoticeKind, message: str, times: int = 1, about: str = "") -> None:
        """Warnings of one kind are logged separately for each `about`, of which there are few."""
        self._counter.labels(kind).inc(times)
        if (now := time.monotonic()) >= self._quiet_until.get((kind, about), now):
            self._quiet_until[kind, about] = now + _REMIND_EVERY_SECONDS
            log.warning("%s: %s", kind, message)
