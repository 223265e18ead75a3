"""`tierflow dead-letters`: list refused records, or send them through again."""

import argparse
import base64
from collections import Counter, deque
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta

from consumer.cli.output import (
    add_json_flag,
    add_limit_flag,
    counted,
    note,
    print_json,
    print_table,
    progress,
    say,
)
from consumer.errors import InputError
from consumer.kafka.bulk import OutgoingRecord, publish
from consumer.kafka.dead_letters import StoredDeadLetter, read_dead_letters
from consumer.settings.fields import Settings
from consumer.settings.flags import add_flags
from consumer.settings.loading import load
from consumer.suggest import unknown
from schemas.refusal import Reason

_ROWS = 20
_PREVIEW = 60
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "action",
        nargs="?",
        choices=("list", "replay"),
        default="list",
        help="list (the default), or replay: publish the same letters on their topics again",
    )
    parser.add_argument("--reason", action="append", help=f"only {', '.join(Reason)}; repeatable")
    parser.add_argument("--topic", help="only records that came from this topic")
    parser.add_argument(
        "--record", action="append", metavar="TOPIC:PARTITION:OFFSET", help="only this; repeatable"
    )
    parser.add_argument(
        "--since", metavar="TIME", help="only those refused since, as 2026-12-21T09:30 (UTC)"
    )
    add_limit_flag(parser, f"only the latest N; 0 is all (default: {_ROWS} in a table, else all)")
    parser.add_argument(
        "--fresh", action="store_true", help="replay with the present time, not the original one"
    )
    add_json_flag(parser)
    add_flags(parser, ("bootstrap", "kafka", "dead_letters_topic"))


def run(args: argparse.Namespace) -> int:
    settings = load(args)
    letters = _chosen(settings, args)
    if args.action == "list" and not args.json:
        _print_letters(letters, _ROWS if args.limit is None else args.limit)
        return 0
    latest = deque(letters, args.limit or None)
    if args.action == "list":
        print_json({"dead_letters": [_as_json(letter) for letter in latest]})
        return 0
    replayed = _replay(settings, latest, args.fresh)
    if args.json:
        print_json({"replayed": replayed})
    else:
        say(f"Replayed {counted(replayed, 'record')}.")
    return 0


def _chosen(settings: Settings, args: argparse.Namespace) -> Iterable[StoredDeadLetter]:
    reasons = [reason.value for reason in Reason]
    for reason in args.reason or ():
        if reason not in reasons:
            raise InputError(unknown("reason", reason, reasons))
    since = _milliseconds(args.since) if args.since else 0
    return (
        letter
        for letter in read_dead_letters(settings)
        if letter.refused_at >= since
        and args.topic in (None, letter.topic)
        and (not args.reason or letter.reason in args.reason)
        and (not args.record or letter.origin in args.record)
    )


def _replay(settings: Settings, letters: Iterable[StoredDeadLetter], fresh: bool) -> int:
    # Distinct records only, or each replay that is refused again would double the next.
    records: dict[OutgoingRecord, None] = {}
    unusable = 0
    for letter in letters:
        if letter.truncated or letter.topic is None:
            unusable += 1
        else:
            timestamp = 0 if fresh else letter.timestamp or 0
            records[
                OutgoingRecord(letter.topic, letter.key, letter.value, timestamp, letter.headers)
            ] = None
    if unusable:
        note(f"Skipped {counted(unusable, 'letter')} with a truncated value or no topic.")
    with progress("Replaying") as advance:
        publish(settings, list(records), advance)
    return len(records)


def _print_letters(letters: Iterable[StoredDeadLetter], limit: int) -> None:
    reasons: Counter[str] = Counter()
    latest: deque[StoredDeadLetter] = deque(maxlen=limit or None)
    for letter in letters:
        reasons[letter.reason] += 1
        latest.append(letter)
    if not latest:
        say("No dead letters.")
        return
    print_table(["refused (UTC)", "record", "reason", "detail", "value"], [], map(_cells, latest))
    say()
    each = ", ".join(f"{count:,} {reason}" for reason, count in reasons.most_common())
    say(f"{counted(reasons.total(), 'dead letter')}: {each}.")
    if len(latest) < reasons.total():
        say(f"These are the latest {len(latest):,}; --limit 0 shows all.")


def _cells(letter: StoredDeadLetter) -> list[str]:
    value = (letter.value or b"").decode(errors="backslashreplace")
    return [
        f"{_EPOCH + timedelta(milliseconds=letter.refused_at):%Y-%m-%d %H:%M:%S}",
        letter.origin or "-",
        letter.reason,
        letter.detail,
        value if len(value) <= _PREVIEW else value[:_PREVIEW] + "...",
    ]


def _as_json(letter: StoredDeadLetter) -> dict[str, object]:
    """The key and the value are text where they are UTF-8, and otherwise under NAME_base64."""
    document = letter._asdict()
    if headers := document.pop("headers"):
        document["headers"] = {
            k: (v and v.decode(errors="backslashreplace")) or "" for k, v in headers
        }
    for name in ("key", "value"):
        if (data := document[name]) is not None:
            try:
                document[name] = data.decode()
            except UnicodeError:
                del document[name]
                document[f"{name}_base64"] = base64.b64encode(data).decode()
    return document


def _milliseconds(text: str) -> float:
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        raise InputError(f"--since: expected a time like 2026-12-21T09:30, got {text!r}") from None
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp() * 1000
