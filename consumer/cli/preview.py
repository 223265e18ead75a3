"""`tierflow preview`: run the settings over sample records, and change nothing."""

import argparse
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import msgspec

from consumer.cli.output import add_json_flag, add_limit_flag, counted, note, print_json, say
from consumer.errors import InputError
from consumer.jobs.source_monitor import misses
from consumer.kafka.messages import record_of
from consumer.kafka.scan import scan_topic
from consumer.registry.optional import open_registry, topic_readers
from consumer.settings.fields import Settings
from consumer.settings.flags import KAFKA, add_flags
from consumer.settings.loading import load
from consumer.suggest import unknown
from consumer.transfer.samples import Sample, read_samples
from schemas.codec import encode
from schemas.reader import Item, Withdrawal
from schemas.refusal import Refusal
from schemas.sources import EVENT_TYPES

_RECORDS = 10


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file",
        metavar="FILE",
        type=Path,
        nargs="?",
        help="a record on each line; - for standard input (default: the latest records in Kafka)",
    )
    parser.add_argument("--topic", help="the topic to read, or that of records which name none")
    add_limit_flag(parser, f"latest records of each topic; 0 is all (default: {_RECORDS})")
    add_json_flag(parser)
    add_flags(parser, (*KAFKA, "schema_registry", "schema_registry_auth"))


def run(args: argparse.Namespace) -> int:
    settings = load(args)
    readers = topic_readers(settings.sources_by_topic(*EVENT_TYPES), open_registry(settings))
    results = []
    for sample in _samples(args, settings):
        topic = _topic(sample.topic or args.topic, settings, sample.place)
        items = readers[topic].read(sample.value, sample.key, sample.headers)
        results.append({"record": sample.place, "topic": topic, "results": [*map(_result, items)]})
    warnings = [miss.message for topic, one in readers.items() for miss in misses(topic, one)]
    if args.json:
        print_json({"records": results, "warnings": warnings})
    else:
        _print(results, warnings)
    return int(any("refused" in one for record in results for one in record["results"]))


def _samples(args: argparse.Namespace, settings: Settings) -> Iterator[Sample]:
    if args.file:
        yield from read_samples(args.file)
        return
    most = _RECORDS if args.limit is None else args.limit
    inputs = settings.sources_by_topic(*EVENT_TYPES)
    for topic in [_topic(args.topic, settings, "--topic")] if args.topic else inputs:
        records = sorted(map(record_of, scan_topic(settings, topic, most)), key=lambda r: r.time)
        for one in records[-most:]:
            place = f"{topic}:{one.partition}:{one.offset}"
            yield Sample(place, topic, one.key, one.value, one.headers)


def _topic(name: str | None, settings: Settings, place: str) -> str:
    """An input topic, by its name or the last part of that. It may be left out if it is clear."""
    inputs = settings.sources_by_topic(*EVENT_TYPES)
    if name is None:
        mapped = [t for t, sources in inputs.items() if not all(one.is_native for one in sources)]
        if len(mapped) != 1:
            raise InputError(f"{place} names no topic; give --topic: {', '.join(inputs)}")
        return mapped[0]
    found = [name] if name in inputs else [t for t in inputs if t.endswith(f".{name}")]
    if len(found) != 1:
        raise InputError(f"{place}: {unknown('input topic', name, inputs)}")
    return found[0]


def _result(item: Item) -> dict[str, Any]:
    if isinstance(item, Refusal):
        return {"refused": {"reason": item.reason.value, "detail": item.detail}}
    if isinstance(item, Withdrawal):
        return {"withdrawal": {"product_id": item.ids[-1] if item.ids else None}}
    return {type(item).__name__.lower(): msgspec.json.decode(encode(item))}


def _print(results: list[dict[str, Any]], warnings: list[str]) -> None:
    totals: Counter[str] = Counter()
    for record in results:
        if not record["results"]:
            totals["skipped"] += 1
            say(f"{record['record']}  skipped  no source on {record['topic']} matches")
        for result in record["results"]:
            ((kind, content),) = result.items()
            totals[kind] += 1
            text = "{reason}: {detail}".format(**content) if kind == "refused" else None
            say(f"{record['record']}  {kind}  {text or encode(content).decode()}")
    each = ", ".join(f"{kind} {count:,}" for kind, count in totals.items())
    say(f"{counted(len(results), 'record')}{': ' * bool(each)}{each}.")
    for warning in warnings:
        note(f"Warning: {warning}.")
