"""`tierflow explain`: why a product is or is not shown, or what one customer got and did."""

import argparse
import time
from contextlib import closing

import msgspec

from consumer.cli.output import add_json_flag, print_json, print_table, say, some_of
from consumer.errors import InputError, TierflowError
from consumer.insight.model_view import ModelView, label
from consumer.insight.offer import REASON_WORDS, explain_offer, find_offer, no_such_offer
from consumer.insight.product import explain_product, find_products
from consumer.planning.model_cache import ModelCache
from consumer.settings.fields import Settings
from consumer.settings.flags import MODEL, REDIS, add_flags
from consumer.settings.loading import load
from consumer.storage.segments import known_segments
from consumer.storage.store import RedisStore
from consumer.storage.worker_settings import with_workers_settings
from consumer.transfer.estimates import Filter, require_state
from schemas.events import DEFAULT

_MOST_MATCHES = 8
_PAGE_SETTINGS = ("tiers", "capacity", "candidates", "go_on", "min_epochs", "criterion", "epsilon")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    subject = parser.add_mutually_exclusive_group(required=True)
    subject.add_argument("--product", metavar="ID", help="a product's id, or its name")
    subject.add_argument("--arrival", metavar="ID", help="the arrival_id of an offer")
    Filter.add_flags(parser)
    add_json_flag(parser)
    add_flags(parser, (*REDIS, *MODEL, *_PAGE_SETTINGS, "alpha"))
    parser.epilog = "Settings that are not given here are those of the worker that started last."


def run(args: argparse.Namespace) -> int:
    if args.arrival is not None and (args.placement or args.segment):
        raise InputError("--placement and --segment go with --product; an arrival has its own")
    settings = load(args)
    with closing(RedisStore(settings.redis, settings.prefix)) as store:
        require_state(store, settings)
        settings = with_workers_settings(store, settings)
        if args.product is None:
            _arrival(store, settings, args)
        else:
            _product(store, settings, args)
    return 0


def _loaded(store: RedisStore, settings: Settings) -> ModelCache:
    cache = ModelCache(store, settings)
    cache.load()
    return cache


def _product(store: RedisStore, settings: Settings, args: argparse.Namespace) -> None:
    cache, only = _loaded(store, settings), Filter(args.placement, args.segment)
    segments = set(known_segments(store)) | {(name, DEFAULT) for name in settings.placements}
    only.check(segments := segments or {(DEFAULT, DEFAULT)})
    found = find_products(cache.catalogue, args.product, _MOST_MATCHES + 1)
    if not found:
        raise InputError(f"no product in the catalogue has the id or the name {args.product!r}")
    if len(found) > 1 or not _is_called(cache, found[0], args.product):
        listed = some_of([label(cache.catalogue, one) for one in found[:_MOST_MATCHES]])
        raise InputError(f"no one product is called {args.product!r}; did you mean {listed}?")
    answers = [
        explain_product(
            store, ModelView(cache.placement(name), time.time(), args.segment), found[0]
        )
        for name in sorted({key[0] for key in segments if only.admits(key)})
    ]
    if args.json:
        print_json({"product_id": found[0], "placements": msgspec.to_builtins(answers)})
        return
    for number, answer in enumerate(filter(None, answers)):
        if number:
            say()
        say(f"{label(cache.catalogue, found[0])} in the placement {answer.placement}:")
        for sentence in answer.explanation:
            say(sentence)


def _is_called(cache: ModelCache, product_id: str, text: str) -> bool:
    name = cache.catalogue.names.get(cache.catalogue.positions[product_id], "")
    return text.casefold() in (product_id.casefold(), name.casefold())


def _arrival(store: RedisStore, settings: Settings, args: argparse.Namespace) -> None:
    if (offer := find_offer(store, args.arrival)) is None:
        raise TierflowError(no_such_offer(args.arrival))
    view = ModelView(_loaded(store, settings).placement(offer.plan.placement), time.time())
    answer = explain_offer(view, args.arrival, offer)
    if args.json:
        print_json(msgspec.to_builtins(answer))
        return
    until = answer.expires_at.isoformat(timespec="seconds")
    say(f"Arrival {args.arrival} in the placement {answer.placement}, open until {until}:")
    rows = [
        [
            *(str(number), str(position), one.product_id, one.name or ""),
            REASON_WORDS[one.reason],
            "bought" if one.bought else "clicked" if one.clicked else "",
            f"{one.profit:,.2f}",
        ]
        for number, tier in enumerate(answer.tiers, 1)
        for position, one in enumerate(tier, 1)
    ]
    print_table(["tier", "slot", "product", "name", "why", "customer"], ["profit"], rows)
    for sentence in answer.explanation:
        say(sentence)
