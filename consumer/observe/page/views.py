"""The three documents that the page polls. None reads more as the catalogue grows."""

import time
from collections import defaultdict
from typing import get_args

from consumer.observe.page.history import History
from consumer.observe.page.products import tiers_of, valuations_of
from consumer.observe.page.pulse import counts_of
from consumer.observe.page.truth import fetch_truth
from consumer.planning.outlook import Outlook
from consumer.state.plans import get_showing
from consumer.state.segments import known_segments
from consumer.state.store import Store
from consumer.state.tables import ARMS, BUCKETS, CATALOGUE, ESTIMATES, TOTALS, Context
from consumer.state.trial import trials_of
from consumer.worker.shared import Shared
from schemas.events import Arm

Document = dict[str, object]

_MOST_VALUATIONS = 16


def worker_view(shared: Shared, history: History) -> Document:
    """Needs no server, so it still answers when they are away."""
    dead_letters = counts_of(shared.metrics.dead_letters)
    return {
        "problems": shared.health.problems,
        "leading": shared.leading,
        "beats": history.pulse.beats,
        "dead_letters": {reason: count for (reason,), count in dead_letters.items() if count},
    }


def directory_view(shared: Shared, history: History) -> Document:
    """The placements and their segments, busiest first."""
    store, customers = shared.store, history.earnings.customers
    segments = defaultdict(list)
    for placement, segment in sorted(known_segments(store), key=lambda c: -customers.get(c, 0)):
        segments[placement].append(segment)
    return {
        "products": store.run(("HLEN", CATALOGUE.keys(store)[0])),
        "placements": [{"name": name, "segments": names} for name, names in segments.items()],
    }


def segment_view(shared: Shared, history: History, context: Context) -> Document:
    store, (placement, segment) = shared.store, context
    settings, outlook = shared.settings.placement(placement), shared.outlooks.get(placement)
    plan = get_showing(store, context)
    tiers = tiers_of(plan) if plan else []

    offered = [slot.product_id for tier in tiers for slot in tier.slots]
    wanted = list(dict.fromkeys([*offered, *(outlook.most_shown if outlook else ())]))
    rows = ESTIMATES.get(store, [(*context, product) for product in wanted])
    estimates = [(key[2], row) for key, row in rows.items() if row.valuation is not None]
    listed = dict(estimates[:_MOST_VALUATIONS])
    simulator = shared.settings.simulator
    return {
        "window": settings.window,
        "tiers": tiers if plan else None,
        "valuations": valuations_of(listed, settings.half_life, time.time()),
        "totals": TOTALS.get(store, [context]).get(context, {}),
        "earnings": history.earnings.watch(context),
        "catalogue": _catalogue(outlook) if outlook else None,
        "trial": _trial(store, placement),
        "simulated": bool(simulator),
        "truth": fetch_truth(simulator, segment, listed) if simulator else None,
    }


def _catalogue(outlook: Outlook) -> Document:
    return {
        "products": outlook.products,
        "learning": outlook.learning,
        "launches": [launch._asdict() for launch in outlook.launches],
    }


def _trial(store: Store, placement: str) -> Document | None:
    keys = [(placement, arm, bucket) for arm in get_args(Arm) for bucket in range(BUCKETS)]
    if (trial := trials_of(ARMS.get(store, keys)).get(placement)) is None:
        return None
    return {
        name: {"customers": arm.customers, "profit_per_customer": arm.profit_per_customer}
        for name, arm in (("policy", trial.policy), ("holdout", trial.holdout))
    } | {"lift": trial.lift}
