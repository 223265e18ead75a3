"""`tierflow serve`: a worker that also answers HTTP requests."""

import argparse

from consumer.cli import run as worker


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--api-only",
        action="store_true",
        help="answer requests only, and leave the topics and the learning to `tierflow run`",
    )
    worker.add_arguments(parser)


def run(args: argparse.Namespace) -> int:
    return worker.run(args, stream=not args.api_only, api=True)
