"""`tierflow check`: test the settings against the real Kafka and Redis."""

import argparse
from collections import Counter

from consumer.checks.kafka_cluster import check_kafka
from consumer.checks.redis_server import check_redis
from consumer.cli.output import add_json_flag, print_json, print_table, say
from consumer.settings.flags import ALL, add_flags
from consumer.settings.loading import load


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_json_flag(parser)
    add_flags(parser, ALL)


def run(args: argparse.Namespace) -> int:
    settings = load(args)
    findings = [*check_redis(settings), *check_kafka(settings)]
    counts = Counter[str](finding.status for finding in findings)
    if args.json:
        print_json({"findings": [finding._asdict() for finding in findings]})
    else:
        print_table(("result", "subject", "finding"), (), findings)
        say()
        say("Failed: {failed}. Warnings: {warning}. Unknown: {unknown}.".format_map(counts))
    return int(counts["failed"] > 0)
