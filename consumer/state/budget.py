"""Reserving showings of products that are being learned, across workers.

Two sums per placement and product only ever grow: showings granted, and showings released
because their cohort closed. The difference is what is open. A worker asks against a ceiling that
it works out from the releases it has seen, so a stale view can only make it ask for less.
"""

from collections.abc import Mapping, Sequence

import msgspec

from consumer.state.offers import CohortSealed
from consumer.state.scripts import script
from consumer.state.store import Store
from consumer.state.tables import field


def reserve(
    store: Store,
    cohort: int,
    placement: str,
    offers: int,
    ceilings: Mapping[str, int],
    shown_anyway: Sequence[str],
) -> tuple[int, list[str], dict[str, int]]:
    """Reserve up to `offers` showings, the same number for each product that has room.

    Products `shown_anyway` have no ceiling. Returns that number, the products of `ceilings` that
    got it, and every product's granted sum.
    """
    products = [*ceilings, *shown_anyway]
    requests = [(field((placement, product)), ceilings.get(product, -1)) for product in products]
    keys = (store.keys.progress, store.keys.granted, store.keys.reserved(cohort))
    reply = store.run(script("reserve", keys, cohort, offers, msgspec.json.encode(requests)))
    if reply is None:
        raise CohortSealed
    showings, served, granted = reply
    learners = [products[position] for position in served if position < len(ceilings)]
    return showings, learners, dict(zip(products, granted, strict=True))
