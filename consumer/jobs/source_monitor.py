"""Noticing sources that match no record, and paths that are in none."""

import time
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from consumer.telemetry.notices import NoticeKind, Notices
from schemas.reader import TopicReader

# A miss is reported once it has lasted this long, since the first few records may be unusual.
_PATIENCE_SECONDS = 3.0
# Renewed at every run, so the page shows a miss for as long as it lasts.
_SHOWN_SECONDS = 3.0


class Miss(NamedTuple):
    """`about` stays the same while the miss lasts, and `message` has the latest counts."""

    kind: NoticeKind
    about: str
    message: str


def misses(topic: str, reader: TopicReader) -> Iterator[Miss]:
    """What a reader's sources have not found in the records that it has read."""
    for number, use in enumerate(reader.uses, 1):
        source = use.source
        name = f"the {source.kind} source on {topic}" + f" (number {number})" * (
            len(reader.uses) > 1
        )
        if not use.matched and reader.unmatched:
            wanted = [f"{path} = {value!r}" for path, value in source.when.items()]
            wanted += [f"a list at {source.each}"] if source.each else []
            message = f"{name} has matched no record so far; it needs {' and '.join(wanted)}"
            yield Miss("source-unused", name, message)
        for path in source.paths if use.matched else ():
            if path not in use.found:
                message = f"{name}: {path} was found in no record, of {use.matched:,} so far"
                yield Miss("path-not-found", f"{name} {path}", message)


class SourceMonitor:
    """Warns of each miss once. `readers` belong to other threads, and are only looked at."""

    def __init__(self, notices: Notices, *readers: Mapping[str, TopicReader]) -> None:
        self._notices = notices
        self._readers = [pair for by_topic in readers for pair in by_topic.items()]
        self._since: dict[str, float] = {}
        self._reported: set[str] = set()

    def run(self) -> None:
        now = time.monotonic()
        for topic, reader in self._readers:
            for kind, about, message in misses(topic, reader):
                lasted = now - self._since.setdefault(about, now)
                if lasted >= _PATIENCE_SECONDS and about not in self._reported:
                    self._reported.add(about)
                    self._notices.warn(kind, message, about=about)
                if about in self._reported:
                    self._notices.show(kind, message, about, _SHOWN_SECONDS)
