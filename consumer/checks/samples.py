"""Whether the latest records of the input topics can be read with the settings."""

from collections.abc import Iterator

from consumer.checks.findings import Finding
from consumer.clock import now_ms
from consumer.errors import TierflowError
from consumer.jobs.source_monitor import misses
from consumer.kafka.messages import record_of
from consumer.kafka.scan import scan_topic
from consumer.registry.optional import open_registry, topic_readers
from consumer.settings.fields import Settings
from schemas.reader import TopicReader
from schemas.refusal import Refusal
from schemas.sources import EVENT_TYPES

_PER_PARTITION = 200


def check_samples(settings: Settings, topics: list[str]) -> Iterator[Finding]:
    readers = topic_readers(settings.sources_by_topic(*EVENT_TYPES), open_registry(settings))
    for topic in topics:
        try:
            yield from _findings(settings, topic, readers[topic])
        except TierflowError as error:
            yield Finding("failed", topic, str(error))


def _findings(settings: Settings, topic: str, reader: TopicReader) -> Iterator[Finding]:
    records = [*map(record_of, scan_topic(settings, topic, _PER_PARTITION))]
    if not records:
        yield Finding("unknown", topic, "it has no records on which to try the settings")
        return
    ahead = (max(record.time for record in records) - now_ms()) / 1000
    problems = []
    if ahead > settings.grace:
        problems.append(f"a record is stamped {ahead:,.0f} s ahead; correct its producer's clock")
    results = (reader.read(one.value, one.key, one.headers) for one in records)
    refusals = [item for items in results for item in items if isinstance(item, Refusal)]
    if refusals:
        problems.append(
            f"refusals in its latest {len(records):,} records: {len(refusals):,}, such as "
            f"{refusals[-1]}; see `tierflow preview`"
        )
    problems += [miss.message for miss in misses(topic, reader)]
    for problem in problems:
        yield Finding("warning", topic, problem)
    if not problems:
        yield Finding("ok", topic, f"records tried, and none refused: {len(records):,}")
