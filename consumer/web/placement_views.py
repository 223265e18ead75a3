"""The page's documents that need the model: a placement as a whole, a product and an offer."""

import threading
import time
from collections.abc import Callable
from typing import get_args

import msgspec

from consumer.errors import TierflowError
from consumer.insight.history import hourly_results
from consumer.insight.launches import recent_launches
from consumer.insight.learned import what_was_learned
from consumer.insight.model_view import ModelView, names_of
from consumer.insight.never_shown import never_shown
from consumer.insight.offer import REASON_WORDS, explain_offer, find_offer, no_such_offer
from consumer.insight.product import explain_product, find_products
from consumer.planning.model_cache import ModelCache
from consumer.storage.segments import known_placements
from consumer.storage.store import RedisStore
from consumer.storage.tables import ARMS, BUCKETS
from consumer.storage.trial import trials_of
from consumer.suggest import unknown
from consumer.web.server import NotFound
from schemas.events import Arm

Document = dict[str, object]

_MOST_LAUNCHES, _MOST_NEVER_SHOWN, _MOST_MATCHES = 50, 20, 10
_MOST_PER_TIER = 32
# A placement's document is reused for so long that making it takes at most this share of the time.
_SHARE_OF_TIME = 0.02


class PlacementViews:
    """Any thread may call it. `cache` gives the model, or None before one is loaded."""

    def __init__(self, store: RedisStore, cache: Callable[[], ModelCache | None]) -> None:
        self._store = store
        self._latest_cache = cache
        self._lock = threading.Lock()
        self._documents: dict[str, tuple[float, Document]] = {}

    def view(self, placement: str) -> ModelView:
        cache = self._cache()
        if placement not in cache.placements and placement not in (known := self._placements()):
            raise NotFound(unknown("placement", placement, sorted(known)))
        return ModelView(cache.for_reading(placement), time.time())

    def placement(self, name: str) -> Document:
        """Its history, trial and launches, what it has learned, and what it can never show."""
        with self._lock:
            started = time.monotonic()
            self._documents = {n: held for n, held in self._documents.items() if held[0] > started}
            if name not in self._documents:
                cpu, document = time.thread_time(), self._placement(self.view(name))
                pause = (time.thread_time() - cpu) / _SHARE_OF_TIME
                self._documents[name] = started + pause, document
            return self._documents[name][1]

    def product(self, placement: str, text: str) -> Document:
        """The explanation if one product matches the text, and otherwise the matches."""
        view = self.view(placement)
        found = find_products(view.catalogue, text, _MOST_MATCHES)
        if len(found) > 1:
            return {"matches": found, "names": names_of(view.catalogue, found)}
        if not (answer := found and explain_product(self._store, view, found[0])):
            raise NotFound(f"No product has an id or a name like {text!r}.")
        return {"product": answer, "names": names_of(view.catalogue, found)}

    def offer(self, arrival_id: str) -> Document:
        if (offer := find_offer(self._store, arrival_id)) is None:
            raise NotFound(no_such_offer(arrival_id))
        answer = explain_offer(self.view(offer.plan.placement), arrival_id, offer)
        tiers = [{"size": len(tier), "slots": tier[:_MOST_PER_TIER]} for tier in answer.tiers]
        return msgspec.structs.asdict(answer) | {"tiers": tiers, "reason_words": REASON_WORDS}

    def _placements(self) -> set[str]:
        return known_placements(self._store)

    def _cache(self) -> ModelCache:
        if (cache := self._latest_cache()) is None:
            raise TierflowError("this worker has not loaded the model yet")
        return cache

    def _placement(self, view: ModelView) -> Document:
        store = self._store
        launches = recent_launches(store, view, _MOST_LAUNCHES)
        hidden = never_shown(store, view, self._placements(), _MOST_NEVER_SHOWN)
        listed = [*hidden.reasons, *(one.product_id for one in launches.listed)]
        return {
            "now": view.now,
            "window": view.settings.window,
            "hours": hourly_results(store, view.name, view.now),
            "trial": _trial(store, view.name),
            "products": int((view.shelf.deepest >= 0).sum()),
            "learning": int(view.learning.sum()),
            "launches": launches,
            "learned": what_was_learned(store, view),
            "never_shown": hidden,
            "names": names_of(view.catalogue, listed),
        }


def _trial(store: RedisStore, placement: str) -> Document | None:
    keys = [(placement, arm, bucket) for arm in get_args(Arm) for bucket in range(BUCKETS)]
    if (trial := trials_of(ARMS.get(store, keys)).get(placement)) is None:
        return None
    return {
        name: {"customers": arm.customers, "profit_per_customer": arm.profit_per_customer}
        for name, arm in (("policy", trial.policy), ("holdout", trial.holdout))
    } | {"lift": trial.lift}
