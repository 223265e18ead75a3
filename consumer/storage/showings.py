"""Reserving showings of products that are being learned, across workers.

Each placement and product has two totals that only grow: showings granted, and showings released
because their cohort closed. The difference is the open showings. A worker computes its ceiling from
the releases that it has seen, so with an outdated view it can only ask for too few.
"""

from collections.abc import Sequence
from typing import NamedTuple

import msgspec

from consumer.storage.offers import CohortSealed
from consumer.storage.scripts import Command, script
from consumer.storage.store import RedisStore
from consumer.storage.tables import field


class ShowingRequest(NamedTuple):
    """Asks to show some products in up to `offers` offers.

    `ceilings` has, by product id, the granted total that must not be passed. It is None for a
    product that is shown regardless, and whose showings are only counted.
    """

    cohort: int
    placement: str
    offers: int
    ceilings: dict[str, int | None]


class ShowingGrant(NamedTuple):
    """Each of `products` may be shown in `offers` offers.

    `totals` has the new granted total of every product in the request, in the request's order.
    """

    offers: int
    products: list[str]
    totals: list[int]


def reserve(store: RedisStore, requests: Sequence[ShowingRequest]) -> list[ShowingGrant]:
    """Give the products of each request that have any room as many showings as all of them can."""
    replies = store.run_all([_ask(store, request) for request in requests])
    if None in replies:
        raise CohortSealed
    grants = []
    for request, (offers, served, totals) in zip(requests, replies, strict=True):
        products = list(request.ceilings)
        grants.append(ShowingGrant(offers, [products[position] for position in served], totals))
    return grants


def _ask(store: RedisStore, request: ShowingRequest) -> Command:
    ceilings = [
        (field((request.placement, product)), -1 if ceiling is None else ceiling)
        for product, ceiling in request.ceilings.items()
    ]
    keys = (store.keys.progress, store.keys.granted, store.keys.reserved(request.cohort))
    return script("reserve", keys, request.cohort, request.offers, msgspec.json.encode(ceilings))
