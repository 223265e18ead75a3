"""The products that are on sale and can never earn a place."""

from collections.abc import Collection

import msgspec
import numpy as np

from consumer.insight.model_view import ModelView
from consumer.insight.product import obstacle
from consumer.storage.store import RedisStore
from consumer.storage.tables import CATALOGUE


class NeverShown(msgspec.Struct, frozen=True):
    """`reasons` has a sentence for some of the `count` products, by id."""

    count: int
    reasons: dict[str, str]


def never_shown(
    store: RedisStore, view: ModelView, placements: Collection[str], most: int
) -> NeverShown:
    """Those with no profit or no tier here, and those meant for none of the `placements` in use."""
    with view.catalogue.lock:
        nowhere = view.catalogue.placed_nowhere(placements)
    found = [*np.flatnonzero(view.on_sale & ~view.shelf.useful).tolist(), *nowhere]
    listings = CATALOGUE.get(store, [view.catalogue.ids[p] for p in found[:most]])
    reasons = {}
    for product_id, listing in listings.items():
        if verdict := obstacle(view, listing.product):
            unused = verdict[0] == "not-in-placement"
            reasons[product_id] = verdict[1] + " No customer has come to any of them." * unused
    return NeverShown(len(found), reasons)
