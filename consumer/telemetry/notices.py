"""Warnings that Tierflow is not doing something that its user meant it to do."""

import logging
import time
from typing import Literal, NamedTuple, get_args

from prometheus_client import Counter

log = logging.getLogger("tierflow")

NoticeKind = Literal[
    "context-limit",
    "empty-offer",
    "future-timestamp",
    "never-shown",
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
_LONGEST_MESSAGE = 500


class Notice(NamedTuple):
    """Something for the page to show. `kind` is a NoticeKind, a Reason, or "learning-stalled"."""

    kind: str
    message: str


class Notices:
    """Counts every warning by its kind, and logs each kind at most once in ten minutes.

    It also keeps the recent ones for the page. Any thread may call it.
    """

    def __init__(self, counter: Counter) -> None:
        self._counter = counter
        for kind in get_args(NoticeKind):
            counter.labels(kind)
        self._quiet_until: dict[tuple[NoticeKind, str], float] = {}
        self._shown: dict[tuple[str, str], tuple[float, str]] = {}

    def warn(self, kind: NoticeKind, message: str, times: int = 1, about: str = "") -> None:
        """Warnings of one kind are logged separately for each `about`, of which there are few."""
        self._counter.labels(kind).inc(times)
        self.show(kind, message, about)
        if (now := time.monotonic()) >= self._quiet_until.get((kind, about), now):
            self._quiet_until[kind, about] = now + _REMIND_EVERY_SECONDS
            log.warning("%s: %s", kind, message)

    def show(
        self, kind: str, message: str, about: str = "", seconds: float = _REMIND_EVERY_SECONDS
    ) -> None:
        """Keep a problem on the page for some time, in place of the last one about the same."""
        self._shown[kind, about] = time.monotonic() + seconds, message

    def current(self) -> list[Notice]:
        now = time.monotonic()
        return [
            Notice(kind, message[:_LONGEST_MESSAGE])
            for (kind, _), (until, message) in self._shown.copy().items()
            if now < until
        ]
