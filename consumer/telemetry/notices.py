"""Warnings that Tierflow is not doing something that its user meant it to do."""

import logging
import time
from typing import Literal, get_args

from prometheus_client import Counter

log = logging.getLogger("tierflow")

NoticeKind = Literal[
    "context-limit",
    "empty-offer",
    "no-baseline",
    "segment-limit",
    "unknown-holdout-product",
    "unpublished-offer",
]

_REMIND_EVERY_SECONDS = 600


class Notices:
    """Counts every warning by its kind, and logs each kind at most once in ten minutes."""

    def __init__(self, counter: Counter) -> None:
        self._counters = {kind: counter.labels(kind) for kind in get_args(NoticeKind)}
        self._quiet_until: dict[NoticeKind, float] = {}

    def warn(self, kind: NoticeKind, message: str, times: int = 1) -> None:
        self._counters[kind].inc(times)
        if (now := time.monotonic()) >= self._quiet_until.get(kind, now):
            self._quiet_until[kind] = now + _REMIND_EVERY_SECONDS
            log.warning("%s: %s", kind, message)
