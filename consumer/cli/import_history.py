"""`tierflow import`: a warm start from a log of what was shown and chosen."""

import argparse
from contextlib import ExitStack, closing
from pathlib import Path

from consumer.cli.output import add_json_flag, counted, note, print_json, progress, say, some_of
from consumer.errors import InputError, TierflowError
from consumer.files.sheet import column_list
from consumer.model.context import SIGHTINGS, ContextVocabulary
from consumer.settings.fields import Settings
from consumer.settings.flags import REDIS, add_flags
from consumer.settings.loading import load
from consumer.storage.meta import ensure_meta, read_meta
from consumer.storage.segments import SegmentRegistry, known_segments
from consumer.storage.store import RedisStore
from consumer.storage.tables import CONTEXTS, ESTIMATES, SegmentKey
from consumer.transfer.history import HistoryLog, open_history
from consumer.transfer.importer import Importer

_WHY_REFUSALS = (
    "A valuation is purchases per refusal, so the log must also hold the customers who bought "
    "nothing, with chosen = 0 on all their rows."
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file",
        metavar="FILE",
        type=Path,
        help="a row per product seen: arrival_id,tier,product_id,chosen"
        "[,position,clicked,placement,segment]; - for standard input",
    )
    parser.add_argument(
        "--source",
        metavar="NAME",
        default="",
        help="a name for this log, if it uses the same arrival ids as another for other customers",
    )
    parser.add_argument(
        "--context",
        metavar="COLUMN,COLUMN",
        type=column_list,
        action="extend",
        default=[],
        help="the columns that describe the customer, such as device,country",
    )
    add_json_flag(parser)
    limits = "max_placements", "max_segments", "max_context_values"
    add_flags(parser, (*REDIS, "half_life", "purchases", "shards", *limits))


def run(args: argparse.Namespace) -> int:
    settings = load(args)
    with closing(RedisStore(settings.redis, settings.prefix)) as store, ExitStack() as stack:
        read_meta(store)
        with progress("Checking") as advance:
            history = stack.enter_context(open_history(args.file, settings, args.context, advance))
        if history.unread:
            note(f"Columns not read: {some_of(history.unread)}. To learn from any, use --context.")
        _check_refusals(history, args.file)
        _check_fading(store, settings, history.segment_keys)
        _admit(store, settings, history.segment_keys)
        imported = _import(store, settings, history, args.source)

    skipped = history.arrivals - imported
    if args.json:
        print_json({"rows": history.rows, "imported": imported, "skipped": skipped})
        return 0
    say(f"Imported {counted(imported, 'arrival')} from {counted(history.rows, 'row')}.")
    if skipped:
        say(f"Skipped {counted(skipped, 'arrival')} already imported.")
        say("If this log reuses their ids for other customers, name it with --source.")
    return 0


def _check_refusals(history: HistoryLog, path: Path) -> None:
    if not history.epochs:
        raise InputError(
            f"{path}: the log has no refusals, so it gives no valuations. {_WHY_REFUSALS}"
        )
    if history.buyers == history.arrivals:
        note(f"Every customer in this log bought; valuations may be too high. {_WHY_REFUSALS}")


def _check_fading(store: RedisStore, settings: Settings, segment_keys: set[SegmentKey]) -> None:
    """Adding to a row without a half-life would give its old evidence full weight again."""
    lasting = {name for name, _ in segment_keys if settings.placement(name).half_life is None}
    for (placement, _, _), estimate in ESTIMATES.scan(store) if lasting else ():
        if placement in lasting and estimate.faded_epochs is not None:
            raise InputError(
                f"placement {placement!r} has been learned with a half-life; "
                "give the workers' --half-life or --config"
            )


def _admit(store: RedisStore, settings: Settings, segment_keys: set[SegmentKey]) -> None:
    """Register the log's segments, or none of them if they do not all fit."""
    segments = segment_keys.union(known_segments(store))
    for what, count, most in (
        ("placements", len({placement for placement, _ in segments}), settings.max_placements),
        ("segments", len(segments), settings.max_segments),
    ):
        if count > most:
            raise InputError(f"this log would make {count:,} {what}; --max-{what} is {most:,}")
    ensure_meta(store, settings.shards)
    register = SegmentRegistry(store, settings.max_placements, settings.max_segments)
    if refused := register.admit(sorted(segment_keys)):
        raise TierflowError(f"--max-{min(refused.values())}s has been reached meanwhile")


def _counted_values(
    store: RedisStore, settings: Settings, history: HistoryLog
) -> dict[str, ContextVocabulary]:
    """Each placement's context values that have counts already, and the log's most common ones."""
    counted = {
        name: ContextVocabulary(settings.placement(name).max_context_values)
        for name, _ in history.segment_keys
    }
    for (placement, attribute, text, _), _ in CONTEXTS.scan(store) if history.sightings else ():
        if placement in counted:
            counted[placement].add((attribute, text))
    used = {
        value[0]
        for (placement, value), times in history.sightings.most_common()
        if counted[placement].admit(value, times)
    }
    if unused := sorted({value[0] for _, value in history.sightings} - used):
        note(f"Not learned from, as no value of theirs came {SIGHTINGS} times: {some_of(unused)}.")
    if full := sorted({name for one in counted.values() for name in one.full}):
        note(f"Rarer values were left out (see --max-context-values) of: {some_of(full)}.")
    return counted


def _import(store: RedisStore, settings: Settings, history: HistoryLog, source: str) -> int:
    counted_values = _counted_values(store, settings, history)
    importer = Importer(
        store, source, lambda name: settings.placement(name).half_life, counted_values
    )
    done = imported = 0
    try:
        with progress("Importing") as advance:
            for size, new in importer.add(history.visits()):
                done, imported = done + size, imported + new
                advance(done / history.arrivals)
    finally:
        if done < history.arrivals:
            note("The import is unfinished. Run it again: no arrival will count twice.")
    return imported
