"""Reserving showings of products that are being learned, across workers.

Two sums per placement and product only ever grow: showings granted, and showings released
because their cohort closed. The difference is what is open. A worker asks against a ceiling that
it works out from the releases it has seen, so a stale view can only make it ask for less.
"""

from collections.abc import Sequence
from typing import NamedTuple

import msgspec

from consumer.state.offers import CohortSealed
from consumer.state.scripts import Command, script
from consumer.state.store import Store
from consumer.state.tables import field


class Request(NamedTuple):
    """Up to `offers` showings of some products. One that is shown anyway has no ceiling."""

    cohort: int
    placement: str
    offers: int
    ceilings: dict[str, int | None]


class Grant(NamedTuple):
    """`offers` showings for each of `products`, and the granted sum of all that were asked for."""

    offers: int
    products: list[str]
    totals: list[int]


def reserve(store: Store, requests: Sequence[Request]) -> list[Grant]:
    """Give the products of each request that have any room as many showings as all of them can."""
    replies = store.run_all([_ask(store, request) for request in requests])
    if None in replies:
        raise CohortSealed
    grants = []
    for request, (offers, served, totals) in zip(requests, replies, strict=True):
        products = list(request.ceilings)
        grants.append(Grant(offers, [products[position] for position in served], totals))
    return grants


def _ask(store: Store, request: Request) -> Command:
    ceilings = [
        (field((request.placement, product)), -1 if ceiling is None else ceiling)
        for product, ceiling in request.ceilings.items()
    ]
    keys = (store.keys.progress, store.keys.granted, store.keys.reserved(request.cohort))
    return script("reserve", keys, request.cohort, request.offers, msgspec.json.encode(ceilings))
